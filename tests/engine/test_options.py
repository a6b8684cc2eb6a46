"""`dtype=`, and the options that can't go together."""

import numpy as np
import pytest
from engine.cases import BARRED, DEPTH, GRADE, MASK, PHOTO, SIZE, TRUTH, Case
from engine.doors import DOORS, command
from PIL import Image

import glup


def test_a_wider_dtype_has_the_same_picture_in_finer_steps():
    narrow, wide, floats = (glup.upsample(PHOTO, GRADE, dtype=dtype) for dtype in (None, np.uint16, "float32"))

    assert np.abs(wide / 257 - narrow).max() < 1 > np.abs(floats * 255 - narrow).max()
    assert (wide % 257 != 0).mean() > 0.9


@pytest.mark.parametrize("white", [1, 255])
def test_a_narrower_dtype_rounds_only_the_result(white):
    floats = GRADE / np.float32(255) * white

    result = glup.upsample(PHOTO, floats, dtype="uint8")

    assert np.abs(result - glup.upsample(PHOTO, floats) * (255 / white)).max() < 0.51


@pytest.mark.parametrize("kind", [None, "mask"])
def test_bools_get_soft_edges(kind):
    soft = glup.upsample(PHOTO, MASK > 127, kind=kind, dtype="uint8", framing="stretch")

    assert len(np.unique(soft)) > 20
    assert np.abs(soft.astype(int) - TRUTH).mean() < 4


def test_labels_keep_their_numbers_and_holes_their_meaning():
    ids = glup.upsample(PHOTO, MASK // 100 * 7, labels=True, dtype="uint16")
    dark = np.where(DEPTH == 7, 0, DEPTH // 20).astype(np.uint16)  # All of it would round to the hole's 0.

    depth = glup.upsample(PHOTO, dark, holes=0, dtype="uint8")

    assert set(np.unique(ids)) == {0, 7, 14}
    np.testing.assert_array_equal(depth == 0, glup.upsample(PHOTO, dark, holes=0) == 0)


def test_a_pillow_target_comes_back_in_the_mode_of_its_dtype():
    modes = [glup.upsample(PHOTO, Image.fromarray(MASK), dtype=dtype).mode for dtype in ("uint16", "float32")]

    assert modes == ["I;16", "F"]
    assert glup.upsample(PHOTO, Image.fromarray(GRADE), dtype="uint16").shape == PHOTO.shape


def test_a_cut_out_in_another_dtype_is_the_same_picture():
    deep = glup.cutout(PHOTO, MASK, dtype="uint16")

    seen = deep[..., 3] > 6000
    assert np.abs(deep / 257 - glup.cutout(PHOTO, MASK))[seen].max() < 3


def test_an_operators_own_parameter_keeps_its_name():
    result = glup.run(lambda image, dtype, clip=0: image.astype(dtype) + clip, PHOTO, dtype="float64", clip=300)

    assert np.abs(result - 300 - PHOTO).max() < 1


def test_a_stream_settles_its_framing_on_the_first_frame_that_shows_anything():
    masks = iter([np.zeros_like(BARRED), BARRED, BARRED])

    with pytest.warns(UserWarning, match="letterbox") as caught:
        results = list(glup.stream([PHOTO] * 3, lambda image: next(masks), kind="mask", framing="auto"))

    assert len(caught) == 1
    np.testing.assert_array_equal(results[2], glup.upsample(PHOTO, BARRED, kind="mask", framing="letterbox"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: glup.upsample(PHOTO, MASK, dtype="int8"), "choose one of uint8"),
        (lambda: glup.upsample(PHOTO, MASK, dtype="soft"), "choose one of uint8"),
        (lambda: glup.upsample(PHOTO, MASK / 64, dtype="uint8"), "runs from 0 to 3.98"),
        (lambda: glup.upsample(PHOTO, DEPTH, labels=True, dtype="uint8"), "which uint8 can't hold"),
        (lambda: glup.upsample(PHOTO, np.where(MASK, 0.5, np.nan), dtype="uint8"), "holds NaN"),
        (lambda: glup.fit(PHOTO, size=SIZE, method="glu").apply(MASK, kind="mask"), "keeps no copy of its photo"),
        (lambda: glup.fit(PHOTO, size=SIZE).apply(MASK, knid="mask"), "no option 'knid'"),
        (lambda: glup.accelerate(np.copy, repair=0.1, dtype="uint16"), "takes no dtype"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(glup.GlupError, match=message):
        call()


@pytest.mark.parametrize(
    "door", ["upsample", "plan", "accelerate", "stream", "run", "tensors", "tensor_plan", "module"]
)
def test_every_call_refuses_in_the_same_words(door):
    with pytest.raises(glup.GlupError, match='holes goes with kind="depth" or none, and kind="mask" has no holes'):
        DOORS[door].enter(Case(MASK, {"kind": "mask", "holes": 0}))


@pytest.mark.parametrize("words", ["upsample photo.npy small.npy", "run op.py:op photo.npy", "apply a.glup small.npy"])
def test_every_command_refuses_in_those_words(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    with pytest.raises(AssertionError):
        command(Case(MASK, {"kind": "mask", "holes": 0}), *words.split(), "-o", "out.png")

    assert "--holes goes with --kind depth or none, and --kind mask has no holes" in capsys.readouterr().err
