"""All that a user can ask for, checked once. Every door makes a request, and adds no rules of its own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, Self, TypedDict

import numpy as np
from numpy.typing import DTypeLike

from glup.errors import InputError, InputTypeError
from glup.kinds.box import Box
from glup.kinds.general.bounds import Clipping, clip_pair
from glup.kinds.table import GENERAL, KINDS, MASK, Kind

from .arrays import ImageLike, is_on_gpu
from .checks import as_flag, as_keyword, check_choice, check_number
from .fitting import FitKeywords, FitOptions
from .framing import FITTED, Finding, Framing, as_framing
from .regions import Regions, as_regions

EDGES = ("auto", "hard", "keep")
DEVICES = ("cpu", "cuda")
DTYPES = ("uint8", "uint16", "float16", "float32", "float64")


class TargetKeywords(TypedDict, total=False):
    """The options that say how a target is read and enlarged, whoever made it. `glup.upsample` describes them."""

    kind: str | None
    framing: Framing
    channel_axis: int | None
    dtype: DTypeLike | None
    holes: float | str | None
    labels: bool
    clip: Clipping
    edges: str
    logits: bool
    tidy: bool
    device: str


class PlacedKeywords(TargetKeywords, total=False):
    """The options of a call that is handed its target. An operator is shown the whole guide, so it covers that."""

    region: Regions | None
    extend: bool


class OperatorKeywords(TargetKeywords, FitKeywords, total=False):
    """The options of a call that runs an operator."""


# Options that are further images. Only a call that is handed the target can be handed these.
PARTNERS = ("small_guide", "enlarged", "within")


@dataclass(frozen=True, kw_only=True)
class Request(FitOptions):
    """`of` makes one. On the command line its images are paths, which a job replaces when it has read them."""

    kind: Kind = GENERAL
    framing: str | Box | Finding = "stretch"
    region: Box | list[Box] | None = None
    channel_axis: int | None = None
    dtype: np.dtype[Any] | None = None
    holes: float | str | None = None
    labels: bool = False
    clip: Clipping = None
    edges: str = "auto"
    logits: bool = False
    tidy: bool = False
    device: str = "cpu"
    small_guide: ImageLike = None
    enlarged: ImageLike = None
    within: ImageLike = None
    extend: bool = False
    changes: bool = False

    cutout: bool = False
    background: Any = None
    trim: int | None = None
    review: bool = False
    """Whether to say if the mask deserves a look, as a folder's run does."""

    seconds: float | None = None
    fps: float | None = None
    repair: float = 0
    steady: bool = False
    every: int | str = 1

    flags: bool = False
    """Whether messages write options as the command line does."""
    given: tuple[str, ...] = ()
    """The options that the user chose, as opposed to those that are left to glup."""

    @classmethod
    def of(cls, options: Mapping[str, Any] | None = None, keywords: Any = None, /, **own: Any) -> Self:
        """From the keywords that a door passes on, which the TypedDict `keywords` lists, and from its own arguments."""
        for name in options or ():
            if name not in (known := keywords.__annotations__):
                raise InputTypeError(f"there is no option {name!r}; choose from {', '.join(known)}")
        values = {**own, **(options or {})}
        if (named := values.pop("kind", None)) is not None:
            check_choice("kind", named, [*filter(None, KINDS)])
        kind, lifts = KINDS[named], values.get("cutout") or values.get("background") is not None
        if lifts and not named and any(values.get(name) not in (None, _DEFAULTS[name]) for name in MASK.takes):
            kind = MASK
        if "framing" in values:
            values["framing"] = as_framing(values["framing"])
        if values.get("region") is not None:
            values["region"] = as_regions(values["region"])
        if values.get("dtype") is not None:
            values["dtype"] = _as_dtype(values["dtype"])
        given = tuple(sorted(values))
        return cls(**_defaults(kind, values.get("device")) | values, kind=kind, given=given)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_values()
        self._check_sizing("seconds", "fps", "ratio", "size", "max_pixels")
        if refused := self._refused_by(self.kind):
            raise InputError(self._refusal(refused[0]))
        if self.trim is not None and not self.lifts:
            raise InputError(f"{self.spell('trim')} crops a cut-out; ask for one, or leave it out")
        if isinstance(self.region, list) and not self.kind.is_map:
            raise InputError(
                f"only a stack of masks or depth maps takes a box for each; give one {self.spell('region')}"
            )
        if isinstance(self.region, list) and self.every != 1:
            raise InputError("a stack with a box for each map needs a small result for every frame")
        if self.frames_region and (isinstance(self.framing, Box) or isinstance(self.region, list)):
            raise InputError(f"{self.spell('region')} says where the target lies; leave out {self.spell('framing')}")
        if self.device != "cpu":
            self.check_on_grid(f"the device {self.device!r}")
            if timed := self.chosen("seconds", "fps", "repair"):
                raise InputError(f"{self.spell(timed[0])} works on the CPU; leave out {self.spell('device')}")
        if self.repair and (changed := self.chosen("framing", "channel_axis", "dtype", "holes", "clip")):
            raise InputError(
                f"{self.spell('repair')} puts the operator's own pixels into the result, "
                f"so it takes no {self.spell(changed[0])}; leave out one of the two"
            )

    def spell(self, name: str, *value: object) -> str:
        return (as_flag if self.flags else as_keyword)(name, *value)

    def check_device(self, *images: object, host_only: bool = False) -> None:
        """Says what is missing before any work is done. NumPy would copy some of a GPU's arrays without a word."""
        if self.device != "cpu":
            from glup.backends.cuda.workspace import check_gpu

            check_gpu()
        if any(map(is_on_gpu, images)) and (host_only or self.device == "cpu"):
            remedy = "only upsample and stream take those, so" if host_only else "pass device='cuda', or"
            raise InputError(f"an array is on the GPU, and not on the host; {remedy} copy it there")

    def defaulting(self, **values: Any) -> Self:
        """With these values for the options that the user left open."""
        return replace(self, **{name: value for name, value in values.items() if name not in self.given})

    def as_mask(self, *, if_it_can: bool = False, always: bool = False) -> Self:
        """A cut-out takes a target of no stated kind for a mask."""
        if self.kind.name or not (self.lifts or always) or (if_it_can and self._refused_by(MASK)):
            return self
        return replace(self, kind=MASK).defaulting(**_defaults(MASK, self.device))

    def for_picture(self, dtype: np.dtype[Any]) -> Self:
        """For a result that is to be looked at beside a photo of this dtype: even a mask of bools gets soft edges."""
        return replace(self, dtype=np.dtype(dtype)) if self.kind.is_opacity and self.dtype is None else self

    @property
    def lifts(self) -> bool:
        """Whether the result is the photo's subject, cut out or on a new background."""
        return self.cutout or self.background is not None

    @property
    def regions(self) -> list[Box]:
        return [self.region] if isinstance(self.region, Box) else self.region or []

    @property
    def frames_region(self) -> bool:
        """Whether a framing says how the target lies on its region. Otherwise it is stretched over that."""
        is_named = not isinstance(self.framing, Finding) and self.framing not in ("auto", "stretch", FITTED)
        return self.region is not None and is_named

    @property
    def any_size(self) -> bool:
        """Whether a target may have another shape than the small image that it was made from."""
        return (
            not self.kind.uses_samples
            or bool(self.chosen("framing", "region"))
            or self.channel_axis not in (None, -1, 2)
        )

    @property
    def is_plain(self) -> bool:
        """Whether an operator's result for the whole guide would be the answer as it is."""
        return not self.any_size and not self.chosen("dtype", "clip")

    @property
    def follows_motion(self) -> bool:
        """Whether a clip's frames draw on one another's targets."""
        return self.every != 1 or (self.steady and self.kind.accepts("every") and not isinstance(self.region, list))

    @property
    def steadies_guide(self) -> bool:
        """A matte is steadied as a result, which leaves the guide's noise no way in."""
        return self.steady and not self.kind.is_opacity

    @property
    def skips_upsampling(self) -> bool:
        """Whether a budget that allows the full size hands the operator the guide itself."""
        return self.is_plain and not self.follows_motion

    @property
    def for_kind(self) -> dict[str, Any]:
        """The arguments of the kind's function."""
        return {name: getattr(self, name) for name in ("dtype", *self.chosen(*self.kind.takes))}

    def chosen(self, *names: str) -> list[str]:
        """Those of these options that differ from their defaults."""
        values = ((name, getattr(self, name), _DEFAULTS[name]) for name in names)
        return [
            name for name, value, usual in values if value is not usual and not (np.isscalar(value) and value == usual)
        ]

    def _refused_by(self, kind: Kind) -> list[str]:
        return [name for name in self.chosen(*_OF_SOME_KINDS) if not kind.accepts(name)]

    def _refusal(self, name: str) -> str:
        option, takers = self.spell(name), [kind.name for kind in KINDS.values() if kind.accepts(name)]
        named = " or ".join(self.spell("kind", taker) for taker in takers if taker)
        if not self.kind.name:
            return f"{option} goes with {named}; {'give' if self.flags else 'pass'} {named} too, or leave it out"
        own = self.spell("kind", self.kind.name)
        if self.lifts and name not in ("cutout", "background"):
            own = self.spell("cutout" if self.cutout else "background")
        if not named:
            return f"{own} has a method of its own, on the CPU, and takes no {option}; leave out one of the two"
        return f"{option} goes with {named}{' or none' * (None in takers)}, and {own} has no {name}; leave out one"

    def _check_values(self) -> None:
        check_choice("device", self.device, DEVICES)
        for name in ("labels", "cutout", "extend", "logits", "tidy"):
            check_choice(name, getattr(self, name), (True, False))
        check_choice("edges", self.edges, EDGES)
        if self.trim is not None:
            check_number("trim", self.trim, Integral, 0, "it is the margin in pixels that stays around the subject")
        if not isinstance(self.clip, bool | None):
            clip_pair(self.clip)
        if not (self.holes is None or _is(self.holes, Real) or (isinstance(self.holes, str) and self.holes == "none")):
            raise InputError(f"holes is {self.holes!r}; give the number that means no reading, such as 0, or none")
        if (axis := self.channel_axis) is not None and not (_is(axis, Integral) and -3 <= axis < 3):
            raise InputError(
                f"the channel axis is {axis!r}; give 0 for (channels, height, width), or -1 for channels last"
            )
        for name in self.chosen("seconds", "fps"):
            if not (_is(value := getattr(self, name), Real) and 0 < value < math.inf):
                raise InputError(
                    f"{self.spell(name)} is {value!r}, but must be a finite number above 0; "
                    "the lowest ratio that keeps to it is used"
                )
        if isinstance(self.every, str) and self.every == "auto":
            if self.fps is None:
                raise InputError(f"{self.spell('every', 'auto')} keeps to a rate; give {self.spell('fps')} too")
        elif not (_is(self.every, Integral) and int(self.every) > 0):
            raise InputError(
                f"{self.spell('every')} is {self.every!r}, but must be a whole number from 1 up, or auto; "
                "with 8, one frame in eight is a key frame"
            )
        if not (_is(self.repair, Real) and 0 <= self.repair <= 1):
            raise InputError(
                f"{self.spell('repair')} is {self.repair!r}, but must be from 0 to 1; "
                "0.2 runs a fifth of the pixels at full size"
            )


_DEFAULTS = {field.name: field.default for field in fields(Request)}
_OF_SOME_KINDS = list(dict.fromkeys(name for kind in KINDS.values() for name in (*kind.takes, *kind.allows)))


def _defaults(kind: Kind, device: object) -> dict[str, Any]:
    """Only the general method on the CPU moves samples. A kind's operators are networks, which do better on means."""
    if kind.uses_samples:
        return {"optimize": device in (None, "cpu")}
    return {"optimize": False, "sampling": "area"}


def _is(value: object, number: type) -> bool:
    return isinstance(value, number) and not isinstance(value, bool)


def _as_dtype(dtype: Any) -> np.dtype[Any]:
    try:
        if np.dtype(dtype).name in DTYPES:
            return np.dtype(np.dtype(dtype).name)
    except (TypeError, ValueError):
        pass
    raise InputError(f"dtype is {dtype!r}; choose one of {', '.join(DTYPES)}")
