"""The kinds of target. Nothing else in glup tells them apart by name."""

from .kind import Kind

_LIFTING = "cutout", "background"

GENERAL = Kind(
    None,
    "general.enlarging:enlarge",
    takes=("method", "labels", "clip", "holes", "small_guide", "device"),
    allows=("window", "repair", *_LIFTING),
    uses_samples=True,
)
MASK = Kind("mask", "mask:upsample_mask", allows=_LIFTING, is_map=True, is_opacity=True)
DEPTH = Kind("depth", "depth:upsample_depth", takes=("holes",), is_map=True, has_units=True)
EDIT = Kind("edit", "edit:enlarge", takes=("enlarged",), allows=("changes",), is_photo=True)

KINDS = {kind.name: kind for kind in (GENERAL, MASK, DEPTH, EDIT)}
