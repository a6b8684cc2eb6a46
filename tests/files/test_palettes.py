"""Class maps keep their indices and their palette."""

import io

import numpy as np
import pytest
from PIL import Image

from glup.errors import InputError
from glup.files.images import ImageFile, Picture, encode_image, write_image, write_strips

SUFFIXES = [".png", ".tif", ".gif", ".bmp"]
# Index 2 is unused, and 1 and 4 look alike.
PALETTE = np.uint8([[0, 0, 0, 255], [128, 0, 0, 255], [0, 128, 0, 255], [9, 9, 200, 255], [128, 0, 0, 255]])
INDICES = np.random.default_rng(0).choice(np.uint8([0, 1, 3, 4]), (13, 21))


def by_pillow(suffix, indices=INDICES, palette=PALETTE, **options):
    image, file = Image.fromarray(indices), io.BytesIO()
    image.putpalette(palette[:, :3].tobytes())
    image.save(file, Image.registered_extensions()[suffix], optimize=False, **options)
    return file.getvalue()


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("palette", [PALETTE, np.uint8([[0, 0, 0, 255], [255, 255, 255, 255]])], ids=["five", "two"])
def test_indices_are_read_on_request(suffix, palette):
    indices = INDICES % len(palette)
    file = ImageFile(by_pillow(suffix, indices, palette))

    picture = file.read_indices()

    assert file.paletted
    assert file.read().palette is None
    np.testing.assert_array_equal(picture.pixels, indices, strict=True)
    np.testing.assert_array_equal(picture.palette[: len(palette)], palette, strict=True)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp", ".jpg", ".npy"])
@pytest.mark.parametrize("pixels", [INDICES, PALETTE[INDICES, :3]], ids=["grey", "colour"])
def test_a_file_without_a_palette_is_read_as_ever(suffix, pixels):
    file = ImageFile(encode_image(pixels, suffix))

    assert (file.paletted, file.read_indices().palette) == (False, None)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_indices_are_turned_upright_and_keep_their_exif(suffix):
    exif = Image.Exif()
    exif[271], exif[274] = "A camera", 6

    picture = ImageFile(by_pillow(suffix, exif=exif)).read_indices()

    written = Image.open(io.BytesIO(encode_image(picture.pixels, suffix, picture, palette=picture.palette)))
    assert (written.getexif()[271], written.getexif().get(274, 1)) == ("A camera", 1)
    np.testing.assert_array_equal(written, np.rot90(INDICES, -1))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_indices_are_written_with_their_palette(tmp_path, suffix):
    strips = (Picture(rows.astype(np.int64), palette=PALETTE) for rows in np.array_split(INDICES, 3))

    assert write_strips(tmp_path / f"out{suffix}", strips, len(INDICES), None) == []

    with Image.open(tmp_path / f"out{suffix}") as written:
        assert (written.mode, written.getpalette()[:15]) == ("P", PALETTE[:, :3].ravel().tolist())
        np.testing.assert_array_equal(written, INDICES)


@pytest.mark.parametrize(
    ("suffix", "alphas", "kept"),
    [
        (".png", [0, 255, 7, 128, 255], True),
        (".png", [255, 255, 255, 0, 255], True),
        (".gif", [255, 255, 255, 0, 255], True),
        (".gif", [0, 255, 255, 128, 255], False),
        (".tif", [0, 255, 255, 255, 255], False),
        (".bmp", [0, 255, 255, 255, 255], False),
    ],
)
def test_transparency_is_kept_or_mourned(tmp_path, suffix, alphas, kept):
    palette, path = np.column_stack([PALETTE[:, :3], np.uint8(alphas)]), tmp_path / f"out{suffix}"

    warnings = write_image(path, INDICES, palette=palette)

    assert len(warnings) == (not kept)
    assert np.array_equal(Image.open(path).convert("RGBA"), palette[INDICES]) == kept
    assert np.array_equal(ImageFile(path).read_indices().palette[:5], palette) == kept


def test_a_format_without_palettes_gets_the_colours_or_the_numbers():
    webp, npy = (io.BytesIO(encode_image(INDICES, name, palette=PALETTE, quality=100)) for name in (".webp", ".npy"))

    np.testing.assert_array_equal(Image.open(webp), PALETTE[INDICES, :3])
    np.testing.assert_array_equal(np.load(npy), INDICES, strict=True)


@pytest.mark.parametrize(
    ("indices", "palette", "message"),
    [
        (INDICES + 1, PALETTE, "has 5 colours"),
        (INDICES / 2, PALETTE, "whole numbers"),
        (INDICES, PALETTE / 255, "8-bit"),
    ],
)
def test_indices_and_a_palette_that_do_not_fit_are_refused(indices, palette, message):
    with pytest.raises(InputError, match=message):
        encode_image(indices, palette=palette)
