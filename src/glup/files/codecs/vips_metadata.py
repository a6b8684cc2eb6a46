"""Moves metadata from and to the fields of a libvips image."""

import struct
import zlib
from contextlib import suppress

import pyvips

from glup.files.metadata import Metadata

_BLOBS = {"profile": "icc-profile-data", "exif": "exif-data", "xmp": "xmp-data", "iptc": "iptc-data"}


def read_metadata(image: pyvips.Image) -> Metadata:
    fields = image.get_fields()
    blobs = {name: image.get(field) for name, field in _BLOBS.items() if field in fields}
    texts = {field.split("-", 3)[3]: image.get(field) for field in fields if field.startswith("png-comment-")}
    bits = image.get("bits-per-sample") if "bits-per-sample" in fields else None
    return Metadata(**blobs, resolution=(image.xres, image.yres), texts=texts, bits=bits if bits in (10, 12) else None)


def with_metadata(image: pyvips.Image, metadata: Metadata) -> pyvips.Image:
    across, down = metadata.resolution or (72 / 25.4, 72 / 25.4)
    image = image.copy(xres=across, yres=down)
    for field in ("bits-per-sample", "n-pages", "resolution-unit"):
        image.remove(field)
    if metadata.exif:
        _set_exif(image, metadata.exif)
    for name in ("profile", "xmp", "iptc"):
        if blob := getattr(metadata, name):
            image.set_type(pyvips.GValue.blob_type, _BLOBS[name], blob)
    for index, (keyword, text) in enumerate(metadata.texts.items()):
        image.set_type(pyvips.GValue.refstr_type, f"png-comment-{index}-{keyword}", text)
    return image


def _set_exif(image: pyvips.Image, exif: bytes) -> None:
    """Savers drop each tag that has no field of its own, and only loaders make those: so load it from a tiny PNG."""
    png = pyvips.Image.black(1, 1).pngsave_buffer(keep="none")
    chunk = struct.pack(">I", len(exif)) + b"eXIf" + exif + struct.pack(">I", zlib.crc32(b"eXIf" + exif))
    after_header = 33
    carrier = pyvips.Image.pngload_buffer(png[:after_header] + chunk + png[after_header:])
    for field in carrier.get_fields():
        if field.startswith("exif-"):
            with suppress(UnicodeDecodeError):
                image.set_type(carrier.get_typeof(field), field, carrier.get(field))
