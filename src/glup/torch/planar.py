"""Moves pixels between a contiguous tensor's planes and the packed rows that the vector kernels use.

NumPy's and PyTorch's own copies between the two take longer than the upsampling does.
"""

import numpy as np

from glup.core.lanes import Buffer, lane_count, loop, traced
from glup.core.threads import run_bands

GROUP = 4  # The most planes that move at once.


def is_planar(image: np.ndarray) -> bool:
    """Whether each channel of an (H, W, C) view has contiguous rows of its own."""
    return image.shape[2] > 1 and image.strides[1] == image.itemsize


def pack(image: np.ndarray, buffer: np.ndarray | None = None) -> np.ndarray:
    """A guide's rows, packed if they were planar. With a buffer for them, all threads share the work."""
    if not is_planar(image):
        return image
    packed = np.empty(image.shape, image.dtype) if buffer is None else buffer[: len(image)]

    def band(top: int, bottom: int) -> None:
        _pack_rows(_planes(image[top:bottom]), _bits(packed[top:bottom]))

    if buffer is None:
        band(0, len(image))
    else:
        run_bands(band, len(image))
    return packed


def unpack(packed: np.ndarray, image: np.ndarray) -> None:
    def band(top: int, bottom: int) -> None:
        _unpack_rows(_bits(packed[top:bottom]), _planes(image[top:bottom]))

    run_bands(band, len(image))


def _bits(image: np.ndarray) -> np.ndarray:
    return image.view(f"u{image.itemsize}")


def _planes(image: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(_bits(image).transpose(2, 0, 1))


@traced
def _pack_rows(planes: tuple[Buffer, ...], packed: Buffer) -> None:
    for y in loop(0, packed.shape[0]):
        for x in loop(0, packed.shape[1], lane_count()):
            packed.store_pixels(y, x, [plane.load_pixels(y, x)[0] for plane in planes])


@traced
def _unpack_rows(packed: Buffer, planes: tuple[Buffer, ...]) -> None:
    for y in loop(0, packed.shape[0]):
        for x in loop(0, packed.shape[1], lane_count()):
            for plane, values in zip(planes, packed.load_pixels(y, x, len(planes)), strict=True):
                plane.store_pixels(y, x, [values])
