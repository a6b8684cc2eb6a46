"""The first pass over a streamed guide: its small copy, and those of its side images."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from glup.api.bands import Bands
from glup.jobs.strips import Strip, with_neighbours
from glup.operators import Operator, SideImage

# How many rows of cells beyond a strip the shrinking of marks may look at.
_MARGIN = 3


def small_images(
    operator: Operator, strips: Iterable[Strip], shape: tuple[int, int], fitting: dict[str, Any]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    # A cell's mean may reach into the next strip, so each image has its own Bands, which carry those rows over.
    bands, side_bands = Bands(shape, **fitting), defaultdict[str, Bands](lambda: Bands(shape, **fitting))
    marks = _Marks(Bands(shape, size=bands.small_shape))
    rows, side_rows = [], defaultdict(list)
    read = (replace(strip, sides=operator.read_sides(strip.guide.pixels, strip.sides)) for strip in strips)
    for before, strip, after in with_neighbours(read):
        rows.append(bands.downsample(strip.guide.pixels, strip.top))
        for name, side in operator.match_sides(strip.sides).items():
            if side.shrink is SideImage.shrink:
                side_rows[name].append(side_bands[name].downsample(strip.sides[name], strip.top))
            else:
                side_rows[name].append(marks.shrink(side, strip, [part for part in (before, strip, after) if part]))
    return np.concatenate(rows), {name: np.concatenate(parts) for name, parts in side_rows.items()}


class _Marks:
    """Shrinks a side image that has its own way to. That downsamples many times, which only point samples allow."""

    def __init__(self, points: Bands) -> None:
        self._points = points
        self._starts = np.unique(list(points.spans(1)))

    def shrink(self, side: SideImage, strip: Strip, nearby: list[Strip]) -> np.ndarray:
        first, stop, least, most = np.searchsorted(
            self._starts, [strip.top, strip.bottom, nearby[0].top, nearby[-1].bottom]
        )
        least, most = max(least, first - _MARGIN), min(most, stop + _MARGIN)
        top, bottom = int(self._starts[least]), int(self._starts[most])
        cuts = [(part, slice(max(0, top - part.top), bottom - part.top)) for part in nearby]
        marks = np.concatenate([part.sides[side.name][rows] for part, rows in cuts])
        pixels = np.concatenate([part.guide.pixels[rows] for part, rows in cuts])
        return side.shrink(marks, pixels, partial(self._points.downsample, top=top))[first - least : stop - least]
