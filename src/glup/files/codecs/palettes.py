"""The indices and palettes of PNG, GIF and TIFF, through Pillow: libvips gives only the colours, and picks its own."""

import io
from typing import Any, BinaryIO

import numpy as np

from glup.files import formats
from glup.files.raster import Outgoing, Source, opened

_MM_AN_INCH = 25.4


def read_indices(source: Source, format: formats.Format) -> tuple[np.ndarray, np.ndarray]:
    """(H, W), upright, and (N, 4)."""
    from PIL import Image, ImageOps

    with opened(source) as file, Image.open(file, formats=[format.name]) as stored:
        image = ImageOps.exif_transpose(stored)
    # Pillow drops a GIF's palette if it is the greys in their order.
    colours = np.reshape(image.getpalette() or np.arange(256).repeat(3), (-1, 3))
    palette = np.pad(colours, ((0, 0), (0, 1)), constant_values=255).astype(np.uint8)
    transparency = image.info.get("transparency", b"")
    alphas = (b"\xff" * transparency + b"\0" if isinstance(transparency, int) else transparency)[: len(palette)]
    palette[: len(alphas), 3] = list(alphas)
    return np.array(image), palette


def save_indices(file: BinaryIO, format: formats.Format, image: Outgoing) -> None:
    from PIL import Image

    assert image.palette is not None
    indices, metadata, alphas = Image.fromarray(image.whole()[..., 0]), image.metadata, image.palette[:, 3]
    indices.putpalette(image.palette[:, :3].tobytes())
    options: dict[str, Any] = {"icc_profile": metadata.profile}
    if metadata.resolution:
        options["dpi"] = tuple(_MM_AN_INCH * value for value in metadata.resolution)
    if format is formats.PNG:
        options |= {"exif": metadata.exif, "transparency": alphas.tobytes().rstrip(b"\xff") or None}
    elif format is formats.GIF:
        # Optimizing would renumber the colours.
        options = {"optimize": False} | ({"transparency": int(alphas.argmin())} if alphas.min() == 0 else {})
    else:
        options["compression"] = "tiff_adobe_deflate"
    # Given a real file, its TIFF library would print its own complaint about a full disk.
    encoded = io.BytesIO()
    indices.save(encoded, format.name, **{name: value for name, value in options.items() if value is not None})
    file.write(encoded.getbuffer())
