"""The user's choices, as the jobs take them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from glup.engine.request import Request
from glup.errors import InputError
from glup.files.images import PIXEL_LIMIT

IN_MEMORY_PIXELS = 64_000_000
IN_MEMORY_BYTES = 1 << 30
STRIP_METHODS = ("refined", "glu", "glu-exhaustive", "gnu")


@dataclass(frozen=True)
class Options:
    """What is None is left to the file's format or the image's size."""

    request: Request
    """Its background is a colour, a picture's whole path, or "blur"."""
    strips: bool | None = None
    quality: int | None = None
    pixel_limit: float = PIXEL_LIMIT

    def in_strips(self, shape: tuple[int, int], pixel_bytes: int = 1) -> bool:
        """Whether to stream an image of this shape, whose result takes `pixel_bytes` for each pixel."""
        whole = self.request.chosen("device", "seconds", "repair") + ["method"] * (
            self.request.method not in STRIP_METHODS
        )
        if whole and self.strips:
            flag = self.request.spell(whole[0], getattr(self.request, whole[0]))
            raise InputError(f"{flag} needs the whole photo in memory; leave out --strips")
        pixels = shape[0] * shape[1]
        large = pixels > IN_MEMORY_PIXELS or pixels * pixel_bytes > IN_MEMORY_BYTES
        return large and not whole if self.strips is None else self.strips


@dataclass(frozen=True)
class VideoOptions:
    codec: str | None = None
    codec_options: Mapping[str, str] = field(default_factory=dict)
    start: Fraction | None = None
    end: Fraction | None = None
    ignore_damage: bool = False
    steady: bool | None = None
    """Whether noise is taken out of the guide. By default it is where the operator's own result has none."""
