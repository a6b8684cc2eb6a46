"""A folder of photos, as an endless source of random crops."""

from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator

from glup.errors import InputError

SUFFIXES = {".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp"}
# Larger photos are shrunk to this, which bounds the memory and hides their noise and compression.
LONGEST_SIDE = 1600


class Photos:
    """The photos under a folder as 8-bit RGB, in the order of their names. `part` picks some, to hold others out."""

    def __init__(self, folder: Path | str, part: slice = slice(None)) -> None:
        paths = sorted(path for path in Path(folder).rglob("*") if path.suffix.lower() in SUFFIXES)[part]
        if not paths:
            raise InputError(f"found no photos in {folder}; name a folder of JPEG, PNG, TIFF or WebP files")
        self._pyramids = [_halvings(_read(path)) for path in paths]

    def __len__(self) -> int:
        return len(self._pyramids)

    def __getitem__(self, number: int) -> np.ndarray:
        return self._pyramids[number][0]

    def crop(self, random: Generator, shape: tuple[int, int], shrink: float = 1, turn: bool = True) -> np.ndarray:
        """An (H, W, 3) float32 view in 0..1 of some photo, made `shrink` times smaller, and perhaps turned.

        A photo that is too small for it is mirrored at its borders.
        """
        pyramid = self._pyramids[random.integers(len(self))]
        level = int(np.clip(np.log2(shrink) + 0.4, 0, len(pyramid) - 1))
        photo, step = pyramid[level], shrink / 2**level
        angle = random.uniform(0, 2 * np.pi) if random.random() < 0.5 else random.integers(4) * np.pi / 2
        cos, sin = (np.cos(angle), np.sin(angle)) if turn else (1, 0)
        axes = step * np.array([[cos, -sin], [sin, cos]]) * [random.choice([-1, 1]), 1]
        half, middle = np.array(shape[::-1]) / 2, np.array(photo.shape[1::-1]) / 2
        centre = middle + random.uniform(-1, 1, 2) * np.maximum(middle - np.abs(axes) @ half, 0)
        matrix = np.c_[axes, np.round(centre - axes @ half)]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        view = cv2.warpAffine(photo, matrix, shape[::-1], flags=flags, borderMode=cv2.BORDER_REFLECT)
        return view * np.float32(1 / 255)


def _read(path: Path) -> np.ndarray:
    photo = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR_RGB) if path.stat().st_size else None
    if photo is None:
        raise InputError(f"{path} can't be read as a photo; mend it or move it out of the folder")
    scale = LONGEST_SIDE / max(photo.shape)
    return photo if scale >= 1 else cv2.resize(photo, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def _halvings(photo: np.ndarray) -> list[np.ndarray]:
    levels = [photo]
    while len(levels) < 4 and min(levels[-1].shape[:2]) >= 32:
        levels.append(cv2.resize(levels[-1], None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
    return levels
