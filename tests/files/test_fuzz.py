"""Whatever bytes glup's own parsers get, they give a picture or one line, in little memory."""

import io
import struct
from collections import Counter

import numpy as np
import pytest
from fuzzing import mutations, result_or_one_line
from PIL import Image

from glup.files.codecs.tiff_tags import add_exif, read_exif
from glup.files.images import ImageFile, encode_image
from glup.files.metadata import Metadata

RGB = np.random.default_rng(0).integers(0, 256, (5, 7, 3), np.uint8)


def by_pillow(mode, format, **options):
    file = io.BytesIO()
    Image.fromarray(RGB).convert(mode).save(file, format, **options)
    return file.getvalue()


def bmp_in_runs(bits):
    runs = bytes([3, 1, 0, 3, 1, 0, 1, 0, 0, 0, 0, 2, 2, 1, 4, 1, 0, 1])
    header = struct.pack("<2sI4xIIiiHHI20x", b"BM", 0, 62, 40, 7, 5, 1, bits, {8: 1, 4: 2}[bits])
    return header + bytes([0, 0, 0, 0, 9, 99, 199, 0]) + runs


def camera_exif():
    exif = Image.Exif()
    exif[271], exif[274] = "A camera", 6
    exif.get_ifd(34665)[36867] = "2020:01:02 03:04:05"
    exif.get_ifd(34853)[2] = (51.0, 30.0, 15.5)
    return exif.tobytes().removeprefix(b"Exif\0\0")


SEEDS = {
    "bmp of 1 bit": lambda: by_pillow("1", "BMP"),
    "bmp with a palette": lambda: by_pillow("P", "BMP"),
    "bmp of 24 bits": lambda: by_pillow("RGB", "BMP"),
    "bmp with bit fields": lambda: encode_image(RGB, ".bmp", alpha=RGB[..., 0]),
    "bmp in runs of 8": lambda: bmp_in_runs(8),
    "bmp in runs of 4": lambda: bmp_in_runs(4),
    "pbm": lambda: by_pillow("1", "PPM"),
    "pbm as text": lambda: b"P1\n# a comment\n3 2\n0 1 0\n101\n",
    "pgm as text": lambda: b"P2 3 2 1000\n0 10 1000 # a comment\n5 6 7\n",
    "ppm": lambda: by_pillow("RGB", "PPM"),
    "pfm": lambda: by_pillow("F", "PPM"),
}


@pytest.mark.parametrize("kind", SEEDS)
def test_a_damaged_bitmap_is_read_or_refused(kind):
    data, outcomes = SEEDS[kind](), Counter()
    ImageFile(data).read()
    for damaged in mutations(data):
        with result_or_one_line(outcomes, megabytes=100):
            file = ImageFile(damaged)
            assert file.read().pixels.shape[:2] == file.read_indices().pixels.shape[:2] == file.shape

    assert outcomes["read"] and outcomes["refused"]


def test_damaged_exif_never_spoils_a_tiff():
    plain, outcomes = by_pillow("RGB", "TIFF"), Counter()
    for exif in mutations(camera_exif()):
        file = io.BytesIO(plain)
        with result_or_one_line(outcomes, megabytes=1):
            add_exif(file, Metadata(exif=exif).upright().exif or b"")
            outcomes["with exif"] += read_exif(file) is not None
        np.testing.assert_array_equal(ImageFile(file.getvalue()).read().pixels, RGB)

    assert outcomes["with exif"] and not outcomes["refused"]


def test_exif_whose_tags_all_share_one_long_value_stays_small():
    entries = b"".join(struct.pack("<HHII", tag, 7, 30_000, 8) for tag in range(1000))
    pointers = b"".join(struct.pack("<HHII", tag, 4, 1, 38) for tag in (34665, 34853))
    exif = b"II*\0\x08\0\0\0\x02\0" + pointers + bytes(4) + struct.pack("<H", 1000) + entries + bytes(30_000)

    with result_or_one_line(Counter(), megabytes=5):
        read_exif(io.BytesIO(exif))
