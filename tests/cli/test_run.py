"""glup run on one image."""

import os
import subprocess
import sys
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from PIL import Image, ImageCms

import glup
from glup.files.images import read_image, write_image


def pixels(path):
    return np.asarray(Image.open(path))


def test_the_result_is_the_librarys(cli, photo):
    assert cli("run ops.py:darken photo.png -o new/out.png --ratio 5.5 --set by=40").warnings == []

    plan = glup.fit(photo, 5.5)
    np.testing.assert_array_equal(pixels("new/out.png"), plan.apply(plan.small.clip(40) - 40))


def test_a_function_may_come_from_a_module(cli, photo):
    assert cli("run numpy:invert photo.png -o out.png").warnings == []

    assert np.abs(pixels("out.png").astype(int) - (255 - photo)).mean() < 3


def test_a_turned_photo_comes_out_upright_with_its_profile_and_alpha(cli, photo):
    alpha, exif = photo[::-1, :, 0], Image.Exif()
    exif[274], exif[315] = 6, "The photographer"
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(np.rot90(np.dstack([photo, alpha]))).save("Été 1.JPG", "PNG", exif=exif, icc_profile=profile)

    assert cli("run ops.py:invert -o turned.png", "Été 1.JPG").warnings == []
    cli("run ops.py:invert photo.png -o clean.png")

    written = Image.open("turned.png")
    np.testing.assert_array_equal(np.asarray(written), np.dstack([pixels("clean.png"), alpha]))
    assert (written.info["icc_profile"], written.getexif()[274], written.getexif()[315]) == (profile, 1, exif[315])
    assert "transparency is lost" in cli("run ops.py:invert -o out.jpg", "Été 1.JPG").warnings[0]


def test_sixteen_bits_are_kept(cli, photo):
    deep = photo.astype(np.uint16) * 251 + 3
    cv2.imwrite("deep.tif", deep[..., ::-1])

    assert cli("run ops.py:same deep.tif -o out.png").warnings == []

    plan = glup.fit(deep)
    written = cv2.imread("out.png", cv2.IMREAD_UNCHANGED)[..., ::-1]
    np.testing.assert_array_equal(written, plan.apply(plan.small), strict=True)
    assert "loses depth" in cli("run ops.py:same deep.tif -o out.jpg").warnings[0]


def test_a_cutout_has_the_matte_as_alpha(cli):
    cli("run ops.py:bright photo.png -o matte.png")

    assert cli("run ops.py:bright photo.png -o cut.png --cutout").warnings == []

    assert pixels("cut.png").shape == (147, 203, 4)
    np.testing.assert_array_equal(pixels("cut.png")[..., 3], pixels("matte.png"))


@pytest.mark.parametrize("sampling", ["point", "area"])
def test_a_gpu_is_told_where_the_samples_lie(cli, monkeypatch, sampling):
    def from_host(guide, small, target, options):
        """The GPU's, which is tested against this."""
        plan = glup.fit(guide, size=small.shape[:2], sampling="point" if options.point else "area", optimize=False)
        np.testing.assert_array_equal(small, plan.small)
        return plan.apply(target)

    monkeypatch.setitem(sys.modules, "glup.backends.cuda.workspace", SimpleNamespace(check_gpu=lambda: None))
    kernels = SimpleNamespace(Options=namedtuple("Options", "method labels clip point"), from_host=from_host)
    monkeypatch.setitem(sys.modules, "glup.kinds.general.cuda.rendering", kernels)
    words = f"run ops.py:blend photo.png --with other=photo.png --sampling {sampling}"

    assert cli(f"{words} -o gpu.png --device cuda").warnings == []
    cli(f"{words} -o cpu.png --no-optimize")

    np.testing.assert_array_equal(pixels("gpu.png"), pixels("cpu.png"))


def test_a_mistake_and_a_failure_have_their_own_statuses(cli):
    statuses = [cli(f"run ops.py:{name} photo.png -o out.png").status for name in ("absent", "fails", "forgets")]

    assert statuses == [2, 1, 1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run smoth photo.png -o out.png", "did you mean smooth"),
        ("run smooth photo.png -o out.png --set strenght=1", "did you mean strength"),
        ("run smooth photo.png -o out.png --set strength", "NAME=VALUE"),
        ("run smooth photo.png -o out.png --ratio 0.5", "1 or more"),
        ("run smooth photo.png -o out.png --ratio nan", "1 or more"),
        ("run smooth photo.png -o out.png --method best", "'--method': 'best' is not one of 'refined'"),
        ("run smooth photo.png -o out.png --method jbu --strips", "--method jbu needs the whole photo"),
        ("run smooth photo.png -o out.png --format jpg", "is for folders"),
        ("run smooth photo.png -o out.png --codec h264", "is for video"),
        ("run smooth photo.png -o out.png --cutout", "needs a matte"),
        ("run smooth photo.png -o out.png --max-gigapixels 1e-5", "photo.png claims"),
        ("run ops.py:bright photo.png -o out.jpg --cutout", "can't hold the alpha"),
        ("run smooth photo.png -o new/ --format webm", "is for video"),
        ("run matte photo.png -o out.png --with trimap=", "NAME=FILE"),
        ("run smooth photo.png", "Missing option"),
        ("run smooth absent.png -o out.png", "absent.png: No such file"),
        ("run smooth ops.py -o out.png", "can't read ops.py"),
        ("run smooth photo.png -o out.xyz", "which format"),
        ("run smooth photo.png -o ops.py/out.png", "not a folder"),
        ("run smooth photo.png tall.png -o out.png", "need a folder"),
        ("run smooth photo.png -o ./photo.png", "never overwrites"),
        ("run smooth photo.png -o link.png", "never overwrites"),
        ("run ops.py:blend tall.png --with other=photo.png -o photo.png", "never overwrites"),
        ("run ops.py:blend photo.png --with other=tall.png -o out.png", "tall.png is 147×203 but photo.png is 203×147"),
        ("run ops.py:blend photo.png --with other=~nobody-here/a.png -o out.png", "No such file"),
        ("run matte photo.png -o out.png", "needs --with trimap"),
        ("run ops.py:fails photo.png -o out.png", "on purpose"),
        ("run ops.py:forgets photo.png -o out.png", "is None"),
        ("runn", "No such command"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(cli, photo, words, message):
    Image.fromarray(np.rot90(photo)).save("tall.png")
    os.link("photo.png", "link.png")
    Path("out.png").write_bytes(b"earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}

    assert message in cli(words).error

    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before


def test_a_name_cannot_drive_the_terminal(cli):
    assert r"\x1b[2Ja.png" in cli("run smooth -o out.png", "\x1b[2Ja.png").error


def test_every_format_gives_what_a_clean_copy_gives_in_each_role(cli, data):
    paths = [path for path in (data / "formats").glob("*.*") if path.stat().st_size < 800_000]
    paths += [data / "formats/rec709.exr", data / "formats/exif-orientation/Landscape_7.jpg"]
    paths += [data / "formats/pngsuite" / name for name in ("basi0g01.png", "basn3p04.png", "s01n3p01.png")]
    for path in paths:
        picture = read_image(path)
        clean = "clean.npy" if picture.pixels.dtype.kind == "f" else "clean.png"
        write_image(clean, picture.pixels, alpha=picture.alpha)
        Path("side.py").write_text("def side(image, other):\n    return other\n")
        for index, file in enumerate((path, clean)):
            assert (
                cli(
                    f"run side.py:side -o run{index}.npy --method gnu --no-optimize", file, f"--with=other={file}"
                ).warnings
                == []
            )
            assert cli(f"upsample -o up{index}.npy --method gnu", file, file).warnings == []
        for name in ("run", "up"):
            np.testing.assert_array_equal(np.load(f"{name}0.npy"), np.load(f"{name}1.npy"), err_msg=path.name)


def test_operators_lists_each_with_its_parameters(cli):
    listing = cli("operators").out

    for words in ("smooth:", "--set strength=0.02", "matte:", "--with trimap=FILE", "file.py:function"):
        assert words in listing
    assert "--set by=10" in cli("operators ops.py:darken").out


def test_the_methods_on_offer_are_the_librarys():
    from glup.cli.options import METHODS
    from glup.engine import fitting

    assert sorted(METHODS) == sorted(fitting.METHODS)


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        ("--help", {"numpy", "pyvips", "numba"}),
        ("run smooth photo.png -o out.png", {"dask", "distributed", "av", "PIL"}),
    ],
)
def test_a_command_imports_only_what_it_needs(cli, words, unwanted):
    done = subprocess.run(
        [sys.executable, "-Ximporttime", "-m", "glup", *words.split()], capture_output=True, text=True
    )

    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "typer" in imported
    assert not unwanted & imported


def test_only_a_first_run_says_that_it_compiles(cli):
    command = [sys.executable, "-m", "glup", "fit", "photo.png", "-o", "plan", "--method=gnu", "--no-optimize"]
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}

    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True).stderr for _ in range(2))

    assert (first.count("compiling"), second) == (1, "wrote plan\n")


def test_the_demo_writes_its_pictures_and_prints_its_times(cli):
    done = cli("demo -o shown")

    assert done.warnings == []
    assert [line.split()[0] for line in done.out.splitlines()] == ["fit", "smooth", "apply", "in"]
    assert pixels("shown/smoothed.jpg").shape == (2160, 3840, 3)
    _, resized, ours = (np.array_split(row[40:-10], 3, 1) for row in np.array_split(pixels("shown/comparison.png"), 3))
    for plain, guided in zip(resized, ours, strict=True):
        assert np.abs(np.diff(guided / 1, 2, axis=0)).mean() > 1.5 * np.abs(np.diff(plain / 1, 2, axis=0)).mean()
