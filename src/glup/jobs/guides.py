"""An image file in the role of a guide."""

import gc
import importlib
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from glup.errors import InputError
from glup.files.images import ImageFile, Picture
from glup.files.raster import Spans

_OVERVIEW_SIDE = 1024
_OVERVIEW_STRIP_PIXELS = 4_000_000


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

    def overview(self) -> np.ndarray:
        """Evenly spread pixels, from a pass of their own."""
        height, width = self.shape
        step = max(1, max(self.shape) // _OVERVIEW_SIDE)
        rows = step * max(1, _OVERVIEW_STRIP_PIXELS // (step * width))
        strips = self.strips([(top, min(top + rows, height)) for top in range(0, height, rows)])
        return np.concatenate([strip.pixels[step // 2 :: step, step // 2 :: step].copy() for strip in strips])

    @property
    def orientation(self) -> int:
        """EXIF's number for how the pixels are stored, where 1 is upright."""
        import pyvips

        with suppress(pyvips.Error):
            if self.format.codec_name in ("vips", "tiff"):
                return int(pyvips.Image.new_from_source(pyvips.Source.new_from_file(self.name), "").get("orientation"))
        return 1

    def read(self) -> Picture:
        """A process's first guide is decoded while Numba is imported, which takes longer."""
        if "numba" in sys.modules:
            return super().read()
        with ThreadPoolExecutor(1) as pool:
            reading = pool.submit(super().read)
            gc.disable()  # An import makes many objects and no garbage.
            try:
                importlib.import_module("glup.api.plan")
            finally:
                gc.enable()
            return reading.result()
