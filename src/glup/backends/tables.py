"""Several small arrays as the rows of one, so that a kernel or autograd has one thing to carry."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any

Shapes = Sequence[tuple[int, ...]]


def pack(xp: Any, fields: Iterable[Any], shapes: Shapes) -> Any:
    """`shapes` are the fields' leading axes. The others broadcast."""
    return xp.join([field.reshape(-1, *field.shape[len(shape) :]) for field, shape in zip(fields, shapes, strict=True)])


def unpack(table: Any, shapes: Shapes) -> list[Any]:
    borders = pairwise(accumulate(map(math.prod, shapes), initial=0))
    return [table[a:b].reshape(*shape, *table.shape[1:]) for (a, b), shape in zip(borders, shapes, strict=True)]


def length(shapes: Shapes) -> int:
    return sum(map(math.prod, shapes))
