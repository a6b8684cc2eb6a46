"""Streaming in strips gives what memory gives with the samples on the grid, and holds only a few strips at a time."""

import tracemalloc
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

from glup.jobs import options, strips


def pixels(path):
    return np.asarray(Image.open(path))


@pytest.fixture(autouse=True)
def thin_strips(monkeypatch):
    monkeypatch.setattr(strips, "STRIP_PIXELS", 5000)
    monkeypatch.setattr(strips, "_KEPT_ROWS", 1)
    monkeypatch.setattr("glup.backends.rows.STRIP_ROWS", 16)
    monkeypatch.setattr("glup.operators.runs._STRIP_PIXELS", 5000)


@pytest.mark.parametrize(
    "words",
    [
        "ops.py:invert photo.png",
        "ops.py:invert photo.png --ratio 3.7 --method glu",
        "ops.py:invert turned.tif",
        "smooth photo.png --ratio 16",
        "ops.py:blend photo.png --with other=other.png --sampling area",
        "ops.py:blend photo.png --with other=other.png",
    ],
)
def test_run_has_no_seams(cli, photo, words):
    Image.fromarray(photo[::-1]).save("other.png")
    Image.fromarray(np.dstack([photo, photo[..., 0]])).save("turned.tif", tiffinfo={274: 8})

    assert cli(f"run {words} -o strips.png --strips").warnings == []
    assert cli(f"run {words} -o whole.png --no-optimize").warnings == []

    np.testing.assert_array_equal(pixels("strips.png"), pixels("whole.png"))


def test_upsample_has_no_seams(cli, photo):
    Image.fromarray(cv2.resize(photo[..., 0], (32, 32))).save("mask.png")

    assert cli("upsample photo.png mask.png -o strips.tif --strips").warnings == []
    cli("upsample photo.png mask.png -o whole.png")

    np.testing.assert_array_equal(pixels("strips.tif"), pixels("whole.png"))


def test_a_cutout_from_a_trimap_streams(cli, photo):
    distance = np.hypot(*(np.indices(photo.shape[:2]) - np.array([55, 88])[:, None, None]))
    Image.fromarray(np.select([distance < 35, distance < 70], [255, 128], 0).astype(np.uint8)).save("trimap.png")
    words = "run matte photo.png --with trimap=trimap.png --cutout --ratio 4"

    assert cli(f"{words} -o strips.png --strips").warnings == []
    cli(f"{words} -o whole.png --no-optimize")

    strips, whole = pixels("strips.png").astype(int), pixels("whole.png")
    np.testing.assert_array_equal(strips[..., 3], whole[..., 3])
    assert np.abs(strips - whole)[whole[..., 3] > 50].mean() < 1


def test_a_large_image_streams_unasked(cli, photo, monkeypatch):
    large = np.tile(photo, (80, 3, 1))  # The survey takes some 3 MB at any size, which must not decide.
    cv2.imwrite("large.jpg", large)
    monkeypatch.setattr(options, "IN_MEMORY_PIXELS", 1_000_000)
    cli("run ops.py:invert large.jpg -o warm.tif --ratio 32")

    tracemalloc.start()
    done = cli("run ops.py:invert large.jpg -o out.tif --ratio 32")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert done.warnings == []
    assert peak < large.nbytes / 3
    assert np.abs(cv2.imread("out.tif").astype(int) - (255 - large)).mean() < 5


@pytest.mark.parametrize("flags", ["--kind mask", "--cutout", "--background blur", "--kind depth", "--kind edit"])
def test_kinds_have_no_seams(cli, photo, flags):
    small = cv2.resize(photo, (50, 36), interpolation=cv2.INTER_AREA)
    Image.fromarray(np.dstack([photo, photo[::-1, :, 0] | 128])).save("clear.png")
    Image.fromarray(small if "edit" in flags else np.uint8(small[..., 1] > 90) * 254 + 1).save("small.png")

    assert cli(f"upsample clear.png small.png -o strips.png --strips {flags}").warnings == []
    cli(f"upsample clear.png small.png -o whole.png {flags}")

    np.testing.assert_array_equal(pixels("strips.png"), pixels("whole.png"))


def test_a_file_that_ends_early_leaves_no_output(cli):
    Path("cut.png").write_bytes(Path("photo.png").read_bytes()[:-5000])

    assert "cut.png" in cli("run ops.py:invert cut.png -o out/out.tif --strips").error

    assert not Path("out").exists()
