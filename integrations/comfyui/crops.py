"""The nodes that go before and after an inpainting model, which then works on a crop around the mask."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch

import glup
from glup.kinds.box import Box

from .node import Node
from .nodes import ENLARGED, PHOTO, Array, Inputs

# Fainter values are noise, or the far end of a feather, and don't decide where the crop lies.
_FAINT = 0.02


class Cut(NamedTuple):
    """What passes from Crop to Stitch for one image."""

    photo: Array
    mask: Array
    region: Box


class Crop(Node):
    DESCRIPTION = "Cuts out the masked part with some context, at a model's size. Stitch (glup) puts its edit back."
    REQUIRED: ClassVar[Inputs] = {
        "image": PHOTO,
        "mask": ("MASK", {"tooltip": "White where the photo is to be edited. It may have any size."}),
        "context": (
            "FLOAT",
            {"default": 0.4, "min": 0, "max": 8, "step": 0.05, "tooltip": "The margin, as a share of the mask's size."},
        ),
        "megapixels": (
            "FLOAT",
            {"default": 1, "min": 0.01, "max": 16, "step": 0.01, "tooltip": "The crop's size. 1 is 1024×1024."},
        ),
        "multiple_of": ("INT", {"default": 16, "min": 1, "max": 256, "tooltip": "Its sides are multiples of this."}),
    }
    RETURN_TYPES = ("IMAGE", "MASK", "GLUP_CUT")
    RETURN_NAMES = ("crop", "crop_mask", "cut")
    OUTPUT_TOOLTIPS = ("The crop, for the model.", "The mask within the crop.", "Connect this to Stitch (glup).")

    def run(self, node_id: str | None = None, **inputs: Any) -> tuple[Any, ...]:
        self._size: tuple[int, int] | None = None  # A batch has one size, which its first crop settles.
        return super().run(node_id, **inputs)

    def one(
        self, image: Array, mask: Array, context: float, megapixels: float, multiple_of: int
    ) -> tuple[Array, Array, Cut]:
        full = image.shape[:2]
        box = _marked(mask).placed(Box.around(mask.shape), full)
        wanted = np.minimum(np.add(box.shape, 2 * context * math.sqrt(box.area)), full)
        if self._size is None:
            # Models know no shape that is more than twice as long as it is wide.
            sides = np.minimum(np.maximum(wanted, wanted.max() / 2), full)
            sides *= 1024 * math.sqrt(megapixels / sides.prod()) / multiple_of
            self._size = max(1, round(sides[0])) * multiple_of, max(1, round(sides[1])) * multiple_of
        height, width = (
            np.minimum(np.rint(np.multiply(self._size, (wanted / self._size).max())), full).astype(int).tolist()
        )
        top = min(max(0, (box.top + box.bottom - height) // 2), full[0] - height)
        left = min(max(0, (box.left + box.right - width) // 2), full[1] - width)
        region = Box(left, top, left + width, top + height)
        own_mask = mask if mask.shape == full else _resized(mask[..., None], full, "bilinear")[..., 0]
        crop = _resized(image[region.slices()], self._size, "bicubic")
        return (
            crop,
            _resized(own_mask[region.slices()][..., None], self._size, "bilinear")[..., 0],
            Cut(image, own_mask, region),
        )


class Stitch(Node):
    DESCRIPTION = "Puts the edit of Crop (glup)'s crop back on the photo, without the model's tint or drift."
    REQUIRED: ClassVar[Inputs] = {
        "cut": ("GLUP_CUT", {"tooltip": "From Crop (glup)."}),
        "edit": ("IMAGE", {"tooltip": "What the model made of the crop, at any size."}),
        "only_in_mask": (
            "BOOLEAN",
            {"default": True, "tooltip": "Turn it off to keep changes beside the mask too, such as a new shadow."},
        ),
    }
    OPTIONAL: ClassVar[Inputs] = {"enlarged": ENLARGED}
    RETURN_TYPES = ("IMAGE",)
    OUTPUT_TOOLTIPS = ("The photo with the edit in it.",)

    def one(self, cut: Cut, edit: Array, only_in_mask: bool, enlarged: Array | None) -> tuple[Array]:
        within = cut.mask if only_in_mask else None
        return (glup.upsample(cut.photo, edit, kind="edit", region=cut.region, within=within, enlarged=enlarged),)


def _marked(mask: Array) -> Box:
    rows, columns = (np.flatnonzero(mask.max(axis=axis) > _FAINT).tolist() for axis in (1, 0))
    if not rows:
        raise glup.GlupError("the mask is empty; paint the part to edit, as with Load Image's mask editor")
    return Box(columns[0], rows[0], columns[-1] + 1, rows[-1] + 1)


def _resized(image: Array, size: tuple[int, ...], mode: str) -> Array:
    planes = torch.from_numpy(image).permute(2, 0, 1)[None]
    resized = torch.nn.functional.interpolate(planes, size, mode=mode, antialias=True)
    return resized[0].permute(1, 2, 0).numpy().clip(image.min(), image.max())
