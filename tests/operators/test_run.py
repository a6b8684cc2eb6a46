"""Each kind of operator as a user runs it, from files to a file."""

import cv2
import numpy as np
import pytest

from glup.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A red disc on blue is in photo.png, and two hairlines are painted on it in painted.png."""
    monkeypatch.chdir(tmp_path)
    photo = cv2.circle(np.full((160, 200, 3), (190, 70, 30), np.uint8), (100, 80), 50, (40, 60, 200), -1, cv2.LINE_AA)
    cv2.imwrite("photo.png", photo)
    photo[81, 70:130], photo[9] = 255, 0
    cv2.imwrite("painted.png", photo)

    def run(operator, *options):
        with pytest.raises(SystemExit) as exit:
            main(["run", operator, "photo.png", "-o", "out.png", *options])
        assert not exit.value.code
        return cv2.imread("out.png", cv2.IMREAD_UNCHANGED)

    return run


def test_hairlines_on_the_photo_give_a_cut_out_without_the_old_background(run):
    result = run("matte", "--with", "scribbles=painted.png", "--cutout")

    assert result[..., 3].sum() / 255 == pytest.approx(np.pi * 50.5**2, rel=0.03)
    assert np.abs(result[result[..., 3] > 60, :3].astype(int) - (40, 60, 200)).max() < 25


def test_a_transparent_layer_colours_the_photo(run):
    layer = np.zeros((160, 200, 4), np.uint8)
    layer[81, 70:130] = (60, 140, 60, 255)
    cv2.imwrite("layer.png", layer)

    blue, green, red = run("colorize", "--with", "scribbles=layer.png").astype(int).transpose(2, 0, 1)

    assert np.abs(green - red - 80).max() <= 2
    assert np.abs(green - blue - 80).max() <= 2
