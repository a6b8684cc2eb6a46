"""The nodes: each is its inputs, and one of glup's public calls."""

import math
import warnings
from typing import Any, ClassVar, NamedTuple

import numpy as np

import glup

from . import device
from .batches import resized
from .node import Input, Node

Inputs = dict[str, Input]
Array = np.ndarray
Region = tuple[float, ...] | None

PHOTO: Input = ("IMAGE", {"tooltip": "The photo at full size. The result takes its size and its edges."})
MASK: Input = ("MASK", {"tooltip": "A mask of the photo, of any size, in which the subject is white."})
FRAMING: Input = (
    ["auto", "stretch", "letterbox", "pad", "crop"],
    {
        "tooltip": "How the small picture lies on the photo: stretched over all of it, with bars on both sides, "
        "padded at the right or bottom, or cropped to the middle. Auto finds out from the edges."
    },
)
REGION: Input = (
    "STRING",
    {
        "default": "",
        "tooltip": "If the small picture covers only a box of the photo: its left,top,right,bottom in the photo's "
        "pixels. For a batch, give one for all, or one for each with semicolons between them.",
    },
)
ENLARGED: Input = ("IMAGE", {"tooltip": "The same edit from an upscaling model, to supply what is new in it."})
LABELS: Input = (
    "BOOLEAN",
    {"default": False, "tooltip": "Never mix two colours. Use it for segmentation maps, whose colours are classes."},
)
BLACK_IS_HOLE: Input = (
    "BOOLEAN",
    {"default": False, "tooltip": "For a sensor's map, in which 0 means no reading. A model's has no holes."},
)
MASK_OPTIONS: Inputs = {
    "edges": (
        ["auto", "hard", "keep"],
        {"tooltip": "Hard gives an opaque thing a clean outline. Keep only enlarges a mask that is right as it is."},
    ),
    "logits": ("BOOLEAN", {"default": False, "tooltip": "The mask holds logits, as SAM's does, and not 0 to 1."}),
    "tidy": (
        "BOOLEAN",
        {"default": False, "tooltip": "Fills pinholes, and drops scraps that are small beside the subject."},
    ),
}


class RefineMask(Node):
    DESCRIPTION = "Brings a small or rough mask to the photo's size, and redraws its edges from the photo."
    REQUIRED: ClassVar[Inputs] = {"image": PHOTO, "mask": MASK, "framing": FRAMING}
    OPTIONAL: ClassVar[Inputs] = {"region": REGION, **MASK_OPTIONS}
    RETURN_TYPES = ("MASK",)
    OUTPUT_TOOLTIPS = ("The mask at the photo's size, soft where the photo is, as in hair.",)

    def one(self, image: Array, mask: Array, **options: Any) -> tuple[Array]:
        return (device.upsample(image, _checked(mask), kind="mask", dtype="float32", **options),)


class CutOut(Node):
    DESCRIPTION = "Cuts the subject out at full size, with edges that are free of the old background's colours."
    REQUIRED: ClassVar[Inputs] = {
        "image": PHOTO,
        "mask": MASK,
        "invert_mask": (
            "BOOLEAN",
            {"default": False, "tooltip": "For a mask whose subject is black, as Load Image makes of a file's alpha."},
        ),
        "background": (
            ["transparent", "blur", "color"],
            {"tooltip": "What lies behind the subject, unless a background image is connected."},
        ),
        "color": (
            "STRING",
            {"default": "#ffffff", "tooltip": "For the background 'color': #00b140, 0,177,64 or green."},
        ),
        "framing": FRAMING,
    }
    OPTIONAL: ClassVar[Inputs] = {
        "background_image": ("IMAGE", {"tooltip": "A new background, which is scaled to cover the photo."}),
        "region": REGION,
        **MASK_OPTIONS,
        "trim": (
            "INT",
            {
                "default": -1,
                "min": -1,
                "max": 16384,
                "tooltip": "Crops to the subject with this margin in pixels. -1 keeps the photo's size.",
            },
        ),
        "blur": (
            "FLOAT",
            {
                "default": 0,
                "min": 0,
                "max": 1000,
                "tooltip": "For the background 'blur': its strength in pixels. 0 suits it to the photo.",
            },
        ),
    }
    RETURN_TYPES = ("IMAGE", "MASK")
    OUTPUT_TOOLTIPS = ("RGBA on a transparent background, and RGB on any other.", "The subject's mask at full size.")

    def one(
        self,
        image: Array,
        mask: Array,
        invert_mask: bool,
        background: str,
        color: str,
        framing: str,
        background_image: Array | None,
        trim: int = -1,
        blur: float = 0,
        **options: Any,
    ) -> tuple[Array, Array]:
        mask = _checked(mask)
        mask = (-mask if options.get("logits") else 1 - mask) if invert_mask else mask
        chosen = {"transparent": None, "blur": f"blur:{blur:f}" if blur else "blur", "color": color.strip()}[background]
        behind = chosen if background_image is None else background_image
        options["framing"] = framing
        if device.has_gpu():  # The matte is drawn there. The colours along its edge are the CPU's work.
            mask = device.upsample(image, mask, kind="mask", dtype="float32", **options)
            options = {"framing": "stretch", "edges": "keep"}
        options["trim"] = None if trim < 0 else trim
        cut_out = glup.cutout(image, mask, **options)
        return cut_out if behind is None else glup.cutout(image, mask, background=behind, **options), cut_out[..., 3]


class RefineDepth(Node):
    DESCRIPTION = "Brings a small depth map to the photo's size, with the photo's edges but not its texture."
    REQUIRED: ClassVar[Inputs] = {
        "image": PHOTO,
        "depth": ("IMAGE", {"tooltip": "A grey depth map of the photo, of any size and in any units."}),
        "black_is_hole": BLACK_IS_HOLE,
        "framing": FRAMING,
    }
    OPTIONAL: ClassVar[Inputs] = {"region": REGION}
    RETURN_TYPES = ("IMAGE",)
    OUTPUT_TOOLTIPS = ("The depth map at the photo's size, in the same units.",)

    def one(self, image: Array, depth: Array, black_is_hole: bool, framing: str, region: Region) -> tuple[Array]:
        holes = 0 if black_is_hole else None
        full = device.upsample(image, depth, kind="depth", framing=framing, region=region, holes=holes)
        full = np.nan_to_num(full, copy=False) if region else full  # Other nodes can't take NaN, so holes are black.
        return (np.broadcast_to(np.atleast_3d(full), (*image.shape[:2], 3)),)


class RestoreEdit(Node):
    DESCRIPTION = "Realigns a generative edit with the photo, and gives what it kept the photo's own size and detail."
    REQUIRED: ClassVar[Inputs] = {
        "image": PHOTO,
        "edit": (
            "IMAGE",
            {"tooltip": "What an editing model made of the photo. It may be shifted or zoomed, or show only a part."},
        ),
    }
    OPTIONAL: ClassVar[Inputs] = {
        "enlarged": ENLARGED,
        "within": (
            "MASK",
            {"tooltip": "The edit may change only what is white in this mask, which may have any size."},
        ),
        "region": REGION,
        "extend": ("BOOLEAN", {"default": False, "tooltip": "For outpainting: keep what lies beyond the photo."}),
    }
    RETURN_TYPES = ("IMAGE",)
    OUTPUT_TOOLTIPS = ("The edit at the photo's size.",)

    def one(
        self,
        image: Array,
        edit: Array,
        enlarged: Array | None,
        within: Array | None,
        region: Region,
        extend: bool = False,
    ) -> tuple[Array]:
        within = None if within is None else _checked(within)
        return (
            glup.upsample(image, edit, kind="edit", region=region, within=within, extend=extend, enlarged=enlarged),
        )


class Upsample(Node):
    DESCRIPTION = "Brings any small result that lines up with the photo to its size: a grade, a relighting, normals."
    REQUIRED: ClassVar[Inputs] = {
        "image": PHOTO,
        "small": ("IMAGE", {"tooltip": "What other nodes made of a small copy of the photo."}),
        "labels": LABELS,
        "framing": FRAMING,
    }
    OPTIONAL: ClassVar[Inputs] = {
        "black_is_hole": BLACK_IS_HOLE,
        "kind": (
            ["picture", "normals", "features"],
            {"tooltip": "Normals keep their unit length. Features, such as heat maps, never overshoot."},
        ),
        "region": REGION,
    }
    RETURN_TYPES = ("IMAGE",)
    OUTPUT_TOOLTIPS = ("The result at the photo's size.",)

    def one(
        self,
        image: Array,
        small: Array,
        labels: bool,
        framing: str,
        region: Region,
        black_is_hole: bool = False,
        kind: str = "picture",
    ) -> tuple[Array]:
        options: dict[str, Any] = {"labels": labels, "holes": 0 if black_is_hole else None, "framing": framing}
        return (device.upsample(image, small, kind=None if kind == "picture" else kind, region=region, **options),)


class Shrunk(NamedTuple):
    """What passes from Shrink to Apply for one image. The photo serves a result that comes back at another size."""

    plan: glup.Plan
    size: tuple[int, int]
    photo: Array


class Shrink(Node):
    DESCRIPTION = "Makes a small copy for slow nodes to work on. Apply (glup) brings their result back to full size."
    REQUIRED: ClassVar[Inputs] = {
        "image": PHOTO,
        "megapixels": (
            "FLOAT",
            {"default": 0.5, "min": 0.01, "max": 64, "step": 0.01, "tooltip": "The most that the small copy may have."},
        ),
        "multiple_of": (
            "INT",
            {"default": 8, "min": 1, "max": 256, "tooltip": "Its sides are multiples of this, as a VAE needs."},
        ),
        "sampling": (
            ["area", "point"],
            {"tooltip": "Area averages, which suits models. Point keeps noise and extremes, which suits tone curves."},
        ),
    }
    OPTIONAL: ClassVar[Inputs] = {"mask": ("MASK", {"tooltip": "A mask of the photo, of any size, to shrink with it."})}
    RETURN_TYPES = ("IMAGE", "GLUP_PLAN", "MASK")
    RETURN_NAMES = ("small", "plan", "small_mask")
    OUTPUT_TOOLTIPS = ("The small copy.", "Connect this to Apply (glup).", "The mask's small copy, or an empty mask.")

    def one(
        self, image: Array, megapixels: float, multiple_of: int, sampling: str, mask: Array | None
    ) -> tuple[Array, Shrunk, Array]:
        scale = min(1, math.sqrt(megapixels * 1e6 / math.prod(image.shape[:2])))
        height, width = (
            int(side * scale // multiple_of) * multiple_of or min(side, multiple_of) for side in image.shape[:2]
        )
        # A batch is often a clip, which would flicker if samples moved.
        plan = glup.fit(image, size=(height, width), sampling=sampling, optimize=False)
        if mask is None:
            small_mask = np.zeros((height, width))
        elif mask.shape == plan.shape:
            small_mask = plan.downsample(mask)
        else:
            small_mask = resized(mask, (height, width))
        return plan.small, Shrunk(plan, (height, width), image), small_mask


class Apply(Node):
    DESCRIPTION = "Brings what other nodes made of Shrink (glup)'s small copy back to the photo's size."
    REQUIRED: ClassVar[Inputs] = {
        "plan": ("GLUP_PLAN", {"tooltip": "From Shrink (glup)."}),
        "small": ("IMAGE", {"tooltip": "What other nodes made of the small copy. They may have resized it."}),
        "labels": LABELS,
    }
    OPTIONAL: ClassVar[Inputs] = {"framing": FRAMING, "black_is_hole": BLACK_IS_HOLE}
    RETURN_TYPES = ("IMAGE",)
    OUTPUT_TOOLTIPS = ("The result at the photo's size.",)

    def one(
        self, plan: Shrunk, small: Array, labels: bool, framing: str = "auto", black_is_hole: bool = False
    ) -> tuple[Array]:
        options: dict[str, Any] = {"labels": labels, "holes": 0 if black_is_hole else None}
        if small.shape[:2] == plan.size and framing in ("auto", "stretch"):
            return (plan.plan.apply(small, **options),)
        return (device.upsample(plan.photo, small, framing=framing, **options),)


def _checked(mask: Array) -> Array:
    if mask.shape == (64, 64) and not mask.any():
        warnings.warn(
            "the mask is empty, as Load Image's is for a file without alpha; "
            "for a black and white file, use Load Image (as Mask) with the channel red",
            stacklevel=1,
        )
    return mask / 255 if mask.min() >= 0 and 128 <= mask.max() <= 255 else mask  # As some packs leave it.
