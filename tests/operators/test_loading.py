import subprocess
import sys

import numpy as np
import pytest
from operating import operate

from glup.errors import GlupError, InputError
from glup.operators import built_ins, load_operator

IMAGE = np.zeros((20, 30, 3), np.uint8)


@pytest.mark.parametrize(
    ("spec", "settings", "message"),
    [
        ("smoth", {}, "did you mean smooth"),
        ("Matte", {}, "did you mean matte"),
        ("colourise", {}, "did you mean colorize"),
        ("zzz", {}, "choose from smooth, detail"),
        ("filters.py", {}, "filters.py:FUNCTION"),
        ("model.pt", {}, "file.py:function or model.onnx"),
        ("convert {in} png:{out}", {}, "starts with cmd:"),
        ("smooth", {"strenght": "1"}, "no parameter 'strenght'; did you mean strength"),
        ("smooth", {"strength": "much"}, "strength must be a number from 0 to 0.5, not 'much'"),
        ("smooth", {"strength": "nan"}, "must be a number"),
        ("smooth", {"kappa": "1"}, "from 1.05 to 4"),
        ("unsharp", {"passes": "2.5"}, "whole number"),
        ("colorize", {"radius": "2"}, "it takes none"),
        ("matte", {"trimap": "t.png"}, "--with trimap=FILE"),
        ("dehaze-aod", {}, "needs --set weights="),
    ],
)
def test_a_mistake_gets_its_remedy(spec, settings, message):
    with pytest.raises(InputError, match=message):
        operate(load_operator(spec, settings), IMAGE)


@pytest.mark.parametrize(
    ("sides", "message"),
    [
        ({}, "needs --with trimap=FILE"),
        ({"trimp": IMAGE}, "did you mean trimap"),
        ({"epsilon": IMAGE}, "--set epsilon="),
        ({"trimap": IMAGE, "scribbles": IMAGE}, "only one of trimap and scribbles"),
        ({"trimap": IMAGE[:10]}, "'trimap' is 30×10 but the photo is 30×20"),
    ],
)
def test_a_wrong_side_image_gets_its_remedy(sides, message):
    with pytest.raises(InputError, match=message):
        operate(load_operator("matte"), IMAGE, None, sides)


@pytest.mark.parametrize(
    ("spec", "settings"),
    [
        ("~no-one/m.onnx", {}),
        ("~no-one/f.py:f", {}),
        ("cmd:~no-one/p {in} {out}", {}),
        ("dehaze-aod", {"weights": "~no-one/w.npz"}),
    ],
)
def test_a_tilde_that_names_no_user_is_a_missing_file(spec, settings):
    with pytest.raises(GlupError, match=r"there is no (file |program ')~no-one"):
        load_operator(spec, settings)


def test_a_parameter_given_as_a_side_image_is_told_from_a_missing_one():
    with pytest.raises(InputError, match="weights is a parameter"):
        load_operator("dehaze-aod").match_sides(["weights"])


def test_settings_accumulate_and_leave_the_original_alone():
    first = load_operator("unsharp", {"gain": "2"})
    second = first.configured({"passes": 4.0})

    assert first.settings == {"gain": 2.0}
    assert second.settings == {"gain": 2.0, "passes": 4}


def test_every_default_is_within_its_range():
    for name, operator in built_ins().items():
        assert operator.name == name
        for parameter in operator.parameters:
            assert parameter.required or parameter.read(parameter.default) == parameter.default


def test_listing_the_operators_imports_nothing_heavy():
    code = "import sys, glup.operators as o; o.built_ins(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()

    assert not {"numba", "scipy.ndimage", "pymatting", "pyamg", "onnxruntime"} & set(modules)
