"""Hides a process's slowest step, loading the compiler, behind the decoding of its first image."""

import gc
import importlib
import sys
from concurrent.futures import ThreadPoolExecutor

from glup.files.images import ImageFile, Picture


def read_while_loading(file: ImageFile) -> Picture:
    if "numba" in sys.modules:
        return file.read()
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(file.read)
        gc.disable()  # An import makes many objects and no garbage.
        try:
            importlib.import_module("glup.plan")
        finally:
            gc.enable()
        return reading.result()
