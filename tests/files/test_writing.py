"""An output keeps what its format can hold, warns of the rest, and never spoils the file before it."""

import os
import subprocess
import sys

import cv2
import numpy as np
import OpenEXR
import pillow_heif
import pytest
import pyvips
from PIL import Image, ImageCms

from glup.errors import GlupError
from glup.files.atomic import remove_drafts, replacing
from glup.files.codecs.tiff_tags import add_exif, read_exif
from glup.files.images import Picture, encode_image, read_image, write_image, write_strips
from glup.files.metadata import Metadata

pillow_heif.register_heif_opener()

RGB = cv2.resize(np.random.default_rng(0).integers(0, 256, (3, 4, 3), np.uint8), (61, 45))
ALPHA = np.tile(np.linspace(130, 255, 61).astype(np.uint8), (45, 1))
P3 = pyvips.Image.black(1, 1, bands=3).copy(interpretation="srgb").icc_transform("p3").get("icc-profile-data")
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description tiff:Orientation="6" xmp:Rating="4"/></x:xmpmeta>'
MAKE, ORIENTATION, EXIF_DIRECTORY, TAKEN, GPS_DIRECTORY, LATITUDE = 271, 274, 34665, 36867, 34853, 2


def camera_exif():
    exif = Image.Exif()
    exif[MAKE], exif[ORIENTATION] = "A camera", 6
    exif.get_ifd(EXIF_DIRECTORY)[TAKEN] = "2020:01:02 03:04:05"
    exif.get_ifd(GPS_DIRECTORY)[LATITUDE] = (51.0, 30.0, 15.5)
    return exif


@pytest.mark.parametrize("source", [".jpg", ".tif", ".heic"])
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".avif", ".heic"])
def test_profile_and_metadata_are_kept_with_the_orientation_reset(tmp_path, source, suffix):
    Image.fromarray(RGB).save(tmp_path / f"in{source}", exif=camera_exif().tobytes(), icc_profile=P3, xmp=XMP)
    photo = read_image(tmp_path / f"in{source}")

    assert write_image(tmp_path / f"out{suffix}", photo.pixels, like=photo) == []

    with Image.open(tmp_path / f"out{suffix}") as written:
        exif = written.getexif()
        assert written.size == (45, 61)
        assert written.info["icc_profile"] == P3
        assert (exif[MAKE], exif.get(ORIENTATION, 1)) == ("A camera", 1)
        assert exif.get_ifd(EXIF_DIRECTORY)[TAKEN] == "2020:01:02 03:04:05"
        assert exif.get_ifd(GPS_DIRECTORY)[LATITUDE] == (51, 30, 15.5)
    if source == ".jpg":
        assert read_image(tmp_path / f"out{suffix}").metadata.xmp == XMP.replace(b'"6"', b'"1"')
        assert b'Orientation="6"' not in (tmp_path / f"out{suffix}").read_bytes()


def test_a_bigtiff_takes_exif_too(tmp_path):
    pyvips.Image.new_from_array(RGB).tiffsave(tmp_path / "big.tif", bigtiff=True)

    exif = Image.Exif()
    with (tmp_path / "big.tif").open("rb+") as file:
        add_exif(file, camera_exif().tobytes().removeprefix(b"Exif\0\0"))
        exif.load(read_exif(file))

    assert exif.get_ifd(GPS_DIRECTORY)[LATITUDE] == (51, 30, 15.5)
    with Image.open(tmp_path / "big.tif") as written:
        assert written.getexif()[MAKE] == "A camera"
        np.testing.assert_array_equal(np.asarray(written), RGB)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
def test_resolution_is_kept(tmp_path, suffix):
    Image.fromarray(RGB).save(tmp_path / "in.png", dpi=(300, 300))

    write_image(tmp_path / f"out{suffix}", RGB, like=read_image(tmp_path / "in.png"))

    with Image.open(tmp_path / f"out{suffix}") as written:
        assert tuple(map(float, written.info["dpi"])) == pytest.approx((300, 300), abs=1)


def test_a_format_without_profiles_gets_srgb(tmp_path):
    (tmp_path / "p3.icc").write_bytes(P3)
    expected = ImageCms.profileToProfile(Image.fromarray(RGB), str(tmp_path / "p3.icc"), ImageCms.createProfile("sRGB"))

    write_image(tmp_path / "out.bmp", RGB, like=Picture(RGB, None, Metadata(P3)))

    assert np.abs(np.asarray(expected).astype(int) - RGB).mean() > 3
    assert np.abs(np.asarray(expected).astype(int) - np.asarray(Image.open(tmp_path / "out.bmp"))).mean() < 1


def test_a_grey_result_does_not_get_a_colour_profile(tmp_path):
    write_image(tmp_path / "out.jpg", ALPHA, like=Picture(RGB, None, Metadata(P3)))

    assert "icc_profile" not in Image.open(tmp_path / "out.jpg").info


@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp", ".avif", ".heic", ".bmp"])
@pytest.mark.parametrize("pixels", [RGB, RGB[..., 0]], ids=["colour", "grey"])
def test_pixels_and_alpha_survive_at_quality_100(tmp_path, suffix, pixels):
    assert write_image(tmp_path / f"out{suffix}", pixels, alpha=ALPHA, quality=100) == []

    written = np.asarray(Image.open(tmp_path / f"out{suffix}").convert("RGBA"))

    np.testing.assert_allclose(written, np.dstack([np.broadcast_to(np.atleast_3d(pixels), RGB.shape), ALPHA]), atol=1)


@pytest.mark.parametrize("suffix", [".png", ".npy", ".bmp", ".exr"])
@pytest.mark.parametrize("alpha", [None, ALPHA.T], ids=["opaque", "alpha"])
def test_the_order_in_memory_does_not_matter(suffix, alpha):
    view, copy = RGB.transpose(1, 0, 2), None if alpha is None else alpha.copy()

    assert encode_image(view, suffix, alpha=alpha) == encode_image(view.copy(), suffix, alpha=copy)


def test_exr_is_premultiplied_on_disk_only(tmp_path):
    colours, alpha = RGB / np.float32(50), ALPHA / np.float32(255)

    write_image(tmp_path / "out.exr", colours, alpha=alpha)

    stored = OpenEXR.File(str(tmp_path / "out.exr")).channels()["RGBA"].pixels
    np.testing.assert_allclose(stored[..., :3], colours * alpha[..., None], rtol=1e-6)
    np.testing.assert_allclose(read_image(tmp_path / "out.exr").pixels, colours, rtol=1e-6)


@pytest.mark.parametrize(
    ("suffix", "dtype"),
    [(".png", "u2"), (".tif", "u2"), (".tif", "f4"), (".tif", "i4"), (".ppm", "u2"), (".pfm", "f4"), (".exr", "f2")],
)
def test_depth_and_range_are_kept(tmp_path, suffix, dtype):
    pixels = (RGB * 200.5 - (dtype != "u2") * 900).astype(dtype)

    assert write_image(tmp_path / f"out{suffix}", pixels) == []

    np.testing.assert_array_equal(read_image(tmp_path / f"out{suffix}").pixels, pixels, strict=True)


@pytest.mark.parametrize(
    "pixels", [RGB.astype(np.uint16) * 257, RGB / 255, RGB.astype(np.float32), (RGB / 255).astype(np.float16)]
)
def test_a_deep_image_in_a_shallow_format_is_the_same_picture_with_a_warning(tmp_path, pixels):
    warnings = write_image(tmp_path / "out.bmp", pixels)

    assert "loses depth" in warnings[0]
    np.testing.assert_array_equal(np.asarray(Image.open(tmp_path / "out.bmp")), RGB)


@pytest.mark.parametrize(("least", "stored"), [(0, [0, 100, 255]), (-5, [-128, 100, 127])])
def test_wide_integers_that_overshoot_their_sample_do_not_wrap(tmp_path, least, stored):
    write_strips(tmp_path / "out.tif", [Picture(np.array([[-130, 100, 260]]))], 1, np.array([[least, 120]]))

    assert read_image(tmp_path / "out.tif").pixels.tolist() == [stored]


def test_doubles_become_a_tiff_that_every_program_reads(tmp_path):
    assert write_image(tmp_path / "out.tif", ALPHA / 7) == []

    np.testing.assert_array_equal(Image.open(tmp_path / "out.tif"), np.float32(ALPHA / 7), strict=True)


def test_metric_depth_in_a_png_is_stretched_and_says_how(tmp_path):
    depth = np.array([[2, 4, np.nan, 10]], np.float32)

    warnings = " ".join(write_image(tmp_path / "out.png", depth))

    assert "2..10 are written as black..white" in warnings
    assert "holes" in warnings
    assert np.asarray(Image.open(tmp_path / "out.png")).tolist() == [[0, 16384, 0, 65535]]


@pytest.mark.parametrize(("ids", "expected"), [([0, 3, 200], None), ([0, 3, 900], None), ([False, True], [0, 255])])
def test_class_ids_keep_their_numbers(tmp_path, ids, expected):
    assert write_image(tmp_path / "out.png", np.array([ids])) == []

    assert np.asarray(Image.open(tmp_path / "out.png")).tolist() == [expected or ids]


def test_only_alpha_that_matters_is_mourned(tmp_path):
    assert "transparency is lost" in write_image(tmp_path / "out.jpg", RGB, alpha=ALPHA)[0]
    assert write_image(tmp_path / "out.jpg", RGB, alpha=np.full_like(ALPHA, 255)) == []


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".bmp", ".ppm", ".pfm", ".exr", ".npy"])
@pytest.mark.parametrize(("dtype", "rows"), [("u1", 1), ("u2", 13), ("f4", 44)])
def test_strips_make_the_same_file_as_the_whole(tmp_path, suffix, dtype, rows):
    pixels = RGB.astype(dtype)
    strips = (Picture(pixels[top : top + rows], ALPHA[top : top + rows]) for top in range(0, 45, rows))

    write_strips(tmp_path / f"strips{suffix}", strips, 45, pixels)
    write_image(tmp_path / f"whole{suffix}", pixels, alpha=ALPHA)

    assert (tmp_path / f"strips{suffix}").read_bytes() == (tmp_path / f"whole{suffix}").read_bytes()


@pytest.mark.parametrize("channels", [5, 6, 40])
def test_many_channels_stream_into_a_tiff(tmp_path, channels):
    features = np.random.default_rng(0).random((20, 7, channels), np.float32)

    write_strips(tmp_path / "out.tif", map(Picture, np.split(features, 4)), 20, features)

    np.testing.assert_array_equal(read_image(tmp_path / "out.tif").pixels, features)


@pytest.mark.parametrize("suffix", [".jpg", ".tif", ".npy"])
def test_an_error_between_strips_leaves_the_earlier_file(tmp_path, suffix):
    def strips():
        yield from 2 * [Picture(RGB)]
        raise KeyboardInterrupt

    path = tmp_path / f"out{suffix}"
    path.write_bytes(b"earlier")

    with pytest.raises(KeyboardInterrupt):
        write_strips(path, strips(), 1000, RGB)

    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


FULL_DISK = """
import resource, signal, sys
import numpy as np
from glup.errors import FileError
from glup.files.images import Picture, write_strips

signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
noise = np.random.default_rng(0).integers(0, 256, (128, 128, 3), np.uint8)
for path in sys.argv[1:]:
    for count in (1, 4):
        try:
            write_strips(path, map(Picture, np.split(noise, count)), 128, noise)
        except FileError as error:
            print(error)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_full_disk_leaves_the_earlier_file(tmp_path):
    suffixes = ["jpg", "png", "tif", "webp", "avif", "heic", "gif", "bmp", "ppm", "pfm", "exr", "npy"]
    names = [f"out.{suffix}" for suffix in suffixes]
    for name in names:
        (tmp_path / name).write_bytes(b"earlier")

    done = subprocess.run([sys.executable, "-Bc", FULL_DISK, *names], cwd=tmp_path, capture_output=True, text=True)

    assert done.stderr == ""
    assert [line.partition(":")[0] for line in done.stdout.splitlines()[::2]] == [f"can't write {n}" for n in names]
    assert done.stdout.count("File too large") == 2 * len(names)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == dict.fromkeys(names, b"earlier")


def test_a_kill_leaves_the_earlier_file_and_a_draft_that_can_be_swept(tmp_path):
    (tmp_path / "out.png").write_bytes(b"earlier")
    script = "import os, glup.files.atomic as a\nwith a.replacing('out.png') as d: d.write_text('half'); os._exit(9)"

    subprocess.run([sys.executable, "-c", script], cwd=tmp_path)

    remove_drafts([tmp_path / "other.png"])
    assert len(list(tmp_path.iterdir())) == 2
    remove_drafts([tmp_path / "out.png"])
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


def test_replacing_keeps_links_and_permissions(tmp_path):
    real = tmp_path / ("long" * 62 + ".png")
    real.touch(0o600)
    (tmp_path / "link.png").symlink_to(real)

    with replacing(tmp_path / "link.png") as draft:
        draft.write_text("new")

    assert (tmp_path / "link.png").is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [("a.xyz", (2, 2), "which format"), ("a.png", (2, 2, 9), "9 channels"), ("a.webp", (1, 20_000), "at most 16383")],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, shape, message):
    with pytest.raises(GlupError, match=message):
        write_image(tmp_path / name, np.zeros(shape, np.uint8))

    assert not any(tmp_path.iterdir())
