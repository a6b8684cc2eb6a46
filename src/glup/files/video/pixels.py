"""How a clip stores its pixels, and the way between its frames and arrays of RGB."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import av
import numpy as np

from glup.files.conversion import change_depth, white
from glup.files.video import yuv

# Tags are the code points of ITU-T H.273, which FFmpeg shares.
IDENTITY, BT709, UNSPECIFIED, BT601 = 0, 1, 2, 5
LIMITED_RANGE, FULL_RANGE = 1, 2
PQ, HLG = 16, 18
# Red's and blue's shares of luma. Any other matrix, or none, is read as FFmpeg reads it: as BT.601.
LUMA_SHARES = {1: (0.2126, 0.0722), 4: (0.3, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593), 10: (0.2627, 0.0593)}
BT601_SHARES = (0.299, 0.114)
# By how many bits chroma is smaller than luma, down and across.
CHROMA_SHIFTS = {"420": (1, 1), "422": (0, 1), "444": (0, 0), "rgb": (0, 0)}


class Layout(NamedTuple):
    """A pixel format, by what matters of it. `chroma` is a key of CHROMA_SHIFTS."""

    depth: int
    chroma: str
    alpha: bool

    @classmethod
    def of(cls, pixel_format: av.VideoFormat) -> "Layout":
        bits = max(component.bits for component in pixel_format.components)
        depth = next((depth for depth in (8, 10, 12) if bits <= depth), 16)
        alpha = any(component.is_alpha for component in pixel_format.components)
        if pixel_format.is_rgb or len(pixel_format.components) < 3:
            return cls(depth, "rgb", alpha)
        if pixel_format.chroma_height(4) < 4:
            return cls(depth, "420", alpha)
        return cls(depth, "422" if pixel_format.chroma_width(4) < 4 else "444", alpha)

    @property
    def dtype(self) -> type[np.uint8 | np.uint16]:
        return np.uint8 if self.depth == 8 else np.uint16

    @property
    def name(self) -> str:
        """FFmpeg's name for the planar Y′CbCr or packed RGB format."""
        if self.chroma == "rgb":
            return (("rgb24", "rgba"), ("rgb48le", "rgba64le"))[self.depth > 8][self.alpha]
        return f"yuv{'a' * self.alpha}{self.chroma}p{f'{self.depth}le' if self.depth > 8 else ''}"


@dataclass(frozen=True)
class Colour:
    """A clip's colour tags."""

    matrix: int
    range: int
    primaries: int
    transfer: int

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "Colour":
        colour_range = FULL_RANGE if frame.format.name.startswith("yuvj") else frame.color_range
        return cls(frame.colorspace, colour_range, frame.color_primaries, frame.color_trc)

    def tag(self, target: av.VideoFrame | av.VideoCodecContext) -> None:
        target.colorspace, target.color_range = self.matrix, self.range
        target.color_primaries, target.color_trc = self.primaries, self.transfer

    def encoding(self, depth: int) -> np.ndarray:
        return yuv.encoding_matrix(*LUMA_SHARES.get(self.matrix, BT601_SHARES), depth, self.range == FULL_RANGE)


def to_arrays(frame: av.VideoFrame, layout: Layout, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray | None]:
    """A frame's RGB and alpha over the whole range of `layout.dtype`. One of another size is scaled to `shape`."""
    if frame.format.name.startswith("gray") and frame.format.components[0].bits <= 16 and not layout.alpha:
        return _grey_to_rgb(frame, layout, shape), None
    if frame.format.name.replace("yuvj", "yuv") != layout.name or (frame.height, frame.width) != shape:
        frame = frame.reformat(shape[1], shape[0], layout.name, interpolation="BICUBIC")
    if layout.chroma == "rgb":
        packed = frame.to_ndarray()
        return np.ascontiguousarray(packed[..., :3]), packed[..., 3].copy() if layout.alpha else None

    planes = _planes(frame, layout)
    rgb = np.empty((*shape, 3), layout.dtype)
    yuv.planes_to_rgb(planes, Colour.of(frame).encoding(layout.depth), CHROMA_SHIFTS[layout.chroma], rgb)
    if not layout.alpha:
        return rgb, None
    alpha = np.empty(shape, layout.dtype)
    yuv.rescale(planes[3], white(alpha.dtype) / (2**layout.depth - 1), 0, alpha)
    return rgb, alpha


def to_frame(pixels: np.ndarray, alpha: np.ndarray | None, layout: Layout, colour: Colour) -> av.VideoFrame:
    """The frame of (H, W) grey or (H, W, 3) RGB, and of alpha if the layout has it. Each is uint8 or uint16."""
    frame = av.VideoFrame(pixels.shape[1], pixels.shape[0], layout.name)
    colour.tag(frame)
    planes = _planes(frame, layout)
    if layout.chroma == "rgb":
        channels = [change_depth(pixels, layout.dtype)] * (3 if pixels.ndim == 2 else 1)
        channels += [change_depth(alpha, layout.dtype)] if layout.alpha and alpha is not None else []
        rows = np.dstack(channels).reshape(len(pixels), -1)
        planes[0][:, : rows.shape[1]] = rows
        return frame

    matrix = colour.encoding(layout.depth)
    if pixels.ndim == 3:
        yuv.rgb_to_planes(pixels, matrix, CHROMA_SHIFTS[layout.chroma], layout.depth, planes)
    else:
        yuv.rescale(pixels, matrix[0, :3].sum() / white(pixels.dtype), matrix[0, 3], planes[0])
        planes[1][:] = planes[2][:] = matrix[1, 3]
    if layout.alpha and alpha is not None:
        yuv.rescale(alpha, (2**layout.depth - 1) / white(alpha.dtype), 0, planes[3])
    return frame


def _grey_to_rgb(frame: av.VideoFrame, layout: Layout, shape: tuple[int, int]) -> np.ndarray:
    """FFmpeg's converter takes all grey for full range, and leaves the white of 10 and 12 bits short of 65,535."""
    stored = Layout.of(frame.format)
    frame = frame.reformat(shape[1], shape[0], "gray" if stored.depth == 8 else f"gray{stored.depth}le")
    step, top = 2 ** (stored.depth - 8), white(np.dtype(layout.dtype))
    black, span = (16 * step, 219 * step) if frame.color_range == LIMITED_RANGE else (0, 2**stored.depth - 1)
    grey = np.empty(shape, layout.dtype)
    yuv.rescale(_planes(frame, stored)[0], top / span, -black * top / span, grey)
    return np.dstack([grey] * 3)


def _planes(frame: av.VideoFrame, layout: Layout) -> list[np.ndarray]:
    """Views of a frame's planes, with the padding of their rows."""
    planes: tuple[Any, ...] = frame.planes
    return [np.frombuffer(plane, layout.dtype).reshape(plane.height, -1) for plane in planes]
