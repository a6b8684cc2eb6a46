"""Files are read as other programs show them, and damaged ones are refused by name."""

import io
import shutil
import struct
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from glup.errors import FileError
from glup.files.images import ImageFile, decode_image, encode_image, read_image
from glup.sample import SAMPLE

RGB = cv2.resize(cv2.imread(str(SAMPLE), cv2.IMREAD_COLOR_RGB)[900:1700, 500:1700], (75, 50))
RGBA = np.dstack([RGB, RGB[::-1, :, 1]])


def saved(image, format, **options):
    file = io.BytesIO()
    image.save(file, format, **options)
    return file.getvalue()


def as_rgba(picture):
    pixels = np.broadcast_to(np.atleast_3d(picture.pixels), (*picture.pixels.shape[:2], 3))
    opaque = np.full(pixels.shape[:2], np.iinfo(pixels.dtype).max, pixels.dtype)
    return np.dstack([pixels, opaque if picture.alpha is None else picture.alpha])


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("large", [False, True])
def test_orientation_is_applied(format, orientation, large, monkeypatch):
    if large:
        monkeypatch.setattr("glup.files.codecs.vips._TILED_PIXELS", 100)
    exif = Image.Exif()
    exif[0x0112] = orientation
    data = saved(Image.fromarray(RGB), format, exif=exif, lossless=True, subsampling=0)

    expected = ImageOps.exif_transpose(Image.open(io.BytesIO(data)))

    np.testing.assert_allclose(decode_image(data).pixels, np.asarray(expected), atol=1)


@pytest.mark.parametrize(
    ("format", "mode"),
    [
        *(("PNG", mode) for mode in ("1", "L", "LA", "P", "RGB", "RGBA")),
        *(("TIFF", mode) for mode in ("1", "L", "LA", "P", "RGB", "RGBA")),
        *(("BMP", mode) for mode in ("1", "L", "P", "RGB")),
        *(("PPM", mode) for mode in ("1", "L", "RGB")),
        ("GIF", "P"),
    ],
)
def test_every_mode_matches_pillow(format, mode):
    image = Image.fromarray(RGBA if "A" in mode else RGB).convert(mode)

    np.testing.assert_array_equal(as_rgba(decode_image(saved(image, format))), np.asarray(image.convert("RGBA")))


@pytest.mark.skipif(not shutil.which("convert"), reason="needs ImageMagick")
@pytest.mark.parametrize(
    "recipe",
    [
        "-alpha off -colors 100 -compress RLE BMP3:",
        "-alpha off -colors 9 BMP3:",
        "-alpha off BMP2:",
        "-alpha off -define bmp:subtype=RGB565 BMP:",
        "BMP:",
        "-alpha off -compress none PPM:",
        "-alpha off -monochrome -compress none PBM:",
        "-alpha off -colorspace gray -depth 4 PGM:",
    ],
)
def test_rarer_bitmaps_match_imagemagick(tmp_path, recipe):
    Image.fromarray(RGBA).save(tmp_path / "in.png")
    subprocess.run(["convert", "in.png", *(recipe + "made").split()], cwd=tmp_path, check=True)
    subprocess.run(["convert", "made", "PNG32:back.png"], cwd=tmp_path, check=True)

    expected = np.asarray(Image.open(tmp_path / "back.png"))

    np.testing.assert_allclose(as_rgba(read_image(tmp_path / "made")), expected, atol=1)


@pytest.mark.parametrize(("suffix", "dtype"), [(".png", "u2"), (".tif", "u2"), (".ppm", "u2"), (".pfm", "f4")])
def test_deep_files_keep_their_values(suffix, dtype):
    pixels = (np.random.default_rng(0).random((9, 14, 3)) * 65535).astype(dtype)

    read = decode_image(cv2.imencode(suffix, pixels[..., ::-1])[1].tobytes()).pixels

    np.testing.assert_array_equal(read, pixels, strict=True)


@pytest.mark.parametrize(
    ("stored", "shape"),
    [((6, 7), (6, 7)), ((6, 7, 1), (6, 7)), ((1, 1, 6, 7), (6, 7)), ((3, 6, 7), (6, 7, 3)), ((6, 7, 40), (6, 7, 40))],
)
def test_arrays_may_come_as_a_network_gave_them(tmp_path, stored, shape):
    np.save(tmp_path / "a.npy", np.zeros(stored, ">f4"))

    pixels = read_image(tmp_path / "a.npy").pixels

    assert (pixels.shape, pixels.dtype) == (shape, np.float32)


@pytest.mark.parametrize(
    "name", ["really a png.JPG", "Été à l'île [1].png", "photo.png[shrink=2]", "bare", "\udce9.png"]
)
def test_the_name_does_not_matter(tmp_path, name):
    (tmp_path / name).write_bytes(saved(Image.fromarray(RGB), "PNG"))

    np.testing.assert_array_equal(read_image(tmp_path / name).pixels, RGB)


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (RGB[..., 0] / 7, {}),
        (RGB[..., 0].astype(np.int64), {"compression": "zlib", "byteorder": ">"}),
        (RGB / 255, {"photometric": "rgb"}),
        (RGB, {"photometric": "rgb", "planarconfig": "separate", "tile": (16, 16)}),
        (np.dstack([RGB, 255 - RGB]), {"photometric": "minisblack", "planarconfig": "separate"}),
    ],
)
def test_tiffs_of_64_bits_or_in_planes_are_read(tmp_path, capfd, pixels, options):
    tifffile.imwrite(tmp_path / "a.tif", pixels.transpose(2, 0, 1) if "planarconfig" in options else pixels, **options)

    np.testing.assert_array_equal(read_image(tmp_path / "a.tif").pixels, pixels, strict=True)
    with pytest.raises(FileError, match="truncated"):
        decode_image((tmp_path / "a.tif").read_bytes()[:-900])
    assert capfd.readouterr() == ("", "")


def test_a_tiff_of_plain_ycbcr_is_not_taken_for_rgb():
    with pytest.raises(FileError, match="YCbCr"):
        decode_image(saved(Image.fromarray(RGB).convert("YCbCr"), "TIFF"))


def test_a_rewritten_file_is_read_anew(tmp_path):
    for pixels in (RGB, 255 - RGB):
        Image.fromarray(pixels).save(tmp_path / "a.png")
        np.testing.assert_array_equal(read_image(tmp_path / "a.png").pixels, pixels)


def test_a_jpeg_with_stray_bytes_between_its_markers_is_read():
    data = saved(Image.fromarray(RGB), "JPEG")
    scan = data.index(b"\xff\xda")

    stray = decode_image(data[:scan] + b"\0\0\0" + data[scan:])

    np.testing.assert_array_equal(stray.pixels, decode_image(data).pixels)


def test_a_jpeg_with_a_gap_is_refused():
    data = SAMPLE.read_bytes()

    with pytest.raises(FileError, match=r"gap\.jpg.*corrupt"):
        decode_image(data[:100_000] + data[150_000:], "gap.jpg")


SUFFIXES = [".jpg", ".png", ".tif", ".webp", ".avif", ".heic", ".gif", ".bmp", ".ppm", ".pfm", ".exr", ".npy"]


@pytest.fixture(scope="module", params=SUFFIXES)
def encoded(request):
    return encode_image(RGB, request.param)


@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.9])
def test_a_truncated_file_is_refused_in_one_line(encoded, kept, capfd):
    with pytest.raises(FileError, match=r"^can't read cut: [^\n]*$"):
        decode_image(encoded[: int(kept * len(encoded))], "cut")

    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("missing", [1, 100, 1000])
@pytest.mark.parametrize("compression", [None, "zlib", "lzw", "packbits"])
@pytest.mark.parametrize("layout", [{"tile": (16, 16)}, {"rowsperstrip": 4}])
@pytest.mark.parametrize("pixels", [RGB, RGB / 255], ids=["by libvips", "by tifffile"])
def test_a_tiff_that_lacks_its_last_pieces_is_refused(pixels, layout, compression, missing):
    file = io.BytesIO()
    tifffile.imwrite(file, pixels, photometric="rgb", compression=compression, **layout)
    np.testing.assert_array_equal(decode_image(file.getvalue()).pixels, pixels)

    with pytest.raises(FileError, match="truncated"):
        decode_image(file.getvalue()[:-missing])


def test_a_heic_that_lacks_its_last_tiles_is_refused():
    import pillow_heif

    file, pixels = io.BytesIO(), np.random.default_rng(0).integers(0, 256, (128, 128, 3), np.uint8)
    pillow_heif.encode("RGB", (128, 128), pixels.tobytes(), file, tile_size=64)
    whole = file.getvalue()
    assert decode_image(whole + b"\0\0\1\0mpvd and the start of a clip").pixels.shape == pixels.shape

    for kept in (0.4, 0.7, 0.99):
        with pytest.raises(FileError, match=f"truncated.*of its {len(whole):,} bytes"):
            decode_image(whole[: int(kept * len(whole))])


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_npz_gives_its_depth_map_or_its_only_image(save):
    def zipped(*unnamed, **named):
        save(file := io.BytesIO(), *unnamed, **named)
        return file.getvalue()

    depth = RGB[..., 0] / np.float32(7)
    for data in (
        zipped(depth),
        zipped(image=RGB, conf=1 - depth, depth=depth[None]),
        zipped(focal_length=np.float32(30), intrinsics=np.eye(3)[None], metres=depth),
    ):
        np.testing.assert_array_equal(decode_image(data).pixels, depth)
    assert ImageFile(zipped(depth[None])).read_array().shape == (1, *depth.shape)
    with pytest.raises(FileError, match="holds the arrays left, right"):
        decode_image(zipped(left=depth, right=depth))
    with pytest.raises(FileError, match="truncated"):
        decode_image(zipped(depth)[:-50])


@pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")
@pytest.mark.parametrize("kept", [0.5, 0.9, 1])
def test_no_file_stays_open_for_windows_to_refuse_removing(tmp_path, encoded, kept):
    path, held = tmp_path / "cut", []
    path.write_bytes(encoded[: int(kept * len(encoded))])
    try:
        held.append(read_image(path))
    except FileError as error:
        held.append(error)

    assert str(path) not in Path("/proc/self/maps").read_text()
    assert path not in [link.resolve() for link in Path("/proc/self/fd").iterdir()]


def test_contents_are_encoded_and_decoded_without_a_disk(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "/no/such/folder")

    for suffix in (".png", ".tif", ".bmp", ".npy"):
        np.testing.assert_array_equal(decode_image(encode_image(RGB, suffix)).pixels, RGB)


@given(changes=st.lists(st.tuples(st.integers(2, 200), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_header_is_read_or_refused(encoded, changes):
    data = bytearray(encoded)
    for position, value in changes:
        data[position] = value
    try:
        pixels = decode_image(bytes(data), "damaged", pixel_limit=1e6).pixels
    except FileError as error:
        assert "damaged" in str(error)
    else:
        assert pixels.size > 0


def png_claiming(width, height):
    data = saved(Image.fromarray(RGB), "PNG")
    header = b"IHDR" + struct.pack(">II", width, height) + data[24:29]
    return data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]


def jpeg_claiming(width, height):
    data = saved(Image.fromarray(RGB), "JPEG", progressive=True)
    size = data.index(b"\xff\xc2") + 5
    return data[:size] + struct.pack(">HH", height, width) + data[size + 4 :]


@pytest.mark.parametrize(
    "data",
    [png_claiming(100_000, 100_000), jpeg_claiming(65_000, 65_000), b"P6 100000 100000 255\n", b"Pf 99999 99999 -1\n"],
    ids=["png", "jpeg", "ppm", "pfm"],
)
def test_a_header_past_the_limit_is_refused_unless_that_is_raised(tmp_path, data):
    (tmp_path / "huge").write_bytes(data)

    with pytest.raises(FileError, match=r"huge claims .* 4 gigapixels.*--max-gigapixels"):
        ImageFile(tmp_path / "huge")
    assert np.prod(ImageFile(tmp_path / "huge", pixel_limit=11e9).shape) > 4e9


def test_a_raw_file_is_not_mistaken_for_its_thumbnail(tmp_path):
    (tmp_path / "photo.NEF").write_bytes(saved(Image.fromarray(RGB), "TIFF"))

    with pytest.raises(FileError, match="raw file"):
        read_image(tmp_path / "photo.NEF")


def test_pngsuite_matches_opencv_and_its_corrupt_files_are_refused(data):
    paths = sorted((data / "formats/pngsuite").glob("*.png"))
    assert len(paths) > 170
    for path in paths:
        if path.name.startswith("x"):
            with pytest.raises(FileError, match=path.name):
                read_image(path)
        else:
            expected = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB | cv2.IMREAD_ANYDEPTH)
            np.testing.assert_array_equal(as_rgba(read_image(path))[..., :3], expected, err_msg=path.name, strict=True)


def test_the_photo_formats_match_pillow(data):
    import pillow_heif

    pillow_heif.register_heif_opener()
    deep = ("float-rgb.tiff", "grey.pfm", "grey16.tif", "rec709.exr", "cmyk-alpha.tiff")
    paths = [path for path in (data / "formats").glob("*.*") if path.name not in deep]
    for path in [*paths, *(data / "formats/exif-orientation").iterdir()]:
        expected = np.asarray(ImageOps.exif_transpose(Image.open(path)).convert("RGBA"))
        read = as_rgba(read_image(path))
        read = read >> 8 if read.dtype == np.uint16 else read
        # Pillow turns CMYK to RGB without a press's profile.
        assert np.abs(read.astype(int) - expected).mean() < (30 if "cmyk" in path.name else 1), path.name
