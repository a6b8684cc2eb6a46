"""The photo being edited."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from glup.editor.limits import MAX_PHOTO_PIXELS
from glup.errors import FileError, describe
from glup.files.conversion import change_depth
from glup.files.images import ImageFile, Picture
from glup.operators.pixels import as_rgb, quantized, unit_colours


@dataclass(frozen=True)
class PhotoFile(Picture):
    """A picture, with the ways to its saved edit that don't depend on how its file is decoded."""

    digest: str = ""
    """Of the file's bytes."""
    former_id: str | None = None
    """Its id in the glup that left all decoding to libvips, if that differs."""


class Photo:
    """A picture as RGB of 8 or 16 bits, the two forms that the editor works in."""

    def __init__(self, picture: Picture, name: str) -> None:
        pixels = np.atleast_3d(picture.pixels)
        if picture.metadata.extra_band and pixels.shape[2] in (2, 4):
            pixels = pixels[..., :-1]
        if pixels.shape[2] not in (1, 3):
            raise FileError(f"can't edit {name}: it has {pixels.shape[2]} channels; open a grey or colour photo")
        if pixels.dtype not in (np.uint8, np.uint16):
            pixels = quantized(unit_colours(np.nan_to_num(pixels)), np.uint16)
        self.name = name
        self.is_grey = pixels.shape[2] == 1
        self.pixels = np.ascontiguousarray(as_rgb(pixels))
        self.shape: tuple[int, int] = pixels.shape[:2]
        self.white = float(np.iinfo(pixels.dtype).max)
        self.alpha = None if picture.alpha is None else change_depth(picture.alpha, np.uint16)
        self.metadata = picture.metadata
        self.file_digest = picture.digest if isinstance(picture, PhotoFile) else None
        self.former_id = picture.former_id if isinstance(picture, PhotoFile) else None

    @cached_property
    def id(self) -> str:
        """Names the saved edit, so it must never change. It follows the pixels, and outlasts a move or a new tag."""
        digest = hashlib.sha256(repr(self.shape).encode())
        digest.update(self.pixels.data)
        return digest.hexdigest()[:32]


def read_picture(path: Path, name: str | None = None) -> PhotoFile:
    """Reads an image file, unless its header shows that it is too large to edit."""
    file = ImageFile(path, np.inf, name)
    if file.shape[0] * file.shape[1] > MAX_PHOTO_PIXELS:
        raise FileError(
            f"{file.name} is {describe(file.shape)}, over the editor's limit of {MAX_PHOTO_PIXELS // 10**6} "
            "megapixels; use glup run, which works in strips"
        )
    picture, former_id = file.read(), None
    if uncorrected := file.read_uncorrected():
        with suppress(FileError):
            former_id = Photo(uncorrected, file.name).id
    with path.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()[:32]
    return PhotoFile(picture.pixels, picture.alpha, picture.metadata, digest=digest, former_id=former_id)
