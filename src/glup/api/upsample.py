"""`upsample`: one shot, for a small result that another tool made, in whatever form that gave it."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from glup.errors import InputError
from glup.kinds.framing import Box

from .arrays import ImageLike, as_guide, as_out, is_pillow
from .devices import is_on_gpu, refuse_gpu_arrays
from .framing import Framing, as_framing, as_keyword, channels_last, cut_alike, locate, looks_channels_first, news_of
from .general import upsample as general
from .holes import Holes
from .kinds import as_target, check_kind, packaging_of_result, redraw
from .options import DEVICES, METHODS, Clip, Kind, check_choice


def upsample(
    guide: ImageLike,
    small_target: ImageLike,
    *,
    kind: Kind | None = None,
    framing: Framing = "auto",
    channel_axis: int | None = None,
    holes: float | None = None,
    enlarged: ImageLike | None = None,
    small_guide: ImageLike | None = None,
    method: str = "refined",
    labels: bool = False,
    clip: Clip = None,
    out: np.ndarray | None = None,
    device: str = "cpu",
) -> ImageLike:
    """Brings a small mask, depth map or edit to the guide's size, with the guide's edges.

    Parameters
    ----------
    guide : array or Pillow image
        (H, W) or (H, W, C), with 1 to 4 channels of uint8, uint16 or floats.
    small_target : array or Pillow image
        Of any size and aspect.
    kind : {"mask", "depth", "edit"}, optional
        What the target is. Each has a method of its own, which does better on it than the general one.
    framing : {"auto", "stretch", "letterbox", "pad", "crop"} or (left, top, right, bottom)
        How the target lies on the guide, or the guide's box in the target's pixels. "auto" takes it for
        stretched unless its edges clearly say otherwise, and then warns of what it found.
    channel_axis : int, optional
        The target's channel axis, and the result's. Each channel is then a mask or a depth map of its own.
    holes : number, optional
        The value that means "no reading". It neither spreads nor blends into real values.
    enlarged : array or Pillow image, optional
        For an edit: the same edit as another upscaler enlarged it, which supplies the new content.
    small_guide : array or Pillow image, optional
        The image that the other tool saw, in the guide's units. By default it is the guide,
        area-resized, unless the target shows that the tool resized in another way.
    method : str
        As in `fit`.
    labels, clip, out
        As in `Plan.apply`.
    device : {"cpu", "cuda"}
        Where the work is done. "cuda" also takes arrays that are on the GPU, and then leaves the result there.

    Examples
    --------
    >>> import glup, numpy as np
    >>> photo, mask = np.zeros((480, 640, 3), np.uint8), np.ones((32, 32), np.float32)
    >>> glup.upsample(photo, mask, kind="mask").shape
    (480, 640)
    """
    check_choice("method", method, METHODS)
    check_choice("device", device, DEVICES)
    check_choice("labels", labels, (True, False))
    check_kind(kind, method=method, labels=labels, clip=clip, small_guide=small_guide, device=device)
    framing = as_framing(framing)
    if enlarged is not None and kind != "edit":
        raise InputError('enlarged supplies the new content of an edit; pass kind="edit" too, or leave it out')
    if device == "cpu":
        refuse_gpu_arrays(guide, small_target, small_guide, enlarged, out)
    elif any(map(is_on_gpu, (guide, small_target, small_guide, out))):
        if framing not in ("auto", "stretch") or channel_axis is not None or holes is not None:
            raise InputError("framing, channel_axis and holes are for arrays on the host; slice or copy them first")
        options: dict[str, Any] = {"method": method, "labels": labels, "clip": clip, "device": device}
        return general(guide, small_target, small_guide=small_guide, out=out, **options)

    pixels, _ = as_guide(guide)
    if channel_axis is None:
        channel_axis = _implied_axis(small_target, pixels.shape, kind)
    if channel_axis is not None:
        small_target = channels_last(small_target, channel_axis, "the target")
    whole, packaging = as_target(small_target, kind)
    # An edit finds its own place on the photo.
    box = framed(pixels, whole, "stretch" if kind == "edit" and framing == "auto" else framing, "the target")
    target, channels = box.cut(whole), whole.shape[2]
    if kind and channel_axis is None:
        packaging, channels = packaging_of_result(kind, target, packaging)
    view = None if out is None else _view_of(out, packaging.shape((*pixels.shape[:2], channels)), target, channel_axis)

    if kind:
        if enlarged is not None:
            enlarged = enlarged if channel_axis is None else channels_last(enlarged, channel_axis, "enlarged")
            enlarged = cut_alike(as_target(enlarged, kind, "enlarged")[0], box, whole.shape)
        result = _of_kind(kind, pixels, target, channels, holes, enlarged, view)
    else:
        if small_guide is not None:
            small_guide = cut_alike(as_guide(small_guide, "small_guide")[0], box, whole.shape)
        labels = labels or packaging.paletted
        call = partial(general, pixels, small_guide=small_guide, method=method, labels=labels, device=device)
        if holes is None:
            result = call(target, clip=clip, out=view)
        else:
            gaps = Holes(target, holes, clip)
            result = gaps.restored(call(gaps.target, clip=gaps.clip), view)
    if out is not None:
        return out
    return packaging.wrap(result) if channel_axis is None else np.moveaxis(result, -1, channel_axis)


def framed(guide: np.ndarray, target: np.ndarray, framing: str | Box, name: str) -> Box:
    """The guide's box in the target. The caller of a public call is warned of anything that "auto" finds."""
    finding = locate(lambda: guide, guide.shape, target, framing)
    if framing == "auto" and (news := news_of(finding, name, as_keyword)):
        warnings.warn(news, stacklevel=3)
    return finding.box


def _implied_axis(target: ImageLike, guide_shape: tuple[int, ...], kind: str | None) -> int | None:
    """A kind can't have many channels, so only the general method has to take the shape as it stands."""
    shape = () if is_pillow(target) else tuple(getattr(target, "shape", ()))
    if 0 in shape or not looks_channels_first(shape, guide_shape):
        return None
    reading = "channels first" if kind else f"an image of height {shape[0]} with {shape[2]} channels"
    advice = "pass channel_axis=0 if its channels come first, or channel_axis=-1 if they come last"
    warnings.warn(f"the target has shape {shape}, and is read as {reading}; {advice}", stacklevel=3)
    return 0 if kind else None


def _view_of(out: Any, shape: tuple[int, ...], target: np.ndarray, channel_axis: int | None) -> np.ndarray:
    if channel_axis is None:
        return as_out(out, shape, target.dtype)
    sides = list(shape[:2])
    sides.insert(channel_axis % 3, shape[2])
    return np.moveaxis(as_out(out, tuple(sides), target.dtype), channel_axis, -1)


def _of_kind(
    kind: str,
    guide: np.ndarray,
    target: np.ndarray,
    channels: int,
    holes: float | None,
    enlarged: np.ndarray | None,
    out: np.ndarray | None,
) -> np.ndarray:
    if out is not None and np.may_share_memory(out, guide):
        guide = guide.copy()
    if kind == "edit" or channels == 1:
        return redraw(kind, guide, target, holes=holes, enlarged=enlarged, out=out)
    if out is None:
        out = np.empty((channels, *guide.shape[:2]), target.dtype).transpose(1, 2, 0)
    for channel in range(channels):
        redraw(kind, guide, target[..., channel, None], holes=holes, out=out[..., channel, None])
    return out
