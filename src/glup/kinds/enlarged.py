"""What the engine gets back from a kind."""

from typing import NamedTuple

from glup.backends.rows import Drawing

from .box import Box


class Enlarged(NamedTuple):
    """What a kind returns when it has more to give than the result."""

    pixels: Drawing
    notes: tuple[str, ...] = ()
    """What was guessed, which every door passes on. Here and in errors, an option's name stands in backticks."""
    report: str | None = None
    """What was measured, which only the command line prints."""
    changes: Drawing | None = None
    canvas: Box | None = None
    """What the result covers, in the guide's pixels, if that is more than the guide."""
