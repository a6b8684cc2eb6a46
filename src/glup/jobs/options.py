"""The user's choices, as the jobs take them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Self

from glup.errors import InputError
from glup.files.images import PIXEL_LIMIT
from glup.operators import Operator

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
    kind: Any = None
    background: str | None = None
    """What to lay a matte's subject over: a colour, a picture's whole path, or "blur"."""
    seconds: float | None = None
    """The time for an image, or for a frame."""
    repair: float = 0

    def fitting(self, shape: tuple[int, int], operator: Operator | None = None) -> dict[str, Any]:
        """The arguments that `fit`, `stream` and `Bands` share, given the size and sampling that an operator likes."""
        if operator:
            return {"method": self.method} | operator.fitting(
                shape, self.ratio, self.sampling, self.kind, not self.seconds
            )
        return {"method": self.method, "sampling": self.sampling or "point", "ratio": self.ratio or 8}

    def for_operator(self, operator: Operator, lifts: bool) -> Self:
        """With the kind that a cut-out or a background implies, where nothing rules it out."""
        from glup.operators.run import implied_kind

        if self.kind or self.strips or self.repair or self.device != "cpu":
            return self
        return replace(self, kind=implied_kind(operator, lifts, self.method))

    def in_strips(self, shape: tuple[int, int], pixel_bytes: int = 1) -> bool:
        """Whether to stream an image of this shape, whose result takes `pixel_bytes` for each pixel."""
        able = self.method in STRIP_METHODS and self.device == "cpu"
        if self.strips and not able:
            raise InputError(f"--strips needs --device cpu and one of the methods {', '.join(STRIP_METHODS)}")
        if whole := next((name for name in ("background", "seconds", "repair", "kind") if getattr(self, name)), None):
            if self.strips:
                raise InputError(f"--{whole} needs the whole photo in memory; leave out --strips")
            return False
        pixels = shape[0] * shape[1]
        large = pixels > IN_MEMORY_PIXELS or pixels * pixel_bytes > IN_MEMORY_BYTES
        return large and able if self.strips is None else self.strips


@dataclass(frozen=True)
class TargetOptions:
    """How to read a small image that another tool made."""

    labels: bool = False
    framing: str | tuple[float, ...] = "auto"
    channel_axis: int | None = None
    holes: float | None = None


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
