"""What the engine knows of a kind of target, and what it gets back from one."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from glup.backends.rows import Drawing, Rows


class Enlarged(NamedTuple):
    """What a kind returns when it has more to give than the result."""

    pixels: Drawing
    notes: tuple[str, ...] = ()
    """What was guessed, which every door passes on."""
    report: str | None = None
    """What was measured, which only the command line prints."""
    changes: Drawing | None = None


@dataclass(frozen=True, repr=False)
class Kind:
    name: str | None
    function: str
    """As MODULE:NAME in this package. It is imported on first use, so that a request can be checked without Numba.

    It is called with a guide, an (h, w, C) target that covers the guide, `dtype`, and any of `takes` that were given.
    """
    takes: tuple[str, ...] = ()
    allows: tuple[str, ...] = ()
    """Further options that go with it, and that the engine carries out."""
    is_map: bool = False
    """Whether a result is one channel of data, without colours or alpha. A stack of them is enlarged one by one."""
    is_opacity: bool = False
    """Whether a result can be a cut-out's alpha. The target may then be a small cut-out."""
    has_units: bool = False
    """Whether its numbers are measurements, which stay as they are when they become floats."""
    is_photo: bool = False
    """Whether the target is a photo in its own right, which finds its own place on the guide."""
    uses_samples: bool = False
    """Whether it works from the small guide that the operator saw, which it then gets as `fit`."""

    def __repr__(self) -> str:
        return f"<Kind {self.name}>"

    def accepts(self, option: str) -> bool:
        return option in self.takes or option in self.allows

    def enlarge(self, guide: Rows, target: np.ndarray, **options: Any) -> Enlarged:
        module, _, name = self.function.partition(":")
        result = getattr(import_module(f"glup.kinds.{module}"), name)(guide, target, **options)
        return result if isinstance(result, Enlarged) else Enlarged(result)
