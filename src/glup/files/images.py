"""Reads and writes image files: upright, at their own depth, with their alpha and metadata."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from glup.errors import FileError, MissingExtraError, describe
from glup.files import formats
from glup.files.atomic import replacing
from glup.files.conversion import Conversion
from glup.files.metadata import Metadata
from glup.files.raster import Outgoing, Spans
from glup.files.video import is_video

PIXEL_LIMIT = 4_000_000_000


@dataclass(frozen=True)
class Picture:
    """An image, or a strip of one."""

    pixels: np.ndarray
    """(H, W) or (H, W, C), without alpha."""
    alpha: np.ndarray | None = None
    """(H, W), not premultiplied."""
    metadata: Metadata = field(default_factory=Metadata)

    @property
    def profile(self) -> bytes | None:
        return self.metadata.profile

    def stacked(self) -> np.ndarray:
        """The pixels, with any alpha as their last channel."""
        return self.pixels if self.alpha is None else np.dstack((self.pixels, self.alpha))


class ImageFile:
    """An image file whose header has been read and checked. Messages call it `name`, or else by its path."""

    def __init__(self, path: Path | str, pixel_limit: float = PIXEL_LIMIT, name: str | None = None) -> None:
        self.path = Path(path)
        self.name = name or str(path)
        with self._reading():
            self.format = self._recognise()
            self._raster = self.format.codec.open_raster(self.path, self.format)
        self.shape: tuple[int, int] = self._raster.shape
        self.metadata: Metadata = self._raster.metadata.upright()
        self.pages: int = self._raster.pages
        height, width = self.shape
        if min(height, width) < 1:
            raise FileError(f"can't read {self.name}: it has no pixels")
        if height * width > pixel_limit:
            raise FileError(
                f"{self.name} claims to be {self.size_text}, which is over the limit of {pixel_limit / 1e9:g} "
                "gigapixels; if it really is, raise the limit with --max-gigapixels"
            )

    @property
    def size_text(self) -> str:
        return describe(self.shape)

    def read(self) -> Picture:
        (picture,) = self.strips([(0, self.shape[0])])
        return picture

    def strips(self, spans: Spans) -> Iterator[Picture]:
        """One pass over the file: the rows of each (top, bottom), which must run down the image."""
        with self._reading():
            for rows in self._raster.strips(spans):
                pixels, alpha = (rows[..., :-1], rows[..., -1].copy()) if self._raster.has_alpha else (rows, None)
                pixels = np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
                yield Picture(pixels, alpha, self.metadata)

    def _recognise(self) -> formats.Format:
        if self.path.suffix.lower() in formats.RAW_SUFFIXES:
            raise FileError("it is a camera's raw file; develop it to a TIFF or JPEG first")
        if self.path.exists() and not self.path.is_file():
            raise FileError(f"it is a {'folder' if self.path.is_dir() else 'pipe or device'}; name an image file")
        if format := formats.sniff(self.path):
            return format
        if self.path.stat().st_size == 0:
            raise FileError("it is empty")
        if is_video(self.path):
            raise FileError("it is a video; save a frame of it as an image")
        names = ", ".join(format.name for format in formats.FORMATS)
        raise FileError(f"it is damaged, or in none of the formats that glup reads ({names})")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (FileError, MissingExtraError) as error:
            raise type(error)(f"can't read {self.name}: {error}") from error
        except MemoryError as error:
            raise FileError(f"can't read {self.name}: there is not enough memory for the size it claims") from error
        except Exception as error:  # Each decoder has errors of its own for a damaged file.
            reason = getattr(error, "strerror", None) or f"it is truncated, corrupt or of a rare kind{_detail(error)}"
            raise FileError(f"can't read {self.name}: {reason}") from error


def read_image(path: Path | str, pixel_limit: float = PIXEL_LIMIT) -> Picture:
    return ImageFile(path, pixel_limit).read()


def write_image(
    path: Path | str,
    pixels: np.ndarray,
    like: Picture | None = None,
    *,
    alpha: np.ndarray | None = None,
    quality: int | None = None,
) -> list[str]:
    """Saves pixels in the format that the name asks for, and returns a warning for each thing that it can't hold.

    The file has the profile and metadata of `like`, and its alpha unless `alpha` is given. Where there is no alpha,
    the last of two or four channels is taken for it. `quality`, from 1 to 100, is for the lossy formats.
    """
    like = like or Picture(pixels)
    picture = Picture(pixels, like.alpha if alpha is None else alpha, like.metadata)
    return write_strips(path, [picture], len(pixels), None, quality)


def write_strips(
    path: Path | str, strips: Iterable[Picture], height: int, sample: np.ndarray | None, quality: int | None = None
) -> list[str]:
    """As `write_image`, for an image that comes in strips.

    `sample`, a small copy, shows the range of its values. Without one, the first strip does.
    """
    path = Path(path)
    format = formats.output_format(path)
    strips = iter(strips)
    first = next(strips)
    width = first.pixels.shape[1]
    check_size(path, (height, width))
    sample = first.pixels if sample is None else sample
    conversion = Conversion(path, format, first.pixels, first.alpha is not None, first.metadata, sample)
    converted = (conversion(strip.pixels, strip.alpha) for strip in chain([first], strips))
    shape = (height, width, conversion.channels)
    image = Outgoing(shape, conversion.dtype, converted, conversion.has_alpha, conversion.metadata)
    with replacing(path) as draft:
        format.codec.save(draft, format, image, quality)
    return conversion.warnings


def check_size(path: Path, shape: tuple[int, int]) -> None:
    """Refuses an output whose format can't hold an image of this height and width."""
    format = formats.output_format(path)
    if max(shape) > format.max_side:
        raise FileError(
            f"can't write {path}: the image is {describe(shape)}, and {format.name} holds at most "
            f"{format.max_side} pixels a side; write a .tif"
        )


def decode_image(data: bytes, name: str = "the image", pixel_limit: float = PIXEL_LIMIT) -> Picture:
    """Reads a file's contents. Messages call it `name`."""
    with tempfile.TemporaryDirectory(prefix="glup-") as folder:
        path = Path(folder, "image")
        path.write_bytes(data)
        return ImageFile(path, pixel_limit, name).read()


def encode_image(
    pixels: np.ndarray,
    suffix: str = ".png",
    like: Picture | None = None,
    *,
    alpha: np.ndarray | None = None,
    quality: int | None = None,
) -> bytes:
    """The contents of the file that `write_image` makes under a name that ends with `suffix`."""
    with tempfile.TemporaryDirectory(prefix="glup-") as folder:
        path = Path(folder, "image").with_suffix(suffix)
        write_image(path, pixels, like, alpha=alpha, quality=quality)
        return path.read_bytes()


def _detail(error: Exception) -> str:
    """The decoder's own first line, if it has one. libvips keeps that apart from the name of the call that failed."""
    line = str(getattr(error, "detail", error) or "").strip().partition("\n")[0]
    return f" ({line[:120]})" if line else ""
