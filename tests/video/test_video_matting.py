"""Background matting: the operator, a BackgroundMattingV2 model, and what becomes of a matte."""

import cv2
import numpy as np
import onnx.parser
import pytest
from operating import operate
from PIL import Image
from video.clips import error, make_clip, probe

from glup.jobs.video.mattes import colour_fields, foreground, read_backdrop
from glup.operators import load_operator

SHAPE = (144, 192)
Y, X = np.indices(SHAPE)
ROOM = 150 + 45 * np.dstack([np.sin(X / 5), np.sin(Y / 7) * np.cos(X / 11), np.cos((X + Y) / 9)])
RED = (200, 30, 40)


def disc(centre=80, softness=1):
    return np.clip(0.5 + (36 - np.hypot(Y - 72, X - centre)) / softness, 0, 1)


def shot(alpha=None, colour=RED, room=ROOM, noise=0, seed=0):
    alpha = np.zeros((*SHAPE, 1)) if alpha is None else alpha[..., None]
    picture = alpha * colour + (1 - alpha) * room + np.random.default_rng(seed).normal(0, noise, room.shape)
    return picture.round().clip(0, 255).astype(np.uint8)


def matte_of(frame, plate, **settings):
    return load_operator("matte-plate", settings)(frame, 1, {"background": plate}) / 255


SHADOW = 1 - 0.45 * np.exp(-(((X - 140) / 40) ** 2) - ((Y - 100) / 35) ** 2)[..., None]


@pytest.mark.parametrize(
    ("room", "noise"),
    [
        (ROOM, 0),
        (ROOM, 10),
        (ROOM * SHADOW, 3),
        (ROOM * (1.2, 1.15, 1.05), 3),
        (255 * (ROOM / 255) ** 1.25, 3),
    ],
    ids=["clean", "noise", "shadow", "exposure", "tone"],
)
def test_the_subject_is_found_and_nothing_else(room, noise):
    matte = matte_of(shot(disc(), room=room, noise=noise), shot(noise=noise, seed=1))

    assert error(matte, disc()) < 0.005
    assert (matte[disc(softness=10) == 0] == 0).all()
    assert (matte[disc(softness=10) == 1] == 1).all()


def test_a_shadow_counts_as_subject_when_asked():
    assert matte_of(shot(room=ROOM * SHADOW), shot(), shadow=0)[100, 140] == 1


def test_a_grey_subject_before_a_white_wall_is_no_shadow():
    wall = np.full((*SHAPE, 3), 220.0)

    assert error(matte_of(shot(disc(), (130, 130, 130), wall, 2), shot(room=wall)), disc()) < 0.005


def test_a_nudged_camera_is_followed():
    room = cv2.GaussianBlur(np.random.default_rng(0).normal(140, 300, (*SHAPE, 3)), (0, 0), 2)
    nudge = cv2.getRotationMatrix2D((0, 200), 1.5, 1)
    moved = cv2.warpAffine(room, nudge, SHAPE[::-1], borderMode=cv2.BORDER_REPLICATE)

    assert error(matte_of(shot(disc(), room=moved, noise=2), shot(room=room)), disc()) < 0.01


@pytest.mark.parametrize("shape", [(1, 1), (2, 40, 3), (33, 35), (40, 40, 4)])
@pytest.mark.parametrize("level", [0, 255])
def test_an_empty_scene_of_any_shape_has_no_subject(shape, level):
    picture = np.full(shape, level, np.uint8)

    np.testing.assert_array_equal(matte_of(picture, picture), np.zeros(shape[:2]))


def test_a_real_handheld_pair_gives_the_person(run, data):
    pair = data / "matting/clean-plate"
    run("matte-plate", pair / "0001_img.png", "--with", f"background={pair / '0001_back.png'}", "-o", "matte.png")

    matte = np.asarray(Image.open("matte.png")) / 255
    assert min(matte[320:600, 720:950].mean(), matte[800:, 600:1100].mean()) > 0.98  # Head and chest.
    assert max(matte[:, :450].mean(), matte[:, 1350:].mean(), matte[:200].mean()) < 0.01


@pytest.fixture
def walk(run):
    """in.mp4: an empty room, then a red disc that crosses it. Returns the last frame's true matte."""
    make_clip("in.mp4", [shot(), *(shot(disc(centre), noise=2, seed=centre) for centre in (60, 80, 100))])
    return disc(100)


def test_the_first_frame_is_the_plate_even_outside_the_range(run, walk):
    run("matte-plate", "in.mp4", "-o", "out.mp4", "--start", "0.1", "--ratio", 4)

    assert error(probe("out.mp4").images[0, ..., 0] / 255, walk) < 0.01


def test_a_turned_clip_takes_an_upright_plate_and_backdrop(run):
    make_clip("in.mp4", [shot(disc())], prepare=lambda video: video.set_display_rotation(90))
    backdrop = np.dstack([X, Y, X]).astype(np.uint8)
    Image.fromarray(np.rot90(shot())).save("plate.png")
    Image.fromarray(np.rot90(backdrop)).resize((288, 384)).save("beach.png")

    run("matte-plate", "in.mp4", "-o", "out.mp4", "--with", "background=plate.png", "--over", "beach.png", "--ratio", 4)
    run("matte-plate", "in.mp4", "-o", "%d.png", "--with", "background=plate.png", "--cutout", "--ratio", 4)

    assert error(probe("out.mp4").images[0], shot(disc(), room=backdrop)) < 3
    assert error(np.asarray(Image.open("1.png"))[..., 3] / 255, np.rot90(disc())) < 0.01


@pytest.mark.parametrize(
    ("output", "last", "decoder"),
    [("out.mov", "out.mov", None), ("out.webm", "out.webm", "libvpx-vp9"), ("%d.png", "4.png", None)],
)
def test_a_cutout_has_the_matte_as_alpha(run, walk, output, last, decoder):
    run("matte-plate", "in.mp4", "-o", output, "--cutout", "--ratio", 4)

    rgba = probe(last, "rgba", decoder).images[-1]
    assert error(rgba[..., 3] / 255, walk) < 0.01
    assert error(rgba[..., :3][walk > 0], RED) < 5


@pytest.mark.parametrize("colour", ["#00b140", "0,177,64"])
def test_a_composite_has_the_subject_over_the_colour(run, walk, colour):
    run("matte-plate", "in.mp4", "-o", "out.mp4", "--over", colour, "--ratio", 4)

    assert error(probe("out.mp4").images[-1], shot(walk, room=np.full((*SHAPE, 3), (0, 177, 64)))) < 3


def test_soft_edges_lose_the_old_background():
    alpha = disc(softness=12)
    frame, matte = shot(alpha), (255 * alpha).round().astype(np.uint8)

    colours = foreground(frame, matte, colour_fields(frame[2::4, 2::4], matte[2::4, 2::4]), None)

    soft = (alpha > 0.2) & (alpha < 0.8)
    assert error(colours[soft], RED) < error(frame[soft], RED) / 4


@pytest.mark.parametrize(("transfer", "white"), [(1, 1), (16, 0.58), (18, 0.75)])
def test_a_white_backdrop_is_at_the_reference_white_of_bt2408(transfer, white):
    assert read_backdrop("white", np.zeros((2, 2, 3), np.uint16), transfer) / 65535 == pytest.approx(white, abs=0.005)


def save_model(path, outputs, body):
    inputs = "float[batch, 3, height, width] src, float[batch, 3, height, width] bgr"
    text = f'<ir_version: 8, opset_import: ["" : 13]> g ({inputs}) => ({outputs}) {{ {body} }}'
    pytest.importorskip("onnxruntime", reason="needs the onnx extra")
    onnx.save(onnx.parser.parse_model(text), path)


@pytest.mark.parametrize("plate", [[], ["--with", "background=plate.png"]])
def test_a_model_with_the_signature_of_background_matting_v2(run, walk, plate):
    Image.fromarray(shot()).save("plate.png")
    save_model(
        "matting.onnx",
        "float[batch, 1, height, width] pha, float[batch, 3, height, width] fgr",
        """difference = Sub(src, bgr)
        distance = ReduceL2<axes=[1]>(difference)
        pha = HardSigmoid<alpha=4.0, beta=-0.3>(distance)
        fgr = Identity(src)""",
    )

    run("matting.onnx", "in.mp4", "-o", "out.mov", "--cutout", "--ratio", 4, *plate)

    assert error(probe("out.mov", "rgba").images[-1, ..., 3] / 255, walk) < 0.02


def test_a_models_class_ids_are_not_blended(run, walk):
    body = "difference = Sub(src, bgr) scores = Abs(difference)"
    save_model("classes.onnx", "float[batch, 3, height, width] scores", body)

    run("classes.onnx", "in.mp4", "-o", "%d.png", "--set", "result=labels")

    assert set(np.unique(Image.open("4.png"))) == {0, 1, 2}


@pytest.mark.parametrize("name", ["smooth", "matte-plate"])
def test_a_still_scene_flickers_no_more_than_at_full_size(run, name):
    frames = [shot(disc(), noise=4, seed=seed) for seed in range(6)]
    make_clip("in.mkv", frames, codec="ffv1", pix_fmt="bgr0")
    Image.fromarray(shot()).save("plate.png")
    sides = {"background": shot()} if name == "matte-plate" else {}

    run(name, "in.mkv", "-o", "out.mkv", "--codec", "ffv1", *["--with", "background=plate.png"] * len(sides))

    full = np.array([operate(load_operator(name), frame, None, sides) for frame in frames], float)
    assert np.diff(probe("out.mkv").images.astype(float), axis=0).std() <= 1.1 * np.diff(full, axis=0).std()
