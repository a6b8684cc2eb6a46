"""`upsample`: one shot, for a small result that another tool made, in whatever form that gave it."""

import numpy as np
from numpy.typing import DTypeLike

from glup.engine.arrays import ImageLike, as_guide, is_on_gpu
from glup.engine.enlarger import Enlarger
from glup.engine.framing import Framing
from glup.engine.regions import Regions
from glup.engine.request import Request
from glup.errors import warn
from glup.kinds.general.bounds import Clipping


def upsample(
    guide: ImageLike,
    small_target: ImageLike,
    *,
    kind: str | None = None,
    framing: Framing = "auto",
    region: Regions | None = None,
    channel_axis: int | None = None,
    dtype: DTypeLike | None = None,
    holes: float | str | None = None,
    edges: str = "auto",
    logits: bool = False,
    tidy: bool = False,
    enlarged: ImageLike | None = None,
    within: ImageLike | None = None,
    extend: bool = False,
    small_guide: ImageLike | None = None,
    method: str = "refined",
    labels: bool = False,
    clip: Clipping = None,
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
    kind : {"mask", "depth", "edit", "classes", "flow", "normals", "features"}, optional
        What the target is. Each has a method of its own, which does better on it than the general one.
        Classes are ids or a channel of scores for each, and give one map of ids. Flow is in the small
        image's pixels, and comes back in the guide's. Features stay within the range of the samples nearby.
    framing : {"auto", "stretch", "letterbox", "pad", "crop"} or (left, top, right, bottom)
        How the target lies on the guide, or the guide's box in the target's pixels. "auto" takes it for
        stretched unless its edges clearly say otherwise, and then warns of what it found.
    region : (left, top, right, bottom), optional
        The box that the target covers, in the guide's pixels. Outside it an edit leaves the guide's own pixels, a
        mask is clear and depth is a hole. A stack of masks takes a box for each. An edit's box is found if not given.
    channel_axis : int, optional
        The target's channel axis, and the result's. Each channel is then a mask or a depth map of its own.
    dtype : optional
        The result's, in place of the target's: uint8, uint16 or a float. Bools then get soft edges.
    holes : number or "none", optional
        The value that means "no reading". It neither spreads nor blends into real values. In integer depth it is 0,
        unless this is "none".
    edges : {"auto", "hard", "keep"}
        For a mask: "hard" for an opaque thing with a clean outline, and "keep" for a mask that is right as it is.
    logits : bool
        The mask holds logits. The result is an opacity.
    tidy : bool
        Fills the mask's pinholes, and drops scraps that are small beside its subject.
    enlarged : array or Pillow image, optional
        For an edit: the same edit as another upscaler enlarged it, which supplies the new content.
    within : array or Pillow image, optional
        For an edit: a mask of any size. Where it is clear, the result has the guide's own pixels.
    extend : bool
        For an outpainted edit: return its whole canvas, at the guide's scale.
    small_guide : array or Pillow image, optional
        The image that the other tool saw, in the guide's units. By default it is the guide,
        area-resized, unless the target shows that the tool resized in another way.
    method : str
        As in `fit`.
    labels : bool
        Never blend: each pixel gets the value of one nearby sample. Bools and palettes are labels by default.
    clip : (low, high) or False, optional
        By default a float target within 0..1 stays there, and other floats are not clipped.
    out : ndarray, optional
        Where to write the result.
    device : {"cpu", "cuda"}
        Where the work is done. "cuda" also takes arrays that are on the GPU, and then leaves the result there.

    Examples
    --------
    >>> import glup, numpy as np
    >>> photo, mask = np.zeros((480, 640, 3), np.uint8), np.ones((32, 32), np.float32)
    >>> glup.upsample(photo, mask, kind="mask").shape
    (480, 640)
    """
    options = {name: value for name, value in locals().items() if name not in ("guide", "small_target", "out")}
    request = Request.of(**options)
    request.check_device(guide, small_target, small_guide, enlarged, within, out)
    if any(map(is_on_gpu, (guide, small_target, small_guide, out))):
        from glup.engine import gpu

        return gpu.upsample(request, guide, small_target, out)
    enlarger = Enlarger(request, as_guide(guide)[0], small_target)
    warn(enlarger.notes)
    return enlarger.whole(out)
