import errno
import json
import os
import shlex
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

import glup
from glup.cli import main
from glup.files.images import write_image

OPERATORS = """
import cv2
import numpy as np

print('loading')

def darken(image):
    print('working')
    image[:] = (image / 16) ** 2
    return image

def blur(image):
    return cv2.GaussianBlur(image, (0, 0), 6)

def masked(image, mask):
    return darken(image) * (mask[..., None] > 0)

def depth(image):
    return np.where(image[..., 0] > 200, np.nan, image[..., 1] * np.float32(0.1) + 2)

def paint(image, level):
    return np.where(image.min(axis=2, keepdims=True) > level, np.uint8([255, 0, 0]), image)

def by_place(image):
    return (image * np.linspace(0, 1, image.shape[1])[:, None]).astype(np.uint8)

def fickle(image):
    return image if len(image) > 100 else image[..., 0]
"""
QUICK = "--method", "refined,bilinear", "--ratio", "8"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, photo):
    monkeypatch.chdir(tmp_path)
    Path("ops.py").write_text(OPERATORS)
    write_image("photo.png", photo)


def test_json_holds_what_the_library_gives(compare, capsys, photo):
    flags = "--method", "refined", "--method", "jbu", "--ratio", "8, 2.5,", "--sampling", "point", "--json"
    assert compare("ops.py:darken", "photo.png", *flags) == 0

    results = json.loads(capsys.readouterr().out)["results"]
    assert [(r["ratio"], r["method"]) for r in results] == [(2.5, "refined"), (2.5, "jbu"), (8, "refined"), (8, "jbu")]
    for figures in results:
        plan = glup.fit(photo, figures["ratio"], method=figures["method"])
        target, reference = (((image / 16) ** 2).astype(np.uint8) for image in (plan.small, photo))
        assert figures["psnr"] == pytest.approx(cv2.PSNR(plan.apply(target), reference), abs=1e-3)
        assert figures["speedup"] == pytest.approx(figures["full_seconds"] / figures["seconds"])
    assert not list(Path().glob("*.html"))


def test_table_is_printed_and_warnings_go_to_standard_error(compare, capsys):
    assert compare("ops.py:blur", "photo.png", "-o", "report.html", *QUICK) == 0

    printed = capsys.readouterr()
    rows = [line.split()[1] for line in printed.out.splitlines()[:-2]]
    assert rows == ["method", "full", "refined", "refined+repair", "bilinear"]
    assert "warning: photo.png: the operator changes with scale" in printed.err
    assert 'data-cause="scale"' in Path("report.html").read_text(encoding="utf-8")


def test_repair_is_scored_as_the_library_does_it(compare, capsys, photo):
    def paint(image):
        return np.where(image.min(axis=2, keepdims=True) > 250, np.uint8([255, 0, 0]), image)

    assert compare("ops.py:paint", "photo.png", "--set", "level=250", "--repair", "0.3", "--json", *QUICK) == 0

    figures = json.loads(capsys.readouterr().out)
    [repaired], expected = figures["repaired"], glup.accelerate(paint, repair=0.3)(photo)
    assert repaired["psnr"] == pytest.approx(cv2.PSNR(expected, paint(photo)), abs=1e-3)
    assert repaired["psnr"] > figures["results"][0]["psnr"] + 3


def test_the_full_size_run_is_on_no_trials_clock(compare, capsys, slow_operator):
    assert compare(slow_operator, "photo.png", "--json", *QUICK) == 0

    figures = json.loads(capsys.readouterr().out)
    assert figures["results"][0]["full_seconds"] > 1000 > 10 * figures["results"][0]["seconds"]
    assert figures["recommended"][-2:] != ["--ratio", "1"]


def test_a_repair_that_drops_its_tiles_is_marked(compare, capsys):
    assert compare("ops.py:by_place", "photo.png", "-o", "r.html", *QUICK) == 0

    assert [line.split()[1] for line in capsys.readouterr().out.splitlines() if "drops tiles" in line] == [
        "refined+repair"
    ]
    assert "Repair dropped tiles" in Path("r.html").read_text(encoding="utf-8")


def test_last_line_is_a_command_that_runs(compare, capsys):
    assert compare("ops.py:paint", "photo.png", "--set", "level=0", "--sampling", "area", *QUICK) == 0

    program, *arguments = shlex.split(capsys.readouterr().out.splitlines()[-1])
    with pytest.raises(SystemExit) as stop:
        main(arguments)

    assert (program, stop.value.code) == ("glup", 0)
    assert "--sampling area --ratio" in " ".join(arguments)
    assert np.median(cv2.imread("photo-glup.png", cv2.IMREAD_COLOR_RGB), axis=(0, 1)).tolist() == [255, 0, 0]


def test_table_is_printed_when_the_disk_has_no_room_for_the_report(compare, capsys, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", full)
    assert compare("ops.py:darken", "photo.png", "-o", "report.html", *QUICK) == 1

    printed = capsys.readouterr()
    assert "bilinear" in printed.out
    assert "report.html" in printed.err.splitlines()[-1]
    assert not list(Path().glob("*.html"))


def test_report_names_its_methods_and_stays_light_with_many_trials(compare):
    write_image("noise.png", np.random.default_rng(0).integers(0, 256, (400, 600, 3), np.uint8))
    sizes = []
    for ratios in "4,5,6", "4,5,6,7,8,9,10,11,12":
        assert compare("ops.py:darken", "noise.png", "-o", "report.html", *QUICK[:2], "--ratio", ratios) == 0
        sizes.append(Path("report.html").stat().st_size)

    assert sizes[1] < 1.5 * sizes[0]
    own, others = Path("report.html").read_text(encoding="utf-8").split("Others, for comparison")
    assert "default, which carries" in own and "a plain enlargement" in others


def test_folder_is_averaged_with_its_own_side_images_and_survives_a_bad_file(compare, capsys, photo):
    for name, image, level in ("a", photo, 255), ("b", photo[:100], 0):
        write_image(f"photos/{name}.png", image)
        write_image(f"masks/{name}.png", np.full(image.shape[:2], level, np.uint8))
    for path in "photos/broken.png", "masks/broken.png":
        Path(path).write_text("not an image")

    assert compare("ops.py:masked", "photos", "--with", "mask=masks", "-o", "r.html", "--json", *QUICK) == 1

    printed = capsys.readouterr()
    figures = json.loads(printed.out)
    first, second = (each["results"][0]["psnr"] for each in figures["inputs"])
    assert first < second == 100
    assert figures["results"][0]["psnr"] == pytest.approx((first + second) / 2)
    assert "error: broken.png is left out" in printed.err
    assert "The mean of 2 images" in Path("r.html").read_text(encoding="utf-8")


def test_floats_with_holes_get_finite_scores(compare, capsys):
    assert compare("ops.py:depth", "photo.png", "-o", "r.html", "--json", *QUICK) == 0

    refined, bilinear = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["results"]
    assert refined["psnr"] > bilinear["psnr"] > 15


def test_a_guide_of_wide_integers_is_taken_as_glup_run_takes_it(compare, capsys, photo):
    np.save("heights.npy", photo[..., 0] * np.int32(100))

    assert compare("numpy:negative", "heights.npy", "--method", "bilinear", "--ratio", "1", "--json") == 0
    assert json.loads(capsys.readouterr().out)["results"][0]["psnr"] > 90


@pytest.mark.parametrize("shape", [(1, 1), (2, 300)])
def test_tiny_images_get_a_report(compare, photo, shape):
    write_image("tiny.png", photo[: shape[0], : shape[1]])

    assert compare("ops.py:darken", "tiny.png", "-o", "r.html", *QUICK) == 0
    assert "data:image/webp" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("smooth photo.png --ratio 0.5", "--ratio takes numbers from 1 up"),
        ("smooth photo.png --repair 20", "from 0 to 1"),
        ("smooth photo.png --ratio 4,nan", "not 'nan'"),
        ("smooth photo.png --ratio 4 8", "join ratios or methods by commas"),
        ("smooth photo.png --method glu jbu", "join ratios or methods by commas"),
        ("smooth photo.png --method gbu", "there is no method 'gbu'"),
        ("smooth photo.png -o photo.png", "end it with .html"),
        ("smooth photo.png --json figures.json", "--json > figures.json"),
        ("smooth photo.png --max-gigapixels 0.0001", "over the limit"),
        ("smooth missing.png -o r.html", "can't read missing.png"),
        ("smooth clip.mp4", "save a frame"),
        ("matte photo.png", "needs --with trimap=FILE"),
        ("ops.py:fickle photo.png -o r.html", "the same dtype and channels"),
    ],
)
def test_mistake_gets_one_line_and_no_report(compare, capsys, arguments, message):
    assert compare(*arguments.split()) in (1, 2)

    printed = capsys.readouterr()
    assert message in printed.err.splitlines()[-1]
    assert not printed.out
    assert not Path("r.html").exists()


def test_missing_extra_is_named_before_any_work(compare, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)

    assert compare("smooth", "missing.png") == 1
    assert '".[compare]"' in capsys.readouterr().err
