"""The samples that a block's pixels may choose from, and the search among them."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from .blocks import Block
from .lanes import Index, Stack, Table, Value, Variable, clip, constant, dot, lane_count, loop, maximum, where, zeros

Point = Sequence[Value]


def difference(first: Point, second: Point) -> Point:
    return [x - y for x, y in zip(first, second, strict=True)]


def square(offset: Point) -> Value:
    return dot(offset, offset)


class Window:
    """Candidates by rank. The pixel's own cell comes first, and the first of equally good ones wins.

    Points are offsets from that cell's sample, which keeps their products small and precise.
    """

    def __init__(self, block: Block, tables: list[Table], size: int, number: Callable[[Value], Value]) -> None:
        """`number` takes each lane's rank to its sample's number in the window."""
        self.size, self.number, self._block, self._tables = size, number, block, tables
        self.lanes = 2 * lane_count()  # Pixels come two rows at a time.
        self._origin = self._features(number(zeros(np.int32)))
        self._half_squares, *self._points = (Stack([zeros()] * size) for _ in range(1 + len(tables)))
        for rank in self._other_ranks():
            point = self.offset(self._features(number(zeros(np.int32) + rank)))
            self._half_squares[rank] = square(point) * -0.5
            for stack, coordinate in zip(self._points, point, strict=True):
                stack[rank] = coordinate

    def _other_ranks(self) -> Iterable[Index]:
        """All but the first: written out for the usual windows, and as a loop for the wider ones."""
        return range(1, self.size) if self.size <= 9 else loop(1, self.size)

    def _features(self, number: Value) -> Point:
        return [table[self._block.entry(number)] for table in self._tables]

    def offset(self, features: Point) -> Point:
        return difference(features, self._origin)

    def ranked(self, rank: Index) -> Point:
        """The sample of one rank in every lane."""
        return [stack[rank] for stack in self._points]

    def __getitem__(self, rank: Value) -> Point:
        """The sample of each lane's own rank."""
        if self.size == 4:
            return [self.of(rank, stack.__getitem__) for stack in self._points]
        return self.offset(self._features(self.number(rank)))

    def of(self, rank: Value, value: Callable[[Index], Value]) -> Value:
        """What `value` gives for each lane's own rank."""
        if self.size == 4:
            odd = rank & 1 > 0
            return where(rank & 2 > 0, where(odd, value(3), value(2)), where(odd, value(1), value(0)))
        kept = Variable(value(0).splat(rank.lanes))
        for other in self._other_ranks():
            kept.value = where(rank >= other, value(other), kept.value)
        return kept.value

    def along(self, rank: Index, direction: Point, start: Value) -> Value:
        """`start` plus the dot product of a sample with `direction`."""
        if isinstance(rank, int) and rank == 0:
            return start
        # Backwards: the last feature is the column, whose part may be the same for all rows of a block.
        for coordinate, component in zip(self.ranked(rank)[::-1], direction[::-1], strict=True):
            start += coordinate * component
        return start

    def closeness(self, rank: Index, pixel: Point) -> Value:
        """Half of how much nearer the pixel is to a sample than to its own cell's, in squared distance."""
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


def windows(block: Block) -> Iterator[tuple[Window, Value, Value]]:
    """Each set of candidates that the block has, with the first and the last + 1 of the rows that share it."""
    side, layout = block.form.window, block.layout
    tables = [Table(block.entries(layout.features, feature)) for feature in range(block.form.features)]
    if block.form.method != "refined" or side > 3:
        order = sorted(range(side**2), key=lambda k: (k // side - side // 2) ** 2 + (k % side - side // 2) ** 2)
        numbers = Table(constant(order, np.int32))
        yield Window(block, tables, side**2, numbers.__getitem__), block.top, block.bottom
        return

    # With gains, the four samples around a pixel serve within 0.1 dB of all nine, in under half the time.
    across = layout.column_side.load(block.x) * side
    middle = clip(layout.row_middle[block.cell_row], block.top, block.bottom)
    for half in loop(0, 2):
        down = (2 * half - 1).astype(np.int32)

        def number(rank: Value, down: Value = down) -> Value:
            return where(rank & 1 > 0, across + 4, 4) + where(rank & 2 > 0, down, 0)

        yield (
            Window(block, tables, 4, number),
            where(half > 0, middle, block.top),
            where(half > 0, block.bottom, middle),
        )
