"""From a frame and its matte to a cut-out or a composite, fast enough for video.

Soft pixels still hold some of the old background. It is taken out as in Forte and Pitié, "Approximate Fast Foreground
Colour Estimation" (2021), whose two blurred colour fields are made here at the small size.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyvips

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.threads import run_bands
from glup.engine.cutouts import is_blur, lifted, parse_colour
from glup.engine.request import Request
from glup.files.conversion import change_depth, white
from glup.files.video.pixels import HLG, PQ
from glup.files.video.reader import Clip, Frame
from glup.jobs.cutouts import picture_in_srgb
from glup.operators.pixels import as_rgb, unit_colours

# The colour fields of a matte that has no small copy have a sample for each square of this side.
_CELL = 8
BT709_TO_BT2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]], np.float32)


class Lifter:
    """Makes a clip's frames into cut-outs, or lays their subjects over a background."""

    def __init__(self, clip: Clip, background: str | None) -> None:
        self._blurs, self._backdrop = background is not None and is_blur(background), None
        self._request = Request.of(background=background)
        if background is not None and not self._blurs:
            upright = read_backdrop(background, clip.orientation.upright(clip.first_pixels), clip.colour.transfer)
            self._backdrop = np.ascontiguousarray(clip.orientation.stored(upright))

    def matted(self, source: Frame, matte: np.ndarray, fields: np.ndarray | None = None) -> Frame:
        matte = np.ascontiguousarray(change_depth(matte, source.pixels.dtype))
        alpha = matte if source.alpha is None else np.minimum(matte, source.alpha)
        if self._blurs:
            return replace(source, pixels=lifted(self._request, source.pixels, alpha[..., None])[:], alpha=None)
        if fields is None:
            step = max(1, min(_CELL, min(matte.shape) // 64))
            cells = (slice(step // 2, None, step),) * 2
            fields = colour_fields(source.pixels[cells], matte[cells])
        if source.alpha is None and self._backdrop is not None:
            return replace(source, pixels=foreground(source.pixels, matte, fields, self._backdrop))
        return self.laid(source, foreground(source.pixels, matte, fields, None), alpha)

    def laid(self, source: Frame, pixels: np.ndarray, alpha: np.ndarray) -> Frame:
        """For colours that are already the subject's own."""
        if self._blurs:
            return self.matted(source, alpha)
        if self._backdrop is None:
            return replace(source, pixels=pixels, alpha=alpha)
        return replace(source, pixels=laid_over(pixels, alpha, self._backdrop), alpha=None)


def colour_fields(small: np.ndarray, matte: np.ndarray) -> np.ndarray:
    """(h, w, 6): the colours of the foreground and of the background near each sample, in the frame's units."""
    from scipy import ndimage

    opacity = unit_colours(matte)
    fields = []
    for weights in (opacity**4, (1 - opacity) ** 4):
        sums = ndimage.gaussian_filter(np.dstack([small * weights, weights]), 1.5, axes=(0, 1))
        fields.append(sums[..., :3] / (sums[..., 3:] + np.float32(1e-12)))
    return np.dstack(fields).astype(np.float32)


def foreground(frame: np.ndarray, matte: np.ndarray, fields: np.ndarray, over: np.ndarray | None) -> np.ndarray:
    """The subject's own colours, or the subject laid `over` a picture. All but the fields have the frame's dtype."""
    out = np.empty_like(frame)
    backdrop, laid, top = out if over is None else over, over is not None, np.float32(white(frame.dtype))
    run_bands(lambda start, stop: _fuse(frame, matte, fields, backdrop, laid, top, out, start, stop), len(frame))
    return out


def laid_over(pixels: np.ndarray, alpha: np.ndarray, over: np.ndarray) -> np.ndarray:
    below = unit_colours(over)
    return change_depth(below + unit_colours(alpha) * (unit_colours(pixels) - below), over.dtype)


def read_backdrop(text: str, frame: np.ndarray, transfer: int) -> np.ndarray:
    """`--background`, a colour or a picture, as an image like the frame, coded for the clip's transfer function."""
    levels = None if Path(text).is_absolute() else parse_colour(text)
    colours = np.array([[levels]], np.float32) / 255 if levels else _covering(Path(text), frame.shape)
    colours = _as_hdr(colours, transfer) if transfer in (PQ, HLG) else colours
    return np.broadcast_to(change_depth(colours, frame.dtype), frame.shape).copy()


def _covering(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """The picture in sRGB from 0 to 1, scaled to cover the frame and cropped about its centre."""
    image = pyvips.Image.new_from_array(as_rgb(unit_colours(picture_in_srgb(path))))
    image = image.resize(max(shape[0] / image.height, shape[1] / image.width))
    return image.gravity("centre", shape[1], shape[0], extend="copy").numpy().reshape(*shape[:2], 3).clip(0, 1)


def _as_hdr(srgb: np.ndarray, transfer: int) -> np.ndarray:
    """With white where ITU-R BT.2408 puts that of graphics: at 203 cd/m² in PQ, and at 75% in HLG."""
    light = np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4) @ BT709_TO_BT2020.T
    if transfer == PQ:
        power = (light * 0.0203) ** 0.1593017578125
        return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    light = 12 * 0.265 * light
    return np.where(light <= 1, np.sqrt(light) / 2, 0.17883277 * np.log(light.clip(1) - 0.28466892) + 0.55991073)


@kernel
def _between(index: int, count: int, small_count: int) -> tuple[int, int, np.float32]:
    """The two samples that a pixel lies between along one axis, and the second's share."""
    place = min(max((index + 0.5) * small_count / count - 0.5, 0.0), small_count - 1.0)
    return int(place), min(int(place) + 1, small_count - 1), np.float32(place - int(place))


@kernel
def _fuse(
    frame: np.ndarray,
    matte: np.ndarray,
    fields: np.ndarray,
    backdrop: np.ndarray,
    laid: bool,
    white: np.float32,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    height, width = matte.shape
    columns = [_between(x, width, fields.shape[1]) for x in range(width)]
    line = np.empty(fields.shape[1:], np.float32)
    zero, half = np.float32(0), np.float32(0.5)
    for y in range(start, stop):
        above, below, lower = _between(y, height, fields.shape[0])
        for x in range(len(line)):
            for c in range(6):
                line[x, c] = fields[above, x, c] + lower * (fields[below, x, c] - fields[above, x, c])
        for x in range(width):
            left, right, further = columns[x]
            if matte[y, x] == white:
                for c in range(3):
                    out[y, x, c] = frame[y, x, c]
            elif matte[y, x] == 0:
                # Chroma is shared between pixels, so even a cut-out's hidden ones need the subject's colours.
                for c in range(3):
                    out[y, x, c] = backdrop[y, x, c] if laid else np.int32(line[left, c])
            else:
                opacity = np.float32(matte[y, x]) / white
                for c in range(3):
                    front = line[left, c] + further * (line[right, c] - line[left, c])
                    back = line[left, c + 3] + further * (line[right, c + 3] - line[left, c + 3])
                    colour = min(max(front + opacity * (frame[y, x, c] - back - opacity * (front - back)), zero), white)
                    if laid:
                        colour = backdrop[y, x, c] + opacity * (colour - backdrop[y, x, c])
                    out[y, x, c] = np.int32(colour + half)
