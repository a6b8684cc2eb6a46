"""Stand-ins with the inputs and outputs of popular models' exports."""

import json

import numpy as np
import onnx.parser
import pytest
from scipy import special

import glup
from glup.cli import main
from glup.operators import load_operator

pytest.importorskip("onnxruntime", reason="needs the onnx extra")
pytestmark = pytest.mark.filterwarnings("error:.*(config|rembg|logits)", "ignore:.*read as class scores")

# Red, green and blue thirds.
THIRDS = np.eye(3, dtype=np.uint8)[np.arange(192) // 64][None].repeat(128, axis=0) * np.uint8(255)
MIDDLES = np.s_[64, 32::64]


@pytest.fixture
def saved(tmp_path):
    def save(graph, name="m.onnx"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        onnx.save(onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["" : 13]> g {graph}'), path)
        return str(path)

    return save


def test_birefnets_logits_are_cut_out_with_a_note(saved):
    model = saved(
        "(float[1,3,48,48] input_image) => (float[] output_image) { output_image, g, b = Split<axis=1>(input_image) }"
    )

    with pytest.warns(UserWarning, match="read as logits"):
        cutout = glup.run(model, THIRDS, cutout=True, mean=0.5, std=0.04)

    assert cutout[*MIDDLES, 3].tolist() == [255, 0, 0]


SEGFORMER = """(float[B,3,H,W] pixel_values) => (float[B,3,h,w] logits) {
    logits = AveragePool<kernel_shape=[4,4], strides=[4,4]>(pixel_values)
}"""
NEGATIVE = {"scale": 20, "mean": 30, "ratio": 2}


@pytest.mark.parametrize("result", [{}, {"result": "labels"}, {"result": "sigmoid"}, {"result": "matte"}], ids=str)
@pytest.mark.parametrize(("channel", "alphas"), [(1, [0, 255, 0]), ([0, 2], [255, 0, 255])])
def test_segformers_classes_are_cut_out(saved, result, channel, alphas):
    cutout = glup.run(saved(SEGFORMER), THIRDS, cutout=True, channel=channel, **NEGATIVE, **result)

    assert cutout[*MIDDLES, 3].tolist() == alphas


def test_several_classes_share_one_softmax(saved):
    scores = np.random.default_rng(0).random((8, 8, 3), np.float32)
    model = saved("(float[1,3,H,W] x) => (float[] y) { y = Identity(x) }")

    matte = load_operator(model, {"result": "sigmoid", "channel": "0,2"})(scores)

    np.testing.assert_allclose(matte, 1 - special.softmax(scores, axis=2)[..., 1], atol=1e-6)


def test_class_ids_never_become_alpha(saved):
    with pytest.raises(glup.GlupError, match="classes by channel=N,N"):
        glup.run(saved(SEGFORMER), THIRDS, cutout=True, result="labels", **NEGATIVE)
    model = saved("(float[1,3,H,W] x) => (int64[] y) { y = ArgMax<axis=1>(x) }")

    assert glup.run(model, THIRDS, cutout=True, result="labels", channel=2, mean=0)[*MIDDLES, 3].tolist() == [0, 0, 255]
    with pytest.warns(UserWarning, match="every class but 0"):
        assert glup.run(model, THIRDS, cutout=True, result="labels", mean=0)[*MIDDLES, 3].tolist() == [0, 255, 255]


# Its matte is the sum of the frames' reds so far.
ROBUST_VIDEO_MATTING = """(
    float[B,3,H,W] src, float[B,C,h,w] r1i, float[B,C,h,w] r2i, float[B,C,h,w] r3i, float[B,C,h,w] r4i,
    float[1] downsample_ratio
) => (float[] fgr, float[] pha, float[] r1o, float[] r2o, float[] r3o, float[] r4o) {
    fgr = Mul(src, downsample_ratio)
    red, g, b = Split<axis=1>(src)
    r1o = Add(r1i, red)
    r2o = Add(r2i, red)
    r3o = Add(r3i, red)
    r4o = Add(r4i, red)
    pha = Min(r1o, r2o, r3o, r4o)
}"""


def test_robust_video_mattings_states_start_at_zero_and_are_fed_back_within_a_clip(saved):
    operator, frame = load_operator(saved(ROBUST_VIDEO_MATTING)), np.full((20, 30, 3), 51, np.uint8)

    for clip in operator.for_clip(), operator.for_clip():
        assert [clip(frame).mean() for _ in range(3)] == pytest.approx([0.2, 0.4, 0.6])
        assert clip(frame[:10]).mean() == pytest.approx(0.2)
    assert [operator(frame).mean() for _ in range(2)] == pytest.approx([0.2, 0.2])
    wide = load_operator(saved(ROBUST_VIDEO_MATTING), {"output": "fgr", "margin": 0})(np.ones((8, 2048, 3), np.float32))
    assert wide.mean() == 0.25


def test_a_clips_frames_share_their_states(saved, tmp_path):
    av = pytest.importorskip("av")
    with av.open(tmp_path / "in.mkv", "w") as container:
        stream = container.add_stream("ffv1", 25, width=64, height=48, pix_fmt="bgr0")
        for frame in *[av.VideoFrame.from_ndarray(np.full((48, 64, 3), 51, np.uint8)) for _ in range(3)], None:
            container.mux(stream.encode(frame))

    with pytest.raises(SystemExit, match="0"):
        main(["run", saved(ROBUST_VIDEO_MATTING), str(tmp_path / "in.mkv"), "-o", str(tmp_path / "out.mkv")])

    with av.open(tmp_path / "out.mkv") as container:
        means = [frame.to_ndarray(format="rgb24").mean() for frame in container.decode(video=0)]
    assert means == pytest.approx([51, 102, 153], abs=3)


@pytest.mark.parametrize("size", ["H,W", "69,97"])
def test_depth_anythings_output_stays_in_place(saved, size):
    model = saved(f"""(float[B,3,{size}] pixel_values) => (float[] predicted_depth)
    <float[4] scales = {{1, 1, 14, 14}}> {{
        patches = AveragePool<kernel_shape=[14,14], strides=[14,14]>(pixel_values)
        whole = Resize<coordinate_transformation_mode="asymmetric", nearest_mode="floor">(patches, , scales)
        predicted_depth = ReduceMax<axes=[1], keepdims=0>(whole)
    }}""")
    image = np.zeros((69, 97, 3), np.float32)
    image[14:42, 56:70] = 1

    np.testing.assert_allclose(load_operator(model)(image), image[..., 0], atol=1e-6)


RED = "(float[1,3,H,W] x) => (float[] y) { y, g, b = Split<axis=1>(x) }"


@pytest.mark.parametrize("name", ["m.onnx", "onnx/model.onnx"])
def test_a_configuration_beside_a_model_is_read_unless_the_user_normalises(saved, tmp_path, name):
    (tmp_path / "preprocessor_config.json").write_text(json.dumps({"image_mean": [0.5], "image_std": [0.25]}))

    assert glup.run(saved(RED, name), THIRDS)[MIDDLES] == pytest.approx([2, -2, -2], abs=1e-3)
    assert glup.run(saved(RED, name), THIRDS, mean=55)[MIDDLES] == pytest.approx([200, -55, -55], abs=0.1)


@pytest.mark.parametrize(
    ("name", "red"), [("u2netp.onnx", (1 - 0.485) / 0.229), ("isnet-general-use.onnx", 0.5), ("other.onnx", 1)]
)
def test_without_one_it_says_how_it_normalises(saved, name, red):
    with pytest.warns(UserWarning, match="mean=.* std="):
        assert glup.run(saved(RED, name), THIRDS)[64, 32] == pytest.approx(red, abs=1e-3)


@pytest.mark.parametrize("shape", ["B,H,W", "B,64,64"])
def test_a_pixel_mask_is_all_ones(saved, shape):
    model = saved(f"""(float[B,3,H,W] pixel_values, int64[{shape}] pixel_mask) => (float[] y) {{
        mask = Cast<to=1>(pixel_mask)
        {"weight = Identity(mask)" if "H" in shape else "weight = ReduceMin(mask)"}
        y = Mul(pixel_values, weight)
    }}""")

    np.testing.assert_array_equal(load_operator(model)(THIRDS), THIRDS / 255)


def test_five_axes_are_taken_for_one_view(saved):
    graph = "(float[B,V,3,H,W] pixel_values) => (float[] y) { y = ReduceMax<axes=[2], keepdims=0>(pixel_values) }"

    np.testing.assert_allclose(load_operator(saved(graph))(THIRDS // 5), np.full((128, 192), 0.2))
    with pytest.raises(glup.GlupError, match="2 views"):
        load_operator(saved(graph.replace("V", "2")))
