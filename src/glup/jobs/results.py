"""What a result inherits from its guide, which is alpha, depth, profile and metadata; and its way into a file."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from glup.backends.rows import Rows
from glup.files import formats
from glup.files.atomic import replacing
from glup.files.conversion import change_depth
from glup.files.images import ImageFile, Picture, write_strips
from glup.jobs.guides import Guide
from glup.jobs.options import Options
from glup.jobs.strips import spans_of
from glup.operators.pixels import flattened

# The most that a strip of the result may take.
_STRIP_BYTES = 1 << 26

Dress = Callable[[np.ndarray, Picture], Picture]
"""Makes what to save of a result's rows, given the guide's alpha for them and its metadata."""


def write_result(
    path: Path, result: Rows, guide: Guide, dress: Dress, options: Options, sample: np.ndarray | None = None
) -> list[str]:
    """For an (H, W, C) result. `sample` shows the range of its values, where it isn't drawn all at once."""
    if moves_channels(path, options):
        with replacing(path) as draft, draft.open("wb") as stream:
            np.save(stream, np.moveaxis(result[:], -1, options.request.channel_axis or 0))
        return []
    height, pixel_bytes = result.shape[0], result.shape[2] * result.dtype.itemsize

    def strips() -> Iterator[Picture]:
        for top, bottom in spans_of(result.shape, _STRIP_BYTES / pixel_bytes) if guide.streams else [(0, height)]:
            yield dress(flattened(result[top:bottom]), guide.without_colours(top, bottom))
            guide.wrote(bottom)

    return write_strips(path, strips(), height, sample, options.quality)


def moves_channels(path: Path, options: Options) -> bool:
    """Only a .npy file can have them anywhere but last."""
    request = options.request
    return (
        request.channel_axis not in (None, 2, -1)
        and not request.kind.has_ids
        and formats.output_format(path) is formats.NPY
    )


def result_picture(pixels: np.ndarray, guide: Picture, alpha: np.ndarray | None = None) -> Picture:
    """A result with its guide's metadata. `alpha` is the result's own, and the last of two or four channels is too."""
    colours = channels(pixels)
    if alpha is None and guide.alpha is not None and colours in (2, 4):
        pixels, alpha, colours = pixels[..., :-1], pixels[..., -1], colours - 1
    if guide.alpha is not None and colours in (3, channels(guide.pixels)):
        alpha = guide.alpha if alpha is None else np.minimum(change_depth(alpha, guide.alpha.dtype), guide.alpha)
    return Picture(pixels, alpha, guide.metadata)


def map_picture(pixels: np.ndarray, guide: Picture) -> Picture:
    """A matte or class ids, which have no colours to describe and no alpha."""
    return Picture(pixels, None, replace(guide.metadata, profile=None, bits=None))


def page_warnings(*files: ImageFile) -> list[str]:
    return [f"{file.name} holds {file.pages} images, and only one is read" for file in files if file.pages > 1]


def channels(pixels: np.ndarray) -> int:
    return 1 if pixels.ndim == 2 else pixels.shape[2]
