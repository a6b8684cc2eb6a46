"""glup's nodes for ComfyUI. Saved workflows hold the names below, and those of the nodes' inputs, so both stay."""

from .crops import Crop, Stitch
from .nodes import Apply, CutOut, RefineDepth, RefineMask, RestoreEdit, Shrink, Upsample

_NODES = {
    "GlupRefineMask": (RefineMask, "Refine Mask"),
    "GlupCutOut": (CutOut, "Cut Out"),
    "GlupRefineDepth": (RefineDepth, "Refine Depth"),
    "GlupRestoreEdit": (RestoreEdit, "Restore Edit"),
    "GlupCrop": (Crop, "Crop"),
    "GlupStitch": (Stitch, "Stitch"),
    "GlupUpsample": (Upsample, "Upsample"),
    "GlupShrink": (Shrink, "Shrink"),
    "GlupApply": (Apply, "Apply"),
}
NODE_CLASS_MAPPINGS = {name: node for name, (node, _) in _NODES.items()}
NODE_DISPLAY_NAME_MAPPINGS = {name: f"{title} (glup)" for name, (_, title) in _NODES.items()}
