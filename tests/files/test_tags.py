"""AVIF, TIFF and EXR mean what their tags say. Other libraries make the files, and read glup's."""

import io

import av
import imagecodecs
import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image, ImageOps

from glup.files.images import ImageFile, Picture, decode_image, encode_image, read_image, write_image, write_strips

RGB = np.random.default_rng(0).integers(0, 256, (32, 48, 3), np.uint8)
ALPHA = np.tile(np.linspace(0.5, 1, 48), (32, 1))[..., None]


def tiff(pixels, **options):
    file, planar = io.BytesIO(), options.get("planarconfig") == "separate"
    options.setdefault("photometric", "rgb" if np.atleast_3d(pixels).shape[2] > 2 else "minisblack")
    tifffile.imwrite(file, np.ascontiguousarray(pixels.transpose(2, 0, 1)) if planar else pixels, **options)
    return file.getvalue()


def exr(*parts):
    """Each part is its header and its channels."""
    file = io.BytesIO()
    named = [OpenEXR.Part(dict(header), dict(channels), f"part{n}") for n, (header, channels) in enumerate(parts)]
    OpenEXR.File(named).write(file)
    return file.getvalue()


def exr_part(data):
    return OpenEXR.File(io.BytesIO(data)).parts[0]


def saved_again(data, suffix):
    picture = decode_image(data)
    return encode_image(picture.pixels, suffix, picture)


@pytest.mark.parametrize("premultiplied", [False, True])
def test_an_avif_has_straight_alpha(premultiplied):
    file, rgba = io.BytesIO(), np.full((16, 16, 4), (200, 100, 50, 64), np.uint8)
    Image.fromarray(rgba).save(file, "AVIF", quality=100, alpha_premultiplied=premultiplied)

    np.testing.assert_allclose(decode_image(file.getvalue()).stacked(), np.asarray(Image.open(file)), atol=4)


@pytest.mark.parametrize("bits", [10, 12])
def test_a_deep_avif_reaches_white_and_comes_back_exactly(bits):
    codes = np.repeat(np.uint16([0, 300, 2**bits - 1]), 4 * 8).reshape(3, 8, 4)
    picture = decode_image(imagecodecs.avif_encode(codes, 100, bitspersample=bits))

    np.testing.assert_allclose(picture.stacked(), codes / (2**bits - 1) * 65535, atol=0.99)
    again = imagecodecs.avif_decode(encode_image(picture.pixels, ".avif", picture, quality=100))
    np.testing.assert_array_equal(again, codes)


@pytest.mark.parametrize(
    ("dtype", "white"), [("u1", 255), ("u2", 65535), ("i2", 32767), ("f2", 1), ("f4", 1), ("f8", 1)]
)
@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize("layout", [{}, {"planarconfig": "separate"}, {"planarconfig": "separate", "tile": (16, 16)}])
def test_a_tiffs_associated_alpha_is_undone(dtype, white, colours, layout):
    straight = np.dstack([RGB[..., :colours] / 255, ALPHA])
    stored = (np.dstack([straight[..., :-1] * ALPHA, ALPHA]) * white).astype(dtype)

    picture = decode_image(tiff(stored, extrasamples=["assocalpha"], **layout))

    np.testing.assert_allclose(picture.stacked() / white, straight, atol=0.012)


@pytest.mark.parametrize("layout", [{}, {"planarconfig": "separate", "tile": (16, 16)}])
def test_a_tiffs_unspecified_band_is_not_alpha(tmp_path, layout):
    bands = np.dstack([RGB, RGB[::-1, :, 0]])
    picture = decode_image(tiff(bands, extrasamples=["unspecified"], **layout))

    assert write_image(tmp_path / "out.tif", picture.pixels, picture) == []
    assert "band after the colours" in write_image(tmp_path / "out.png", picture.pixels, picture)[0]

    assert picture.alpha is None
    with tifffile.TiffFile(tmp_path / "out.tif") as written:
        assert written.pages.first.extrasamples == (0,)
        np.testing.assert_array_equal(written.asarray(), bands)
    np.testing.assert_array_equal(Image.open(tmp_path / "out.png"), RGB)


def test_a_tiffs_alpha_is_found_among_its_bands():
    alpha, mask = RGB[::-1, :, 0], RGB[::-1, :, 1]
    picture = decode_image(tiff(np.dstack([RGB, alpha, mask]), extrasamples=["unassalpha", "unspecified"]))

    np.testing.assert_array_equal(picture.alpha, alpha)
    with tifffile.TiffFile(io.BytesIO(encode_image(picture.pixels, ".tif", picture))) as written:
        assert written.pages.first.extrasamples == (0, 2)
        np.testing.assert_array_equal(written.asarray(), np.dstack([RGB, mask, alpha]))


def test_a_tiff_of_12_bits_reaches_white():
    codes = np.uint16([[0, 1, 2048, 4095]])
    # tifffile packs no bits, so its tags are put on bytes that are packed here.
    file = io.BytesIO(tiff(np.frombuffer(bytes.fromhex("000001800fff"), np.uint8)[None]))
    with tifffile.TiffFile(file) as made:
        made.pages.first.tags["BitsPerSample"].overwrite(12)
        made.pages.first.tags["ImageWidth"].overwrite(4)

    picture = decode_image(file.getvalue())

    np.testing.assert_array_equal(Image.open(file), codes)
    np.testing.assert_array_equal(picture.pixels, np.rint(codes / 4095 * 65535).astype(np.uint16), strict=True)
    assert picture.metadata.bits == 12


def test_a_tiff_in_lab_matches_pillow():
    file = io.BytesIO()
    Image.fromarray(RGB // 2 + 64).convert("LAB").save(file, "TIFF")
    expected = np.asarray(Image.open(file).convert("RGB"))
    codes = tifffile.imread(io.BytesIO(file.getvalue()))
    deep = np.dstack([codes[..., 0] * np.uint16(257), codes[..., 1:] * np.uint16(256)])

    # Pillow interpolates in a coarse table, and is a few levels off here and there.
    assert np.abs(decode_image(file.getvalue()).pixels / 1 - expected).mean() < 0.5
    assert np.abs(decode_image(tiff(deep, photometric="cielab")).pixels / 257 - expected).mean() < 0.5


def test_a_tiff_in_lab_may_name_its_white():
    blue_under_d65 = np.int8([[[round(32.30 * 2.55), 79, -108]]]).view(np.uint8)
    d65 = (318, "2I", 2, (3127, 10_000, 3290, 10_000), True)

    pixels = decode_image(tiff(blue_under_d65, photometric="cielab", extratags=[d65])).pixels

    np.testing.assert_allclose(pixels[0, 0], (0, 0, 255), atol=3)


@pytest.mark.parametrize("mode", ["L", "P", "RGB", "RGBA", "CMYK", "I;16", "F"])
def test_zstandard_changes_nothing(mode):
    file = io.BytesIO()
    Image.fromarray(RGB[..., 0] if mode == "I;16" else RGB).convert(mode).save(file, "TIFF")
    page = tifffile.TiffFile(io.BytesIO(file.getvalue())).pages.first
    tags = {"photometric": page.photometric, "colormap": page.colormap, "resolution": (254, 127)}

    packed, plain = decode_image(tiff(page.asarray(), compression="zstd", **tags)), decode_image(file.getvalue())

    np.testing.assert_array_equal(packed.stacked(), plain.stacked(), strict=True)
    assert packed.metadata.resolution == pytest.approx((10, 5))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_that_libvips_refuses_is_turned_upright_too(orientation):
    image = Image.fromarray(RGB)
    image.getexif()[274] = orientation

    picture = decode_image(tiff(RGB, compression="zstd", extratags=[(274, "H", 1, orientation, True)]))

    np.testing.assert_array_equal(picture.pixels, ImageOps.exif_transpose(image))


@pytest.mark.parametrize("corner", [(5, 9), (-4, -3)], ids=["inside", "overscan"])
def test_an_exr_keeps_its_windows_primaries_and_pixel_aspect(tmp_path, corner):
    light = np.float32(RGB / 255)
    header = {
        "displayWindow": ((0, 0), (59, 43) if corner[0] > 0 else (39, 24)),
        "dataWindow": (corner, (corner[0] + 47, corner[1] + 31)),
        "chromaticities": (0.713, 0.293, 0.165, 0.830, 0.128, 0.044, 0.32168, 0.33767),
        "pixelAspectRatio": 2.0,
    }
    data = exr((header, {"RGB": light}))

    written = exr_part(saved_again(data, ".exr"))

    for name, value in header.items():
        np.testing.assert_allclose(written.header[name], value, rtol=1e-6)
    np.testing.assert_array_equal(written.channels["RGB"].pixels, light)

    picture = decode_image(data)
    strips = (Picture(strip, None, picture.metadata) for strip in np.array_split(picture.pixels, 16))
    write_strips(tmp_path / "shown.tif", strips, len(picture.pixels), picture.pixels)
    (frame,) = av.CodecContext.create("exr", "r").decode(av.Packet(data))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "shown.tif"), frame.to_ndarray())


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_an_exrs_light_without_coverage_is_kept(dtype):
    alphas = [0, 0, 1e-7, 1e-4, 0.002, 0.01, 0.5, 1]
    stored = np.array([[[2, 1, 0.5, alpha] for alpha in alphas]], dtype)
    stored[0, 0, :3], stored[0, 4, :3], stored[0, 5, 0] = 0, 0.001, 900
    data = exr(({}, {"RGBA": stored}))

    straight = decode_image(data).pixels[0, :, 1]

    np.testing.assert_allclose(straight, [0, 1, 1, 1, 0.5, 1, 2, 1], rtol=0.002)
    np.testing.assert_allclose(exr_part(saved_again(data, ".exr")).channels["RGBA"].pixels, stored, rtol=0.002)


def test_colour_that_another_format_hides_does_not_glow_in_an_exr():
    data = encode_image(np.ones((2, 2, 3), np.float32), ".exr", alpha=np.zeros((2, 2), np.float32))

    assert not exr_part(data).channels["RGBA"].pixels.any()


def test_an_exrs_colour_part_is_read_and_the_others_are_counted(tmp_path):
    light = np.float32(RGB / 255)
    (tmp_path / "a.exr").write_bytes(exr(({}, {"Z": light[..., 0] + 9}), ({}, {"RGB": light})))

    np.testing.assert_array_equal(read_image(tmp_path / "a.exr").pixels, light)
    assert ImageFile(tmp_path / "a.exr").pages == 2
