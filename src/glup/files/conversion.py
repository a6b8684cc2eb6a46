"""Makes an image suit the format that it is saved in, and says what that loses."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from glup.errors import FileError
from glup.files import formats
from glup.files.metadata import Metadata

Range = tuple[float, float]


class Conversion:
    """Decided once from the first strip and a sample of the values, so that every strip is treated alike."""

    def __init__(
        self,
        path: Path,
        format: formats.Format,
        pixels: np.ndarray,
        has_alpha: bool,
        metadata: Metadata,
        sample: np.ndarray,
    ) -> None:
        self.warnings: list[str] = []
        self._path, self._format = path, format
        colours = np.atleast_3d(pixels).shape[2]
        extra_band = colours in (2, 4) and metadata.extra_band
        self._splits_last = colours in (2, 4) and (extra_band or not has_alpha) and not format.any_channels
        self._last_is_alpha = self._splits_last and not extra_band
        if self._splits_last:
            colours, has_alpha = colours - 1, has_alpha or self._last_is_alpha
            if extra_band:
                self._warn(f"{format.name} can't hold the band after the colours, so it is lost; write a .tif")
        if colours not in (1, 3) and not format.any_channels:
            raise FileError(f"can't write {path}: {format.name} can't hold {colours} channels; write a .npy or .tif")
        self.has_alpha = has_alpha and format.alpha
        self.channels = colours + self.has_alpha
        self.dtype, self._range = self._choose_depth(pixels.dtype, metadata.bits, sample)

        metadata = metadata.for_colours(colours - (extra_band and format.any_channels))
        # Formats for data keep their numbers; those for pictures are shown as sRGB.
        self._leaving_profile = metadata.profile if format in (formats.GIF, formats.BMP, formats.PNM) else None
        self.metadata = metadata if format.profile else replace(metadata, profile=None)
        if format is formats.GIF:
            self._warn("GIF holds only 256 colours, and no partial transparency; write a .png to keep them")

    def __call__(self, pixels: np.ndarray, alpha: np.ndarray | None) -> np.ndarray:
        pixels = np.atleast_3d(pixels)
        if self._splits_last:
            pixels, alpha = pixels[..., :-1], pixels[..., -1] if self._last_is_alpha else alpha
        if pixels.dtype.kind == "f" and self.dtype.kind != "f" and np.isnan(pixels).any():
            self._warn(f"{self._format.name} can't hold NaN, so holes are written as 0; write a .tif or .npy")
        pixels = _stretch(pixels, self._range, self.dtype) if self._range else _saturated(pixels, self.dtype)
        if self._leaving_profile:
            from glup.files.codecs.vips import to_srgb

            pixels = to_srgb(pixels, self._leaving_profile)
        if alpha is None:
            return np.ascontiguousarray(pixels)
        if self.has_alpha:
            return np.ascontiguousarray(np.dstack((pixels, change_depth(alpha, self.dtype))))
        if alpha.min() < white(alpha.dtype):
            self._warn(f"{self._format.name} has no alpha, so the transparency is lost; write a .png or .tif")
        return np.ascontiguousarray(pixels)

    def _choose_depth(self, dtype: np.dtype, bits: int | None, sample: np.ndarray) -> tuple[np.dtype, Range | None]:
        """The dtype to store, and the values that become its black and white, unless the numbers stay as they are."""
        held = [np.dtype(name) for name in self._format.dtypes] or [dtype]
        deepest = held[-1]
        if dtype in held:
            if dtype == np.uint16 and (bits or 16) > (self._format.bits or 16):
                self._warn_of_depth("16-bit", dtype)
            return dtype, None
        if dtype.kind == "b":
            return held[0], (0, 1)
        if dtype in (np.uint8, np.uint16):
            if deepest.itemsize < dtype.itemsize:
                self._warn_of_depth(f"{bits or 16}-bit", deepest)
            return deepest, (0, white(dtype))
        if dtype.kind in "iu":
            # Class ids or measurements, which keep their numbers if they can.
            for candidate in held:
                lowest, highest = _whole_numbers(candidate)
                if lowest <= sample.min() and sample.max() <= highest:
                    return candidate, None
        if deepest.kind == "f":
            return deepest, None
        self._warn_of_depth(dtype.name, deepest)
        return deepest, self._choose_range(sample)

    def _choose_range(self, sample: np.ndarray) -> Range:
        """Photos come as 0..1 or 0..255, with highlights beyond. Anything else, such as depth, is stretched."""
        step = max(1, round((sample.size / 1e6) ** 0.5))
        values = sample[::step, ::step].astype(np.float64)
        values = values[np.isfinite(values)]
        if values.size == 0:
            return 0, 1
        least, low, middle, high, most = np.percentile(values, [0, 5, 75, 99, 100])
        if low >= -0.25 and middle <= 1.05 and (high <= 32 or middle > 0) and most != 255:
            if least < -0.01 or most > 1.01:
                self._warn(f"values run from {least:.4g} to {most:.4g}, and those outside 0..1 are clipped")
            return 0, 1
        start, end = (0, 255) if low >= -8 and most > 32 and high <= 270 else (min(least, most - 1e-6), most)
        self._warn(f"the values {start:.6g}..{end:.6g} are written as black..white")
        return start, end

    def _warn_of_depth(self, found: str, stored: np.dtype) -> None:
        bits = self._format.bits or 8 * stored.itemsize
        self._warn(f"{self._format.name} holds {bits} bits, so the {found} result loses depth; write a .tif to keep it")

    def _warn(self, message: str) -> None:
        if (message := f"{self._path}: {message}") not in self.warnings:
            self.warnings.append(message)


def white(dtype: np.dtype) -> float:
    return np.iinfo(dtype).max if dtype.kind in "iu" else 1


def change_depth(pixels: np.ndarray, dtype: np.dtype | type) -> np.ndarray:
    """The same picture in another dtype, in which white is 1 for floats and the largest value for integers."""
    return pixels if pixels.dtype == dtype else _stretch(pixels, (0, white(pixels.dtype)), np.dtype(dtype))


def _stretch(pixels: np.ndarray, span: Range, dtype: np.dtype) -> np.ndarray:
    scaled = pixels.astype(np.result_type(np.float32, pixels.dtype, dtype))
    scaled -= span[0]
    scaled *= white(dtype) / (span[1] - span[0])
    if dtype.kind != "f":
        np.rint(np.fmin(np.fmax(scaled, 0, out=scaled), white(dtype), out=scaled), out=scaled)  # fmax turns NaN to 0.
    return scaled.astype(dtype, copy=False)


def _saturated(pixels: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The same numbers in another dtype. It was chosen for a small sample, which the result may overshoot."""
    if dtype.kind in "iu" and not np.can_cast(pixels.dtype, dtype):
        pixels = pixels.clip(*_whole_numbers(dtype))
    return pixels.astype(dtype, copy=False)


def _whole_numbers(dtype: np.dtype) -> Range:
    """The range in which a dtype holds every integer."""
    if dtype.kind == "f":
        return -(2 ** (np.finfo(dtype).nmant + 1)), 2 ** (np.finfo(dtype).nmant + 1)
    return np.iinfo(dtype).min, np.iinfo(dtype).max
