"""The image formats: how to know each, and what it can hold."""

import re
from dataclasses import dataclass
from pathlib import Path

from glup.errors import InputError


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    signature: bytes
    """A pattern that the start of a file matches."""
    codec_name: str
    dtypes: tuple[str, ...] = ("uint8",)
    """From the shallowest to the deepest. A format that names none holds any."""
    bits: int | None = None
    """How many of its deepest dtype's bits it stores, if not all."""
    alpha: bool = True
    profile: bool = True
    max_side: int = 2**31 - 1
    any_channels: bool = False
    palette: bool = False


_DEEP = ("uint8", "uint16")
_TIFF_DTYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32")

JPEG = Format("JPEG", (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"), rb"\xff\xd8\xff", "jpeg", alpha=False, max_side=65500)
PNG = Format("PNG", (".png",), rb"\x89PNG\r\n\x1a\n", "vips", _DEEP, palette=True)
TIFF = Format("TIFF", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", "tiff", _TIFF_DTYPES, any_channels=True, palette=True)
WEBP = Format("WebP", (".webp",), rb"RIFF....WEBP", "vips", max_side=16383)
AVIF = Format("AVIF", (".avif",), rb"....ftyp(....){0,8}avi[fs]", "avif", _DEEP, bits=12, max_side=16384)
HEIC = Format("HEIC", (".heic", ".heif", ".hif"), rb"....ftyp(he[iv][cxms]|m[is]f1)", "heif", _DEEP, bits=12)
GIF = Format("GIF", (".gif",), rb"GIF8[79]a", "vips", profile=False, max_side=65535, palette=True)
BMP = Format("BMP", (".bmp",), rb"BM.{12}.\0\0\0", "bmp", profile=False, palette=True)
PNM = Format("PNM", (".ppm", ".pgm", ".pnm", ".pbm"), rb"P[1-6]\s", "netpbm", _DEEP, alpha=False, profile=False)
PFM = Format("PFM", (".pfm",), rb"P[fF]\s", "netpbm", ("float32",), alpha=False, profile=False)
EXR = Format("EXR", (".exr",), rb"v/1\x01", "exr", ("float16", "float32"), profile=False)
FLO = Format("Middlebury flow", (".flo",), rb"PIEH", "flo", ("float32",), profile=False, any_channels=True)
NPY = Format("NumPy", (".npy",), rb"\x93NUMPY", "npy", (), profile=False, any_channels=True)
NPZ = Format("zipped NumPy", (".npz",), rb"PK\x03\x04.{26}[^\0]+\.npy", "npy", (), profile=False, any_channels=True)

FORMATS = (JPEG, PNG, TIFF, WEBP, AVIF, HEIC, GIF, BMP, PNM, PFM, EXR, FLO, NPY, NPZ)
BY_SUFFIX = {suffix: format for format in FORMATS for suffix in format.suffixes}
READ_ONLY_SUFFIXES = (".mpo", ".pbm", ".npz")
CHOICES = " ".join(format.suffixes[0] for format in FORMATS if format.suffixes[0] not in READ_ONLY_SUFFIXES)
# Most of these are TIFF files whose first image is a thumbnail.
RAW_SUFFIXES = (".arw", ".cr2", ".cr3", ".dng", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".srw")


def sniff(source: Path | bytes) -> Format | None:
    """The format that a file's first bytes show, whatever its name."""
    if not isinstance(source, bytes):
        with source.open("rb") as file:
            source = file.read(256)
    return next((format for format in FORMATS if re.match(format.signature, source, re.DOTALL)), None)


def can_write(suffix: str) -> bool:
    return suffix.lower() in BY_SUFFIX and suffix.lower() not in READ_ONLY_SUFFIXES


def output_format(path: Path) -> Format:
    """The format that an output's extension asks for."""
    if not can_write(path.suffix):
        raise InputError(f"can't tell from the name {path} which format to write; end it with one of {CHOICES}")
    return BY_SUFFIX[path.suffix.lower()]
