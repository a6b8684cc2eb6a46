"""Reads planes at any places, by Keys' cubic interpolation (IEEE Trans. ASSP 29(6), 1981) with a = −½."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import Buffer, Value, clip, concatenate, dot, interleave, lane_count, loop, traced

from .planes import Source, source_of

# The pixels that the cubic reads on each side of a place, and one for rounding.
_MARGIN = 3


class Places(NamedTuple):
    """Where each pixel of a tile lies in a source, whose pixels' centres are the whole numbers.

    `lines` is (2, n, width): the rows and columns of a few lines across the tile. Each of the tile's rows lies a
    `share` of the way from its `line` to the next.
    """

    lines: Any
    line: Any
    share: Any

    def bounds(self) -> tuple[range, range]:
        """The rows and columns that interpolation reads."""
        turns = np.flatnonzero(np.diff(self.line))
        ends = np.concatenate([[0, -1], turns, turns + 1])
        # The lines are nearly straight, so a few of their columns tell.
        lines = np.concatenate([self.lines[..., ::16], self.lines[..., -1:]], axis=2)
        before, after = lines[:, self.line[ends]], lines[:, self.line[ends] + 1]
        rows, columns = (
            range(math.floor(axis.min()) - _MARGIN + 1, math.floor(axis.max()) + _MARGIN + 1)
            for axis in before + self.share[ends, None] * (after - before)
        )
        return rows, columns


@dataclass(frozen=True)
class Mesh:
    """A smooth map from one image onto another, with places in each as shares of its height and width.

    `nodes` is (2, n, n): where n evenly spaced rows and columns, from edge to edge, lead. The map is straight
    between them and beyond them.
    """

    nodes: np.ndarray

    @classmethod
    def identity(cls, count: int = 2) -> Mesh:
        return cls(np.indices((count, count)) / (count - 1))

    def then(self, scale: Any, shift: Any = 0) -> Mesh:
        """This map, followed by a scale and a shift along each axis."""
        return Mesh(self.nodes * np.reshape(scale, (-1, 1, 1)) + np.reshape(shift, (-1, 1, 1)))

    def at(self, points: np.ndarray) -> np.ndarray:
        """Where points, given as (2, ...), lead."""
        (row, down), (column, across) = (self._cells(axis) for axis in points)
        upper, lower = (
            self.nodes[:, at, column] * (1 - across) + self.nodes[:, at, column + 1] * across for at in (row, row + 1)
        )
        return upper + down * (lower - upper)

    def inverse(self) -> Mesh:
        """The map back. It must be close to a scale along each axis."""
        wanted = Mesh.identity(self.nodes.shape[1]).nodes
        scale = np.array([np.mean(self.nodes[0, -1] - self.nodes[0, 0]), np.mean(np.diff(self.nodes[1][:, [0, -1]]))])
        points = wanted
        for _ in range(12):
            points = points + (wanted - self.at(points)) / scale[:, None, None]
        return Mesh(points)

    def places(self, ys: np.ndarray, xs: np.ndarray, shape: tuple[int, ...]) -> Places:
        """Where rows `ys`, which must rise, and columns `xs` lead in a source of this shape."""
        (row, down), (column, across) = self._cells(ys), self._cells(xs)
        nodes = self.nodes[:, row[0] : row[-1] + 2] * np.reshape(shape[:2], (2, 1, 1)) - 0.5
        lines = nodes.take(column, axis=2) * (1 - across) + nodes.take(column + 1, axis=2) * across
        return Places(lines, row - row[0], down.astype(np.float32))

    def _cells(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps = self.nodes.shape[1] - 1
        cell = np.clip(shares * steps, 0, steps - 1).astype(np.int64)
        return cell, shares * steps - cell


class Warped(NamedTuple):
    """An image of this shape, and the mesh that leads into it from the frame in which it is read."""

    source: Source
    shape: tuple[int, ...]
    mesh: Mesh

    def at(self, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        return sampled(self.source, self.mesh.places(ys, xs, self.shape))

    def spanning_rows(self) -> float:
        """How many of its rows span the frame."""
        return float(np.mean(self.mesh.nodes[0, -1] - self.mesh.nodes[0, 0])) * self.shape[0]


def centres(span: range, size: float) -> np.ndarray:
    """The centres of some pixels, as shares of a side of this size."""
    return (np.arange(span.start, span.stop) + 0.5) / size


def sampled(source: Source, places: Places) -> np.ndarray:
    rows, columns = places.bounds()
    patch = source(rows, columns)
    if patch.strides[2] != 4 or patch.dtype != np.float32:
        patch = np.ascontiguousarray(patch, np.float32)
    height, width = len(places.line), places.lines.shape[2]
    lines = places.lines - np.reshape([rows.start, columns.start], (2, 1, 1))
    lines = lines.take(np.arange(-(-width // lane_count()) * lane_count()), axis=2, mode="clip").astype(np.float32)
    result = np.empty((len(patch), height, lines.shape[2]), np.float32)
    _sample(patch, places._replace(lines=lines), result)
    return result[..., :width]


def magnified(planes: np.ndarray, factor: int) -> Source:
    """The planes, this many times as large."""

    def source(rows: range, columns: range) -> np.ndarray:
        places = Mesh.identity().places(centres(rows, factor), centres(columns, factor), (1, 1))
        return sampled(source_of(planes), places)

    return source


def cubic(share: Any) -> list[Any]:
    """The weights of four pixels, for a place that lies this share of the way from the second to the third."""
    rest, bend = 1 - share, share * (1 - share) * 0.5
    return [-bend * rest, rest + bend * (2 - 3 * share), share + bend * (2 - 3 * rest), -bend * share]


@traced
def _sample(patch: Buffer, places: Places, result: Buffer) -> None:
    """Each lane loads its four neighbours along a row at once, so most of the work is on four registers."""
    lanes = lane_count()

    def locate(axis: int, y: Value, x: Value) -> tuple[Value, list[Value]]:
        before, after = (places.lines.load((axis, places.line[y] + step, x)) for step in (0, 1))
        place = before + places.share[y] * (after - before)
        whole = clip(place.astype(np.int32), 1, patch.shape[axis + 1] - 3)
        return whole - 1, cubic(place - whole)

    for y in loop(0, result.shape[1]):
        for x in loop(0, result.shape[2], lanes):
            (top, down), (left, across) = locate(0, y, x), locate(1, y, x)
            corners = [top.lane(k).astype(np.int64) * patch.strides[1] + left.lane(k) * 4 for k in range(lanes)]
            down = [weight.shuffle(lane // 4 for lane in range(4 * lanes)) for weight in down]
            along = interleave(across)
            for plane in loop(0, patch.shape[0]):
                rows = (patch.at(plane, row) for row in range(4))
                fours = (concatenate([row.shifted(corner).load((), 4) for corner in corners]) for row in rows)
                terms = dot(down, fours) * along
                while terms.lanes > lanes:
                    terms = terms.shuffle(range(0, terms.lanes, 2)) + terms.shuffle(range(1, terms.lanes, 2))
                result[plane, y, x] = terms
