"""An image file in the role of a guide."""

import gc
import importlib
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from glup.files.images import ImageFile, Picture
from glup.files.raster import Spans


class GuideFile(ImageFile):
    def strips(self, spans: Spans) -> Iterator[Picture]:
        """Signed or wide integers, as in a height map or a scan, become floats of the same values."""
        for strip in super().strips(spans):
            usable = strip.pixels.dtype.kind == "f" or strip.pixels.dtype in (np.uint8, np.uint16)
            yield strip if usable else replace(strip, pixels=strip.pixels.astype(np.float32))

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
