"""Strokes as pixels: drawing them, and shrinking what was drawn."""

import numpy as np

from glup.backends.cpu.compiler import kernel


@kernel
def draw_line(labels: np.ndarray, points: np.ndarray, label: int) -> None:
    """Labels the pixels whose centres a round brush covers on its way through `points`, rows of x, y and radius."""
    height, width = labels.shape
    for i in range(len(points)):
        x0, y0, radius = points[max(i - 1, 0), 0], points[max(i - 1, 0), 1], points[i, 2]
        dx, dy = points[i, 0] - x0, points[i, 1] - y0
        # The brush reaches furthest along a row from where one of the swept band's two sides crosses that row.
        side = radius * dx / max(np.hypot(dx, dy), 1e-9)
        for y in range(max(0, int(y0 + min(dy, 0) - radius)), min(height, int(y0 + max(dy, 0) + radius) + 1)):
            down = y + 0.5 - y0
            first, last = float(width), -1.0
            for share in (0.0, 1.0, (down - side) / dy if dy else 0.0, (down + side) / dy if dy else 0.0):
                along = min(max(share, 0.0), 1.0)
                reach = radius**2 - (down - along * dy) ** 2
                if reach >= 0:
                    first = min(first, x0 + along * dx - np.sqrt(reach))
                    last = max(last, x0 + along * dx + np.sqrt(reach))
            labels[y, max(0, int(np.ceil(first - 0.5))) : max(0, int(np.floor(last + 0.5)))] = label


@kernel
def add_up_cells(labels: np.ndarray, values: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    """Adds each cell's mean of `values[labels]` to rows `start` to `stop` of `out`. Label 0 adds nothing."""
    height, width = labels.shape
    rows, columns, channels = out.shape
    edges = (np.arange(columns + 1) * width + columns // 2) // columns
    for row in range(start, stop):
        top, bottom = (row * height + rows // 2) // rows, ((row + 1) * height + rows // 2) // rows
        for y in range(top, bottom):
            for column in range(columns):
                first, last = np.uint64(edges[column]), np.uint64(edges[column + 1])
                low = high = labels[y, first]
                for x in range(first, last):
                    low, high = min(low, labels[y, x]), max(high, labels[y, x])
                if high == 0:
                    continue
                # A stretch of one label is added in one step.
                step = last - first if low == high else np.uint64(1)
                share = step / ((bottom - top) * (last - first))
                for x in range(first, last, step):
                    for channel in range(channels if labels[y, x] else 0):
                        # Another thread may be drawing in a colour that `values` lacks.
                        out[row, column, channel] += share * values[min(labels[y, x], len(values) - 1), channel]
