"""The kinds of target. Nothing else in glup tells them apart by name."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from glup.backends.rows import Rows

from .enlarged import Enlarged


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
    is_data: bool = False
    """Whether a result is numbers, which take neither the photo's colour profile nor its alpha."""
    is_map: bool = False
    """Whether a result is one channel of such data. A stack of them is enlarged one by one."""
    is_opacity: bool = False
    """Whether a result can be a cut-out's alpha. The target may then be a small cut-out."""
    has_units: bool = False
    """Whether its numbers are measurements, which stay as they are when they become floats."""
    has_ids: bool = False
    """Whether a result is one map of ids, which keep a palette that the target came with."""
    has_directions: bool = False
    """Whether its channels are vectors along the image's axes, which turning the image would falsify."""
    suffixes: tuple[str, ...] = ()
    """The files that can hold a result, the usual one first, if not any can."""
    is_photo: bool = False
    """Whether the target is a photo in its own right, which finds its own place on the guide, or takes a `region`."""
    uses_samples: bool = False
    """Whether it works from the small guide that the operator saw, which it then gets as `fit`."""

    def __repr__(self) -> str:
        return f"<Kind {self.name}>"

    @property
    def has_channels(self) -> bool:
        """Whether a target's channels are numbers that belong together, as opposed to colours or to separate maps."""
        return self.is_data and not self.is_map

    def accepts(self, option: str) -> bool:
        return option in self.takes or option in self.allows

    def enlarge(self, guide: Rows, target: np.ndarray, **options: Any) -> Enlarged:
        module, _, name = self.function.partition(":")
        result = getattr(import_module(f"glup.kinds.{module}"), name)(guide, target, **options)
        return result if isinstance(result, Enlarged) else Enlarged(result)


_LIFTING = "cutout", "background", "trim", "review"

GENERAL = Kind(
    None,
    "general.enlarging:enlarge",
    takes=("method", "labels", "clip", "holes", "small_guide", "device"),
    allows=("window", "repair", "every", *_LIFTING),
    uses_samples=True,
)
MASK = Kind(
    "mask",
    "mask:enlarge",
    takes=("edges", "logits", "tidy", "review"),
    allows=("every", *_LIFTING),
    is_data=True,
    is_map=True,
    is_opacity=True,
)
DEPTH = Kind("depth", "depth:enlarge", takes=("holes",), allows=("every",), is_data=True, is_map=True, has_units=True)
EDIT = Kind("edit", "edit:restore_edit", takes=("enlarged", "within", "extend"), allows=("changes",), is_photo=True)
CLASSES = Kind(
    "classes",
    "classes:upsample_classes",
    is_data=True,
    has_units=True,
    has_ids=True,
    suffixes=(".png", ".npy", ".tif", ".tiff", ".gif", ".bmp", ".pgm", ".exr", ".pfm", ".mkv"),
)
FLOW = Kind(
    "flow",
    "flow:upsample_flow",
    is_data=True,
    has_units=True,
    has_directions=True,
    suffixes=(".flo", ".npy", ".tif", ".tiff"),
)
NORMALS = Kind("normals", "normals:upsample_normals", is_data=True, has_units=True, has_directions=True)
FEATURES = Kind("features", "features:upsample_features", is_data=True)

KINDS = {kind.name: kind for kind in (GENERAL, MASK, DEPTH, EDIT, CLASSES, FLOW, NORMALS, FEATURES)}
