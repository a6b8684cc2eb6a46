"""An image file in the role of a guide."""

import gc
import importlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from glup.backends.rows import Drawing, Rows
from glup.engine.regions import pasted
from glup.errors import InputError
from glup.files.images import ImageFile, Picture
from glup.files.metadata import Metadata
from glup.files.raster import Spans
from glup.jobs.job import Advance, no_progress
from glup.jobs.strips import Pass, Scanner, ahead, spans_of
from glup.kinds.box import Box
from glup.methods.white import full_scale


def check_finite(pixels: np.ndarray, name: str) -> None:
    if pixels.dtype.kind == "f" and not np.isfinite([pixels.min(), pixels.max()]).all():
        raise InputError(
            f"{name} has pixels that are NaN or infinite, which only depth and other data may have; "
            "fill them in, or export it again without them"
        )


class GuideFile(ImageFile):
    def strips(self, spans: Spans) -> Iterator[Picture]:
        """Signed or wide integers, as in a height map or a scan, become floats of the same values."""
        for strip in super().strips(spans):
            check_finite(strip.pixels, self.name)
            if (channels := np.atleast_3d(strip.pixels).shape[2]) > 4:
                raise InputError(
                    f"{self.name} has {channels} channels, and a photo at most 4; save the ones that show it"
                )
            usable = strip.pixels.dtype.kind == "f" or strip.pixels.dtype in (np.uint8, np.uint16)
            yield strip if usable else replace(strip, pixels=strip.pixels.astype(np.float32))

    @property
    def orientation(self) -> int:
        """EXIF's number for how the pixels are stored, where 1 is upright."""
        import pyvips

        with suppress(pyvips.Error):
            if self.format.codec_name in ("vips", "jpeg", "tiff"):
                return int(pyvips.Image.new_from_source(pyvips.Source.new_from_file(self.name), "").get("orientation"))
        return 1

    def opened(self, streams: bool, advance: Advance = no_progress) -> "Guide":
        """A process's first guide is decoded while Numba is imported, which takes longer."""
        if "numba" in sys.modules:
            return self._opened(streams, advance)
        with ThreadPoolExecutor(1) as pool:
            reading = pool.submit(self._opened, streams, advance)
            gc.disable()  # An import makes many objects and no garbage.
            try:
                importlib.import_module("glup.engine.enlarger")
            finally:
                gc.enable()
            return reading.result()

    def _opened(self, streams: bool, advance: Advance) -> "Guide":
        if not streams:
            return Guide.of(self.read())
        height, done = self.shape[0], 0

        def start() -> Pass:
            for strip in ahead(self.strips(spans_of(self.shape))):
                yield [strip.pixels] if strip.alpha is None else [strip.pixels, strip.alpha]

        def reached(row: int) -> None:
            """The first pass is half of the progress, and writing the other half."""
            nonlocal done
            done = max(done, row)
            advance(done, 2 * height)

        colours, *alpha = Scanner(height, start, reached).layers
        return Guide(colours, alpha[0] if alpha else None, self.metadata, True, lambda row: reached(height + row))


@dataclass(frozen=True)
class Guide:
    """A photo's (H, W, C) colours and (H, W, 1) alpha, which are arrays unless it `streams`."""

    colours: Rows
    alpha: Rows | None
    metadata: Metadata
    streams: bool = False
    wrote: Callable[[int], object] = int
    """Is told how many rows of the result are done."""

    @classmethod
    def of(cls, picture: Picture) -> "Guide":
        return cls(
            np.atleast_3d(picture.pixels), None if picture.alpha is None else picture.alpha[..., None], picture.metadata
        )

    def extended(self, canvas: Box) -> "Guide":
        """For a result that reaches beyond the photo, where it is opaque."""
        if (alpha := self.alpha) is None:
            return self
        return replace(self, alpha=pasted(alpha, Box.around(alpha.shape), canvas, full_scale(alpha.dtype)))

    def without_colours(self, top: int, bottom: int) -> Picture:
        """What some rows of a result inherit. Of the colours it has only their number and dtype."""
        colours = np.empty((0, 0, self.colours.shape[2]), self.colours.dtype)
        return Picture(colours, None if self.alpha is None else self.alpha[top:bottom][..., 0], self.metadata)

    def stacked(self) -> Rows:
        """With any alpha as the last channel."""
        if (alpha := self.alpha) is None:
            return self.colours

        def fill(top: int, out: np.ndarray) -> None:
            out[..., :-1], out[..., -1:] = self.colours[top : top + len(out)], alpha[top : top + len(out)]

        both = Drawing((*alpha.shape[:2], self.colours.shape[2] + 1), self.colours.dtype, fill)
        return both if self.streams else both[:]
