import re

import cv2
import numpy as np
import onnx.parser
import pytest
from operating import operate

import glup
from glup.cli import main
from glup.errors import FileError, InputError, OperatorError
from glup.operators import load_operator
from glup.operators.adapters.resizing import resized

pytest.importorskip("onnxruntime", reason="needs the onnx extra")

IMAGE = cv2.resize(np.random.default_rng(0).integers(0, 256, (3, 4, 3), np.uint8), (50, 37))
UNIT = IMAGE / np.float32(255)
IDENTITY = "(float[N,3,H,W] x) => (float[N,3,H,W] y) { y = Identity(x) }"


@pytest.fixture
def model(tmp_path):
    def load(graph, **settings):
        onnx.save(onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["" : 13]> g {graph}'), tmp_path / "m.onnx")
        return load_operator(str(tmp_path / "m.onnx"), settings)

    return load


@pytest.mark.parametrize(
    ("shape", "axis"),
    [("N,3,H,W", 1), ("1,3,37,50", 1), ("N,H,W,3", 3), ("2,37,50,3", 3), ("3,H,W", 0), ("N,C,H,W", 1)],
)
def test_the_layout_is_found(shape, axis, model):
    graph = f"(float[{shape}] x) => (float[] y) {{ y = ReduceMax<axes=[{axis}]>(x) }}"

    np.testing.assert_allclose(model(graph)(IMAGE), UNIT.max(axis=2))


def test_a_layout_that_cannot_be_found_can_be_set(model):
    graph = "(float[N,H,W,C] x) => (float[N,H,W] y) { y = ReduceMax<axes=[3], keepdims=0>(x) }"

    np.testing.assert_allclose(model(graph, layout="nhwc")(IMAGE), UNIT.max(axis=2))


def test_the_output_may_have_another_layout_than_the_input(model):
    graph = "(float[1,3,H,W] x) => (float[1,H,W,3] y) { y = Transpose<perm=[0,2,3,1]>(x) }"

    np.testing.assert_allclose(model(graph)(IMAGE), UNIT)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (
            {"mean": "0.485,0.456,0.406", "std": "0.229, 0.224, 0.225"},
            (UNIT - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225],
        ),
        ({"mean": "127.5", "std": "127.5"}, IMAGE / 127.5 - 1),
        ({"scale": "255", "order": "bgr", "mean": "[1, 0, 0]"}, IMAGE[..., ::-1] - np.array([1.0, 0, 0])),
    ],
)
def test_the_input_is_normalised_and_an_image_result_undoes_that(settings, expected, model):
    np.testing.assert_allclose(model(IDENTITY, **settings)(IMAGE), expected, atol=1e-4)
    assert np.array_equal(model(IDENTITY, result="image", **settings)(IMAGE), IMAGE)


@pytest.mark.parametrize(("kind", "expected"), [("uint8", IMAGE), ("float16", UNIT), ("double", UNIT)])
@pytest.mark.parametrize("image", [IMAGE, IMAGE * np.uint16(257), UNIT], ids=["8 bits", "16 bits", "float"])
def test_any_image_suits_any_input_type(kind, expected, image, model):
    np.testing.assert_allclose(model(IDENTITY.replace("float", kind))(image), expected, atol=1e-3)


def test_grey_and_colour_are_converted(model):
    np.testing.assert_allclose(model(IDENTITY)(IMAGE[..., 0]), UNIT[..., [0, 0, 0]])
    np.testing.assert_allclose(model(IDENTITY.replace("3", "1"))(IMAGE), UNIT @ [0.299, 0.587, 0.114], atol=1e-6)


@pytest.mark.parametrize("side", [16, 96])
def test_a_fixed_size_serves_any_image(side, model):
    operator = model(IDENTITY.replace("H,W", f"{side},{side}"))

    assert operator.size == (side, side)
    assert np.abs(operator(IMAGE) - UNIT).mean() < 0.015


def test_repair_is_refused_for_a_fixed_size_which_would_cost_a_whole_run_for_each_tile(model, tmp_path):
    model("(float[1,3,16,16] x) => (float[1,3,16,16] y) { y = Identity(x) }")

    with pytest.raises(InputError, match="scales every image to its own size"):
        glup.run(tmp_path / "m.onnx", IMAGE, repair=0.2)


def test_a_free_size_is_padded_if_the_network_needs_it(model):
    graph = """(float[1,3,H,W] x) => (float[1,3,H,W] y) {
        deep = SpaceToDepth<blocksize=8>(x)
        y = DepthToSpace<blocksize=8>(deep)
    }"""

    assert np.array_equal(model(graph)(IMAGE), UNIT)
    with pytest.raises(OperatorError, match=r"failed on a 50×37 image: .*multiple"):
        model(graph, multiple="1")(IMAGE)


def test_a_coarse_output_is_enlarged_under_the_images_guidance(model):
    image = np.zeros((32, 48, 3), np.uint8)
    image[:, 22:] = 255
    graph = "(float[1,3,H,W] x) => (float[] y) { y = AveragePool<kernel_shape=[4,4], strides=[4,4]>(x) }"

    assert np.abs(model(graph)(image) - image / 255).max() < 0.05


def test_results_become_mattes_and_labels(model):
    low, high = UNIT[..., 0].min(), UNIT[..., 0].max()

    np.testing.assert_allclose(model(RED, result="sigmoid")(UNIT), 1 / (1 + np.exp(-UNIT[..., 0])), atol=1e-6)
    np.testing.assert_allclose(model(RED, result="stretch")(UNIT), (UNIT[..., 0] - low) / (high - low), atol=1e-6)
    assert np.array_equal(model(RED, result="matte")(IMAGE), IMAGE[..., 0])
    assert np.array_equal(model(IDENTITY, result="labels")(IMAGE), IMAGE.argmax(axis=2))
    assert model(IDENTITY, result="labels").labels


def test_a_mask_is_not_normalised_and_a_number_comes_by_its_name(model):
    graph = """(float[1,1,H,W] mask, float[1,3,H,W] image, float[1] gain, float mean) => (float[] y) {
        masked = Mul(image, mask)
        scaled = Mul(masked, gain)
        y = Add(scaled, mean)
    }"""

    result = model(graph, mean="0.5", gain="3", input_mean="1")(IMAGE, 1, {"mask": IMAGE[..., 0]})

    np.testing.assert_allclose(result, (UNIT - 0.5) * UNIT[..., :1] * 3 + 1, atol=1e-6)
    with pytest.raises(InputError, match="needs --set gain="):
        model(graph)(IMAGE, 1, {"mask": IMAGE})


def test_a_model_that_needs_a_number_can_be_listed_without_it(model, tmp_path, capsys):
    model("(float[1,3,H,W] x, float[1] gain) => (float[] y) { y = Mul(x, gain) }")

    with pytest.raises(SystemExit) as stop:
        main(["operators", str(tmp_path / "m.onnx")])

    assert not stop.value.code
    assert re.search(r"--set mean=0 .*--set gain=.*\(required\)", capsys.readouterr().out, re.DOTALL)


BACKGROUND_MATTING = """(float[B,3,H,W] src, float[B,3,H,W] bgr) => (float[B,1,H,W] pha, float[B,3,H,W] fgr) {
    change = Sub(src, bgr)
    size = Abs(change)
    pha = ReduceMax<axes=[1]>(size)
    fgr = Identity(src)
}"""


@pytest.mark.parametrize("side", ["bgr", "background"])
def test_a_background_matting_export_gives_its_matte(side, model):
    plate = np.zeros((96, 128, 3), np.uint8)
    frame = cv2.circle(plate.copy(), (60, 50), 30, (255, 40, 40), -1)
    operator = model(BACKGROUND_MATTING)

    matte = operate(operator, frame, glup.fit(frame, 8, sampling=operator.sampling), {side: plate})

    assert operator.matte
    assert np.abs(matte - frame[..., 0] / 255).mean() < 0.01


def test_another_output_can_be_chosen(model):
    operator = model(BACKGROUND_MATTING, output="fgr")

    assert not operator.matte
    assert np.array_equal(operator(IMAGE, 1, {"bgr": IMAGE // 2}), UNIT)


@pytest.mark.parametrize(
    ("graph", "settings", "message"),
    [
        (BACKGROUND_MATTING, {}, "needs --with bgr=FILE"),
        (BACKGROUND_MATTING, {"output": "fg"}, "did you mean fgr"),
        (IDENTITY, {"mean": "1,2"}, "2 numbers for 3 channels"),
        (IDENTITY, {"std": "0"}, "above 0"),
        (IDENTITY, {"mean": "grey"}, "give a number"),
        (IDENTITY.replace("3", "6"), {}, "takes 6 channels"),
        ("(float[N,8] x) => (float[N,8] y) { y = Relu(x) }", {}, "no input of three to five axes"),
        ("(float[1,3,H,W] x) => (float[] y) { y = GlobalMaxPool(x) }", {}, r"shape \(1, 3, 1, 1\), which is no image"),
    ],
)
def test_a_mistake_gets_its_remedy(graph, settings, message, model):
    with pytest.raises((InputError, OperatorError), match=message):
        model(graph, **settings)(IMAGE)


def test_a_file_that_is_no_model_is_refused_quietly(tmp_path, capfd):
    (tmp_path / "text.onnx").write_text("not a model")

    for name, message in (("text.onnx", "can't load"), ("none.onnx", "no file")):
        with pytest.raises(FileError, match=message):
            load_operator(str(tmp_path / name))
    assert capfd.readouterr() == ("", "")


def test_resizing_matches_opencv_and_does_not_alias():
    np.testing.assert_allclose(resized(UNIT, (80, 61)), cv2.resize(UNIT, (61, 80)), atol=1e-5)
    stripes = np.tile([0.0, 1.0], (8, 45))[..., None]

    assert np.abs(resized(stripes, (8, 10))[:, 1:-1] - 0.5).max() < 0.02


BLUR = (
    "<float[3,1,5,5] w = {"
    + ",".join(["0.04"] * 75)
    + "}> { t = Conv<group=3, pads=[2,2,2,2]>(x, w) y = Conv<group=3, pads=[2,2,2,2]>(t, w) }"
)


@pytest.mark.parametrize("size", ["H,W", "37,50"])
def test_a_networks_zero_padding_leaves_no_frame(size, model):
    graph, flat = f"(float[1,3,{size}] x) => (float[1,3,{size}] y) {BLUR}", np.full_like(IMAGE, 200)

    assert np.array_equal(model(graph, result="image")(flat), flat)
    assert model(graph, result="image", margin=0)(flat)[0, 0, 0] < 100


@pytest.mark.parametrize("name", ["sci-medium", "iat-exposure"])
@pytest.mark.parametrize("colour", [(20, 30, 40), (200, 150, 90)])
def test_a_real_network_keeps_a_flat_photo_flat(name, colour, data):
    result = glup.run(data / f"models/{name}.onnx", np.full((400, 600, 3), colour, np.uint8), result="image")

    assert np.ptp(result, axis=(0, 1)).max() <= 1


RED = "(float[1,3,H,W] x) => (float[] y) { y, g, b = Split<axis=1>(x) }"
SCORES = "(float[1,3,H,W] x) => (float[1,2,H,W] y) <int64[2] pair = {0, 1}> { y = Gather<axis=1>(x, pair) }"


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"channel": 0}, UNIT[..., 0]),
        ({"result": "matte"}, UNIT[..., 1]),
        ({"result": "matte", "channel": 0}, UNIT[..., 0]),
        ({"result": "sigmoid"}, np.exp(UNIT[..., 1]) / np.exp(UNIT[..., :2]).sum(axis=2)),
    ],
)
def test_one_of_two_channels_is_chosen(settings, expected, model):
    np.testing.assert_allclose(model(SCORES, **settings)(UNIT), expected, atol=1e-6)


@pytest.mark.parametrize(("graph", "advice"), [(SCORES, "channel=N"), (IDENTITY, "result=image")])
def test_a_raw_output_that_is_something_else_gets_advice(graph, advice, model, tmp_path, capsys):
    model(graph)
    cv2.imwrite(str(tmp_path / "in.png"), IMAGE)

    for settings in [], ["--set", "result=raw"]:
        with pytest.raises(SystemExit, match="0"):
            main(
                [
                    "run",
                    *(str(tmp_path / name) for name in ("m.onnx", "in.png")),
                    "-o",
                    str(tmp_path / "out.png"),
                    *settings,
                ]
            )
        assert (f"--set {advice}" in capsys.readouterr().err) == (not settings)


@pytest.mark.parametrize(
    ("graph", "settings", "message"),
    [
        (IDENTITY, {}, "by channel=N"),
        (RED, {"std": 0.01}, "result=stretch"),
        (SCORES, {"channel": 2}, "has only 2"),
    ],
)
def test_an_output_that_is_no_matte_is_not_cut_out(graph, settings, message, model, tmp_path):
    model(graph)

    with pytest.raises(glup.GlupError, match=message):
        glup.run(tmp_path / "m.onnx", IMAGE, cutout=True, **settings)


def test_an_input_keeps_a_name_that_a_setting_has_too(model):
    graph = "(float[1,3,H,W] x, float size) => (float[1,3,H,W] y) { y = Mul(x, size) }"

    np.testing.assert_allclose(model(graph, size=2)(IMAGE), 2 * UNIT)
