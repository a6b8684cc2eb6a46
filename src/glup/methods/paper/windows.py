"""The samples that a block's pixels may choose from, and the search among them."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from glup.backends.cpu.lanes import (
    Index,
    Stack,
    Table,
    Value,
    Variable,
    constant,
    dot,
    lane_count,
    loop,
    maximum,
    zeros,
)

from .blocks import Block, Tile

Point = Sequence[Value]


def difference(first: Point, second: Point) -> Point:
    return [x - y for x, y in zip(first, second, strict=True)]


def square(offset: Point) -> Value:
    return dot(offset, offset)


class Window:
    """Candidates by rank, from the middle outward. The first of equally good ones wins.

    Points are offsets from the first candidate, which keeps their products small and precise.
    """

    def __init__(self, block: Block, tile: Tile, tables: list[Table]) -> None:
        """`tables` holds the block's samples, one table for each feature."""
        side = block.form.side
        self.size, self._tile, self._tables = side**2, tile, tables
        self._order = sorted(range(self.size), key=lambda k: math.dist(divmod(k, side), [(side - 1) / 2] * 2))
        self._numbers = Table(constant(self._order, np.int32))
        self.lanes = 2 * lane_count()  # Pixels come two rows at a time.
        self._origin = self._features(zeros(np.int32))
        self._half_squares, *self._points = (Stack([zeros()] * self.size) for _ in range(1 + len(tables)))
        for rank in self._other_ranks():
            point = self.offset(self._features(zeros(np.int32) + rank))
            self._half_squares[rank] = square(point) * -0.5
            for stack, coordinate in zip(self._points, point, strict=True):
                stack[rank] = coordinate

    def _other_ranks(self) -> Iterable[Index]:
        """All but the first: written out for the usual windows, and as a loop for the wider ones."""
        return range(1, self.size) if self.size <= 9 else loop(1, self.size)

    def number(self, rank: Value) -> Value:
        """The number in the window of each lane's candidate."""
        return rank if self._order == sorted(self._order) else self._numbers[rank]

    def _features(self, rank: Value) -> Point:
        return [table[self._tile.entries + self.number(rank)] for table in self._tables]

    def offset(self, features: Point) -> Point:
        return difference(features, self._origin)

    def ranked(self, rank: Index) -> Point:
        """The sample of one rank in every lane."""
        return [stack[rank] for stack in self._points]

    def __getitem__(self, rank: Value) -> Point:
        """The sample of each lane's own rank."""
        return self.offset(self._features(rank))

    def along(self, rank: Index, direction: Point, start: Value) -> Value:
        """`start` plus the dot product of a sample with `direction`."""
        if isinstance(rank, int) and rank == 0:
            return start
        # Backwards: the last feature is the column, whose part may be the same for all rows of a block.
        for coordinate, component in zip(self.ranked(rank)[::-1], direction[::-1], strict=True):
            start += coordinate * component
        return start

    def closeness(self, rank: Index, pixel: Point) -> Value:
        """Half of how much nearer the pixel is to a sample than to the first, in squared distance."""
        return self.along(rank, pixel, self._half_squares[rank])

    def best(self, score: Callable[[Index], Value]) -> tuple[Value, Value]:
        """The rank of the sample with the highest score, and about that score."""
        # Positive floats order as their bits do, and above all others. The rank rides in the lowest bits,
        # so that one comparison keeps both.
        low_bits = (1 << (self.size - 1).bit_length()) - 1

        def key(rank: Index) -> Value:
            return score(rank).view(np.int32) & ~low_bits | low_bits - rank

        kept = Variable(key(0).splat(self.lanes))
        for rank in self._other_ranks():
            kept.value = maximum(kept.value, key(rank))
        highest = kept.value
        # Left in, the rank would make a score of zero a denormal, which is very slow to compute with.
        return low_bits - (highest & low_bits), (highest & ~low_bits).view(np.float32)
