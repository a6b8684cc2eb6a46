"""`kind=` on each public call, and `cutout`."""

import cv2
import numpy as np
import pytest
from PIL import Image
from subjects import BACKGROUND, FOREGROUND, framed, iou, subject

import glup

PHOTO, TRUTH = subject()
SMALL = cv2.GaussianBlur(framed(TRUTH, "stretch", 64), (0, 0), 0.8)


def segment(image):
    """A network with a size of its own."""
    return cv2.resize(np.float32(image[..., 0] > 120), (48, 48), interpolation=cv2.INTER_AREA)


def test_a_mask_is_nearer_the_truth_than_by_the_general_method():
    redrawn, general = (np.abs(glup.upsample(PHOTO, SMALL, kind=kind).astype(int) - TRUTH) for kind in ("mask", None))

    assert redrawn.mean() < general.mean() / 2


@pytest.mark.parametrize(("mode", "result"), [("L", "L"), ("RGB", "L"), ("P", "L"), ("1", "1"), ("I;16", "I;16")])
def test_a_pillow_mask_comes_back_with_one_channel(mode, result):
    small = (
        Image.fromarray(SMALL * np.uint16(257)) if mode == "I;16" else Image.fromarray(SMALL).convert(mode, dither=0)
    )

    mask = glup.upsample(PHOTO, small, kind="mask")

    assert mask.mode == result
    assert iou(np.asarray(mask) / np.asarray(mask).max() * 255, TRUTH) > 0.97


@pytest.mark.parametrize("kind", ["mask", "depth"])
def test_with_a_channel_axis_each_channel_is_a_map_of_its_own(kind):
    maps, out = np.stack([SMALL, ~SMALL, SMALL, SMALL]) / np.float32(255), np.empty((4, *TRUTH.shape), np.float32)

    glup.upsample(PHOTO, maps, kind=kind, channel_axis=0, out=out)

    np.testing.assert_array_equal(out[1], glup.upsample(PHOTO, maps[1], kind=kind))
    with pytest.warns(UserWarning, match="channel_axis=0"):
        np.testing.assert_array_equal(glup.upsample(PHOTO, maps[:1], kind=kind), out[:1])


def test_accelerate_stream_and_run_redraw_a_result_of_any_size():
    expected = glup.upsample(PHOTO, segment(glup.fit(PHOTO, sampling="area").small), kind="mask")
    buffer = np.empty_like(PHOTO)

    def frames():
        for frame in PHOTO, ~PHOTO:
            buffer[...] = frame
            yield buffer

    np.testing.assert_array_equal(glup.accelerate(segment, kind="mask")(PHOTO), expected)
    np.testing.assert_array_equal(next(glup.stream(frames(), segment, kind="mask")), expected)
    assert iou(glup.run(lambda image: image[..., 0] > 120, PHOTO, kind="mask"), TRUTH) > 0.98


@pytest.mark.parametrize("kind", ["mask", "depth"])
def test_tensors_get_what_arrays_get(kind):
    torch = pytest.importorskip("torch")
    guide = torch.from_numpy(np.stack([PHOTO, PHOTO[::-1]])).permute(0, 3, 1, 2)
    target = torch.from_numpy(np.stack([SMALL, SMALL[::-1]])[:, None]) / 255

    result = glup.torch.upsample(guide, target, kind=kind)

    np.testing.assert_array_equal(result[1, 0], glup.upsample(PHOTO[::-1], target[1, 0].numpy(), kind=kind))


@pytest.mark.parametrize(
    "small", [SMALL, SMALL > 127, np.dstack([framed(PHOTO, "stretch", 64), SMALL])], ids=["grey", "bools", "cut-out"]
)
def test_a_cut_out_has_the_photos_own_pixels_and_no_fringe(small):
    cut = glup.cutout(PHOTO, small)

    opaque, soft = cut[..., 3] == 255, (cut[..., 3] > 40) & (cut[..., 3] < 215)
    np.testing.assert_array_equal(cut[opaque][:, :3], PHOTO[opaque])
    assert iou(cut[..., 3], TRUTH) > 0.98
    assert (
        np.abs(cut[soft][:, :3].mean(axis=0) - FOREGROUND).max()
        < 20
        < np.abs(PHOTO[soft].mean(axis=0) - FOREGROUND).max()
    )


@pytest.mark.parametrize("background", ["#00f", "blue", (0, 0, 255), (0.0, 0.0, 1.0), Image.new("RGB", (9, 7), "blue")])
def test_a_background_may_be_given_in_any_form(background):
    result = glup.cutout(Image.fromarray(PHOTO), SMALL, background=background)

    assert (result.mode, result.getpixel((0, 0)), result.getpixel((230, 150))) == (
        "RGB",
        (0, 0, 255),
        (*PHOTO[150, 230],),
    )


def test_a_blurred_background_is_the_photos_own():
    result = glup.cutout(PHOTO, SMALL, background="blur")[:30]

    assert np.abs(result.mean(axis=(0, 1)) - BACKGROUND).max() < 2
    assert result.std(axis=(0, 1)).max() < PHOTO[:30].std(axis=(0, 1)).min() / 1.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: glup.upsample(PHOTO, SMALL, kind="matte"), "choose one of 'mask', 'depth', 'edit'"),
        (lambda: glup.upsample(PHOTO, SMALL, kind="mask", method="glu"), "takes no method"),
        (lambda: glup.upsample(PHOTO, SMALL, kind="depth", clip=(0, 1)), "takes no clip"),
        (lambda: glup.upsample(PHOTO, SMALL, kind="mask", holes=0), "has no holes"),
        (lambda: glup.upsample(PHOTO, SMALL, enlarged=PHOTO), 'pass kind="edit" too'),
        (lambda: glup.upsample(PHOTO, SMALL / 16 - 8, kind="mask"), "logits=True"),
        (lambda: glup.accelerate(segment, kind="mask", window=5), "takes no window"),
        (lambda: glup.stream([], segment, kind="mask", labels=True), "takes no labels"),
        (lambda: glup.cutout(PHOTO, SMALL, background="mauve"), "or a colour as"),
        (lambda: glup.cutout(PHOTO, SMALL, background=(0, 0, 300)), "three integers in 0..255"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(glup.GlupError, match=message):
        call()
