"""Python functions and programs as operators."""

import shlex
import shutil
import sys
import tempfile
import textwrap

import numpy as np
import pytest

from glup.errors import InputError, OperatorError
from glup.operators import load_operator

IMAGE = np.random.default_rng(0).integers(0, 256, (24, 32, 3), np.uint8)
PYTHON = shlex.quote(sys.executable)
MAGICK = shutil.which("magick") or shutil.which("convert")
needs_magick = pytest.mark.skipif(not MAGICK or sys.platform == "win32", reason="ImageMagick is not installed")


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write(code, name="filters.py"):
        (tmp_path / name).write_text(textwrap.dedent(code))
        return tmp_path / name

    return write


def test_a_function_gets_its_settings_sides_and_ratio(script):
    path = script("""
        seen = {}
        def f(image, mask, ratio, gain=1.0, name="a", flag=True, *, size: tuple = None, other=7):
            seen.update(locals())
            raise ValueError(repr((mask.shape, ratio, gain, name, flag, size, other)))
    """)
    operator = load_operator(f"{path}:f", {"gain": "2.5", "name": "007", "flag": "no", "size": "3,4"})

    with pytest.raises(OperatorError) as error:
        operator(IMAGE, 8, {"mask": IMAGE[..., 0]})

    assert str(error.value).endswith("failed at line 5 with ValueError: ((24, 32), 8, 2.5, '007', False, (3, 4), 7)")


@pytest.mark.parametrize(("default", "factor"), [("0.5", 0.5), ("np.full(3, 0.5)", 0.5), ("1", 8.0), ("1.0", 8.0)])
def test_a_ratio_with_a_default_of_its_own_is_left_alone(default, factor, script):
    path = script(f"import numpy as np\ndef f(image, ratio={default}): return image * ratio")

    assert np.array_equal(load_operator(f"{path}:f")(IMAGE, 8.0), IMAGE * factor)


def test_a_functions_defaults_are_those_of_its_parameters(script):
    path = script("def f(image, sigma=0.5, mode='edge'): pass")

    assert [parameter.default for parameter in load_operator(f"{path}:f").parameters] == [0.5, "edge"]


def test_a_function_with_kwargs_takes_any_name(script):
    path = script("def f(image, **extra): return extra['plate'] * extra['k']")

    assert np.array_equal(load_operator(f"{path}:f", {"k": "2"})(IMAGE, 1, {"plate": IMAGE // 2}), IMAGE // 2 * 2)


def test_a_file_may_import_its_neighbours_work_in_place_and_return_a_pillow_image(script):
    script("WHITE = 255", "neighbouring_constants.py")
    path = script("""
        from PIL import Image
        from neighbouring_constants import WHITE
        def f(image):
            image[:] = WHITE - image
            return Image.fromarray(image)
    """)
    image = IMAGE.copy()

    assert np.array_equal(load_operator(f"{path}:f")(image), 255 - IMAGE)
    assert np.array_equal(image, IMAGE)


def test_a_one_bit_pillow_image_gives_true_bools(script):
    path = script("from PIL import Image\ndef f(image): return Image.fromarray(image[..., 0] > 127)")

    assert np.array_equal(load_operator(f"{path}:f")(IMAGE).view(np.uint8), IMAGE[..., 0] > 127)


def test_a_module_is_found_installed_or_in_the_current_folder(script, monkeypatch):
    monkeypatch.chdir(script("def half(image): return image // 2", "local_filters.py").parent)

    assert np.array_equal(load_operator("local_filters:half")(IMAGE), IMAGE // 2)
    assert np.array_equal(load_operator("numpy:invert")(IMAGE), 255 - IMAGE)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def f(image): pass", "is None, not an image"),
        ("def f(image): return 'done'", "is a str, not an image"),
        ("def f(image): return image, image", "one image at a time"),
        ("def f(image): return image.mean()", r"shape \(\)"),
        ("def f(image): return image * 1j", "complex"),
        ("class Tensor:\n def __array__(*_, **__): raise RuntimeError('on a GPU')\nf = lambda i: Tensor()", "on a GPU"),
        ("def f(image): return image.T", "channels last"),
        ("def f(image): raise SystemExit(3)", "SystemExit: 3"),
        ("def f(image, sigma): pass", "--set sigma=VALUE"),
        ("def f(): pass", "takes no image"),
        ("def ff(image): pass", "no function 'f'; did you mean ff"),
        ("f = 3", "of type int"),
        ("def f(image)", "SyntaxError"),
        ("import no_such_module", "No module named 'no_such_module'"),
    ],
)
def test_a_faulty_function_gets_one_line(code, message, script):
    with pytest.raises((InputError, OperatorError), match=message) as error:
        load_operator(f"{script(code)}:f")(IMAGE)

    assert "\n" not in str(error.value)


@pytest.mark.parametrize(("spec", "message"), [("none.py:f", "no file none.py"), ("no_such.module:f", "no module")])
def test_a_missing_source_is_named(spec, message):
    with pytest.raises(InputError, match=message):
        load_operator(spec)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder of temporary files, with a space in its name. It must be empty again at the end."""
    folder = tmp_path / "temporary files"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert not list(folder.iterdir())


@needs_magick
@pytest.mark.parametrize("image", [IMAGE, IMAGE[..., 0], IMAGE * np.uint16(251)], ids=["rgb", "grey", "16 bits"])
def test_imagemagick_negates(image, scratch):
    assert np.array_equal(load_operator(f"cmd:{MAGICK} {{in}} -negate {{out}}")(image), ~image)


@needs_magick
def test_floats_come_back_from_imagemagick_as_floats(scratch):
    unit = IMAGE / np.float32(255)

    np.testing.assert_allclose(load_operator(f"cmd:{MAGICK} {{in}} -negate {{out}}")(unit), 1 - unit, atol=1e-4)


@needs_magick
def test_a_command_takes_settings_side_images_and_formats(scratch):
    operator = load_operator(
        f"cmd:{MAGICK} {{in.ppm}} {{other}} -compose {{how}} -composite {{out.tif}}", {"how": "darken"}
    )

    assert np.array_equal(operator(IMAGE, 1, {"other": IMAGE[::-1]}), np.minimum(IMAGE, IMAGE[::-1]))


@needs_magick
def test_a_program_may_scale_the_view_but_not_crop_it(scratch):
    ramp = np.tile(np.arange(0, 256, 8, dtype=np.uint8), (24, 1))

    for percent in (50, 200):
        result = load_operator(f"cmd:{MAGICK} {{in}} -scale {percent}% {{out}}")(ramp)
        assert np.abs(result.astype(int) - ramp)[:, 2:-2].max() <= 1
    with pytest.raises(OperatorError, match="made a 10×24 image from a 32×24 one"):
        load_operator(f"cmd:{MAGICK} {{in}} -crop 10x24+0+0 {{out}}")(ramp)


def test_words_reach_the_program_as_they_are(scratch):
    code = "import sys; sys.exit(repr(sys.argv[3:]))"
    operator = load_operator(
        f"cmd:{PYTHON} -c '{code}' {{in}} {{out}} $HOME * ; {{other}} r={{ratio}} {{text}}", {"text": "a {in}"}
    )

    with pytest.raises(OperatorError) as error:
        operator(IMAGE, 2.5)

    assert str(error.value).endswith("status 1: ['$HOME', '*', ';', '{other}', 'r=2.5', 'a {in}']")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import sys; print(1); print(2, 3, sep=chr(10), file=sys.stderr); sys.exit(4)", "status 4: 2 3$"),
        ("print(404)", "wrote nothing to {out}; it said: 404"),
        ("import sys; open(sys.argv[2], chr(119)).write(str(1))", "wrote no image; can't read {out}"),
    ],
)
def test_a_failure_shows_the_programs_own_message(code, message, scratch):
    with pytest.raises(OperatorError, match=message):
        load_operator(f"cmd:{PYTHON} -c '{code}' {{in}} {{out}}")(IMAGE)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "empty"),
        ("cp {in}", "no {out}"),
        ("cp '{in} {out}", "quotes"),
        ("cp {in} {out} {out.tif}", "two formats"),
        ("no-such-program {in} {out}", "no program 'no-such-program'"),
    ],
)
def test_a_faulty_command_is_refused_before_it_runs(command, message):
    with pytest.raises(InputError, match=message):
        load_operator(f"cmd:{command}")
