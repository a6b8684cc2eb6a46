"""The user's choices, as the jobs take them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from glup.errors import InputError
from glup.files.images import PIXEL_LIMIT

IN_MEMORY_PIXELS = 64_000_000
IN_MEMORY_BYTES = 1 << 30
STRIP_METHODS = ("refined", "glu", "glu-exhaustive", "gnu")


@dataclass(frozen=True)
class Options:
    """What is None is left to the operator, the file's format or the image's size."""

    ratio: float | None = None
    method: str = "refined"
    sampling: str | None = None
    optimize: bool = True
    device: str = "cpu"
    strips: bool | None = None
    quality: int | None = None
    pixel_limit: float = PIXEL_LIMIT

    def fitting(
        self, shape: tuple[int, int], size: tuple[int, int] | None = None, sampling: str = "point"
    ) -> dict[str, Any]:
        """The arguments that `fit`, `stream` and `Bands` share, given the size and sampling that an operator likes."""
        arguments: dict[str, Any] = {"method": self.method, "sampling": self.sampling or sampling}
        if self.ratio is not None:
            return arguments | {"ratio": self.ratio}
        return arguments | ({"size": tuple(map(min, size, shape))} if size else {})

    def in_strips(self, shape: tuple[int, int], pixel_bytes: int = 1) -> bool:
        """Whether to stream an image of this shape, whose result takes `pixel_bytes` for each pixel."""
        able = self.method in STRIP_METHODS and self.device == "cpu"
        if self.strips and not able:
            raise InputError(f"--strips needs --device cpu and one of the methods {', '.join(STRIP_METHODS)}")
        pixels = shape[0] * shape[1]
        large = pixels > IN_MEMORY_PIXELS or pixels * pixel_bytes > IN_MEMORY_BYTES
        return large and able if self.strips is None else self.strips


@dataclass(frozen=True)
class VideoOptions:
    codec: str | None = None
    codec_options: Mapping[str, str] = field(default_factory=dict)
    start: Fraction | None = None
    end: Fraction | None = None
    over: str | None = None
    """The colour or picture to lay a matte's subject over."""
    ignore_damage: bool = False
    steady: bool | None = None
    """Whether noise is taken out of the guide. By default it is where the operator's own result has none."""
