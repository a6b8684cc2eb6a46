"""PBM, PGM, PPM and their floating-point kin, PFM: a header of text, then the numbers.

The libvips wheel lacks them, and Pillow 13 cuts 16-bit colour to 8 and refuses a colour PFM.
"""

import re
from collections.abc import Iterator
from functools import cache
from typing import BinaryIO

import numpy as np

from glup.files import formats
from glup.files.raster import Outgoing, Raster, Source, Spans, mapped, opened, sliced

_WORD = rb"(?:\s|#[^\r\n]*+)++([-+.\deE]+)"
_HEADER = re.compile(rb"P([14])" + 2 * _WORD + rb"()\s|P([2356fF])" + 3 * _WORD + rb"\s")


def open_raster(source: Source, format: formats.Format) -> Raster:
    with opened(source) as file:
        header = _HEADER.match(file.read(1 << 16))
    if not header:
        raise ValueError("no size in its header")
    kind, across, down, scale = (word.decode() for word in header.groups() if word is not None)
    height, width, start = int(down), int(across), header.end()
    shape = (height, width, 3 if kind in "36F" else 1)

    if format is formats.PFM:
        floats = "<f4" if float(scale) < 0 else ">f4"
        return Raster((height, width), sliced(lambda: mapped(source, floats, start, shape)[::-1]))

    most = int(scale or 1)
    if not 0 < most < 65536:
        raise ValueError(f"its white is {most}")
    dtype = np.dtype("u1" if most < 256 else ">u2")

    @cache
    def parse() -> np.ndarray:
        with opened(source) as file:
            body = file.read()[start:]
        if kind == "4":
            return 1 - np.unpackbits(np.frombuffer(body, "u1").reshape(height, (width + 7) // 8), axis=1, count=width)
        if kind == "1":
            return 1 - np.array(re.findall(b"[01]", body), dtype).reshape(shape)
        return np.fromiter(map(int, re.sub(rb"#[^\r\n]*", b"", body).split()), dtype).reshape(shape)

    stored = sliced((lambda: mapped(source, dtype, start, shape)) if kind in "56" else parse)
    white = np.iinfo(dtype).max

    def strips(spans: Spans) -> Iterator[np.ndarray]:
        for rows in stored(spans):
            yield rows if most == white else (np.minimum(rows, most) * (white / most) + 0.5).astype(rows.dtype)

    return Raster((height, width), strips)


def save(file: BinaryIO, format: formats.Format, image: Outgoing, quality: int | None) -> None:
    height, width, channels = image.shape
    if format is formats.PNM:
        file.write(f"P{5 if channels == 1 else 6}\n{width} {height}\n{np.iinfo(image.dtype).max}\n".encode())
        file.writelines(strip.astype(image.dtype.newbyteorder(">")).data for strip in image.strips)
        return
    end = file.write(f"P{'f' if channels == 1 else 'F'}\n{width} {height}\n-1.0\n".encode())
    end += 4 * height * width * channels
    for strip in image.strips:  # Its rows run upward.
        end = file.seek(end - strip.nbytes)
        file.write(strip[::-1].astype("<f4").tobytes())
