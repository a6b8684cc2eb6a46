"""How far a stroke carries over colours like those under it: a geodesic distance, as in Bai and Sapiro, ICCV 2007."""

import numpy as np

from glup.backends.cpu.compiler import kernel

TOLERANCE = 0.055
"""The distance in colour from all that is under a stroke at which a step costs twice as much."""

BARRIER = 1000.0
"""The cost of a pixel that no stroke crosses."""

_ROUNDS = 3


@kernel
def step_costs(colours: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """What it costs to cross each pixel: 1 where it has one of the palette's colours, and steeply more beyond."""
    costs = np.empty(colours.shape[:2], np.float32)
    for y in range(colours.shape[0]):
        for x in range(colours.shape[1]):
            first, second, third = colours[y, x, 0], colours[y, x, 1], colours[y, x, 2]
            nearest = np.float32(9)
            for k in range(palette.shape[1]):
                square = (first - palette[0, k]) ** 2 + (second - palette[1, k]) ** 2 + (third - palette[2, k]) ** 2
                nearest = min(nearest, square)
            costs[y, x] = min(1 + (float(nearest) / TOLERANCE**2) ** 2, BARRIER)
    return costs


@kernel
def spread(left: np.ndarray, rate: np.ndarray, costs: np.ndarray) -> None:
    """Passes on what is `left` of a stroke's reach, less each step's cost times the `rate` that comes with it."""
    height, width = left.shape
    for sweep in range(2 * _ROUNDS):
        ahead = 1 - 2 * (sweep % 2)
        for row in range(height):
            y = row if ahead > 0 else height - 1 - row
            for column in range(width):
                x = column if ahead > 0 else width - 1 - column
                for back, aside, length in ((0, 1, 1.0), (1, 1, 1.414), (1, 0, 1.0), (1, -1, 1.414)):
                    from_y, from_x = y - ahead * back, x - ahead * aside
                    if 0 <= from_y < height and 0 <= from_x < width:
                        offer = left[from_y, from_x] - length * costs[y, x] * rate[from_y, from_x]
                        if offer > left[y, x]:
                            left[y, x], rate[y, x] = offer, rate[from_y, from_x]
