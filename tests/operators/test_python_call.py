"""glup.run"""

import numpy as np
import pytest
from PIL import Image
from subjects import iou, subject

import glup
from glup.cli import main
from glup.jobs.recipes import OperatorRecipe
from glup.operators.adapters import command

PHOTO, TRUTH = subject()


def test_a_built_in_gives_what_the_command_line_writes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PHOTO).save("in.png")
    with pytest.raises(SystemExit, match="0"):
        main(["run", "detail", "in.png", "-o", "out.png", "--set", "amount=2", "--ratio", "6"])

    np.testing.assert_array_equal(glup.run("detail", PHOTO, amount=2, ratio=6), Image.open("out.png"))


def test_a_function_gets_its_ratio_its_values_as_they_are_and_small_side_images():
    table, seen = np.arange(256, dtype=np.uint8)[::-1].reshape(16, 16), {}

    def mapped(image, ratio, table, where, name="plain"):
        seen.update(ratio=ratio, where=where.shape, name=name)
        return table.ravel()[image]

    result = glup.run(mapped, Image.fromarray(PHOTO), table=table, where=Image.fromarray(TRUTH), name=("a", 1))

    assert seen == {"ratio": 8, "where": (40, 60), "name": ("a", 1)}
    np.testing.assert_array_equal(result, glup.accelerate(np.invert)(PHOTO))
    assert result.mode == "RGB"


def test_background_is_a_plate_where_the_operator_takes_one():
    plate = np.where(TRUTH[..., None] > 0, np.uint8([40, 170, 60]), PHOTO)

    cut = glup.run("matte-plate", PHOTO, background=plate, cutout=True, ratio=4)

    assert iou(cut[..., 3], TRUTH) > 0.95


@pytest.mark.parametrize(
    ("operator", "settings", "message"),
    [
        ("matte", {}, "matte needs trimap=ARRAY"),
        ("detail", {"amout": 2}, "did you mean amount"),
        ("detail", {"cutout": True}, "needs a matte"),
        ("detail", {"seconds": 1, "ratio": 2}, "give only one"),
        (lambda image, size: image, {}, "give size=VALUE or size=ARRAY"),
        (3, {}, "pass a function"),
    ],
)
def test_a_mistake_is_worded_for_python(operator, settings, message):
    with pytest.raises(glup.GlupError, match=message):
        glup.run(operator, PHOTO, **settings)


def test_a_commands_files_are_found_with_the_backslashes_of_windows(tmp_path, monkeypatch):
    script = tmp_path / "tools\\edit.py"
    script.parent.mkdir(exist_ok=True)
    script.touch()
    monkeypatch.setattr(command, "os", type("os", (), {"name": "nt"}))

    assert OperatorRecipe("cmd:python tools\\edit.py {in} {out}", folder=tmp_path).files() == (script,)
