"""The kernels against the CPU path. The simulator starts a thread for each pixel, so the images are tiny."""

import numpy as np
import pytest
from back_end_scenes import OVERSHOOTING, STEP, STEP_RESAMPLED, assert_agree, means, photo, target
from PIL import Image

import glup

# Across the borders of the fused kernel's blocks both ways, and within one block.
WIDE, TINY = photo(11, 37), photo(8, 29)


@pytest.mark.parametrize("method", ["refined", "glu"])
def test_an_odd_size_of_several_blocks(device, method):
    small = target("grade", WIDE, (5, 9))
    assert_agree(device("upsample", WIDE, small, method=method), glup.upsample(WIDE, small, method=method), 2e-4)


@pytest.mark.parametrize("kind", ["clipped", "mask", "depth", "noisy", "features", "from nearest", "gaps"])
def test_each_kind_of_target(device, kind):
    guide = photo(16, 29) if kind in ("from nearest", "gaps") else TINY
    small = target(kind, guide, (8, 10) if kind in ("from nearest", "gaps") else (4, 9))
    guide = guide.astype(np.uint16) * 16  # The CPU rounds an 8-bit guide's weights, which would hide small faults.
    assert_agree(device("upsample", guide, small), glup.upsample(guide, small), 2e-5)


@pytest.mark.parametrize(("shape", "size"), [((1, 1), (1, 1)), ((7, 3), (9, 1)), ((8, 32), (8, 32))])
def test_the_least_sizes_and_ratios_with_a_grey_guide(device, shape, size):
    random = np.random.default_rng(0)
    guide, small = random.random(shape, np.float32), random.random(size)
    assert_agree(device("upsample", guide, small, method="glu"), glup.upsample(guide, small, method="glu"), 2e-4)


def test_a_guide_in_linear_light(device):
    guide = (TINY / np.float32(255)) ** 4
    small = means(guide, (4, 9))[..., :2] ** np.float32([0.3, 1])
    assert_agree(device("upsample", guide, small), glup.upsample(guide, small), 2e-5)


def test_a_float_guide_beyond_0_to_1(device):
    guide, small = TINY / np.float32(40) - 1, target("depth", TINY, (4, 9))
    assert_agree(device("upsample", guide, small), glup.upsample(guide, small), 2e-5)


@pytest.mark.parametrize("value", [np.float16(0.3), np.float64(-1e9 / 7), np.int32(2**30 + 1)])
def test_a_constant_stays_exact(device, value):
    found = device("upsample", TINY, np.full((2, 5), value))
    assert found.dtype == value.dtype and (found == value).all()


def test_integers_round_and_saturate(device):
    small = (target("mask", TINY, (4, 9))[..., 0] * 255).astype(np.uint8)
    found = device("upsample", Image.fromarray(TINY), Image.fromarray(small), clip=(3, 300))
    assert found.mode == "L"
    assert_agree(np.asarray(found), glup.upsample(TINY, small, clip=(3, 300)), 0.2)


def test_labels_never_blend(device):
    small = np.arange(36).reshape(4, 9) + 2**60
    found = device("upsample", TINY, small, labels=True)
    assert (found != glup.upsample(TINY, small, labels=True)).mean() < 0.01


def test_arrays_on_the_gpu_stay_there_and_on_their_stream(device):
    small = target("depth", TINY, (4, 9))[..., 0]
    result, out, on_own_stream = device("upsample_foreign", TINY.transpose(2, 0, 1), small, "glu")
    assert on_own_stream and np.array_equal(result, out)
    assert_agree(result, glup.upsample(TINY, small, method="glu"))


@pytest.mark.parametrize(("own", "other", "expected"), [(77, 78, ({77}, [78])), (None, None, ({1}, []))])
def test_work_is_on_a_stream_that_the_interface_can_name_and_out_waits_for_it(device, has_gpu, own, other, expected):
    if has_gpu:
        pytest.skip("the streams are made up for the simulator")
    assert device("streams_used", TINY[:2, :4], np.ones((1, 2), np.float32), own, other) == expected


def test_cuda_tensors_go_to_the_kernel(device, has_gpu):
    torch = pytest.importorskip("torch", reason="needs the torch extra")
    if has_gpu and not torch.cuda.is_available():
        pytest.skip("this build of PyTorch has no CUDA")
    small = target("grade", TINY, (3, 7))
    assert_agree(device("upsample_tensors", TINY, small), glup.upsample(TINY, small), 2e-4)


def test_stream(device):
    from gpu.device_side import negative

    frames = [(TINY, TINY[..., 0] > 100)]
    [found], [expected] = device("stream", frames, ratio=3), glup.stream(frames, negative, ratio=3)
    assert_agree(found["negative"], expected["negative"], 0.1)
    assert found["name"] == "frame" and (found["mask"] != expected["mask"]).mean() < 0.01


def test_stream_of_frames_on_the_gpu(device):
    frames, options = [TINY, TINY[::-1]], {"ratio": 3, "sampling": "area", "method": "glu"}
    for pair in zip(device("stream_foreign", frames, **options), glup.stream(frames, np.copy, **options), strict=True):
        assert_agree(*pair, 0.2)


@pytest.mark.parametrize("ratio", [1, 2])
def test_a_frame_on_the_gpu_is_left_alone_and_shrinks_arguments_on_the_host(device, ratio):
    frame, mask = TINY[:2, :4].copy(), np.ones((2, 4), bool)
    result, afterwards = device("stream_overwriting", frame, mask, ratio)
    assert np.array_equal(result, mask) and np.array_equal(afterwards, frame)


def test_integers_saturate_under_taps_that_overshoot(device):
    np.testing.assert_array_equal(device("resample", STEP, *OVERSHOOTING), STEP_RESAMPLED)


def test_the_command_line(device, tmp_path):
    Image.fromarray(TINY).save(tmp_path / "photo.png")
    for name in ("cpu", "cuda"):
        options = ["--ratio", "3", "--no-optimize", "--device", name, "-o", str(tmp_path / f"{name}.png")]
        assert device("command", ["run", "unsharp", str(tmp_path / "photo.png"), *options]) == 0
    assert_agree(*(np.asarray(Image.open(tmp_path / f"{name}.png")) for name in ("cuda", "cpu")), 0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"small_guide": TINY[:1]}, "less than the target's"),
        ({"out": np.empty((8, 29), np.uint8)}, "the result is float32"),
        ({"clip": (1, 0)}, "low no greater than high"),
    ],
)
def test_mistakes_are_named(device, options, message):
    with pytest.raises(glup.GlupError, match=message):
        device("upsample", TINY, np.zeros((2, 3), np.float32), **options)
