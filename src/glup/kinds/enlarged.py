"""What the engine gets back from a kind."""

from typing import NamedTuple

from glup.backends.rows import Drawing


class Enlarged(NamedTuple):
    """What a kind returns when it has more to give than the result."""

    pixels: Drawing
    notes: tuple[str, ...] = ()
    """What was guessed, which every door passes on."""
    report: str | None = None
    """What was measured, which only the command line prints."""
    changes: Drawing | None = None
