"""The kinds as plain tensor operations, held to the CPU's kernels."""

import cv2
import numpy as np
import pytest
from subjects import subject

import glup

torch = pytest.importorskip("torch", reason="needs the torch extra")

from glup.engine.request import Request  # noqa: E402
from glup.torch.kinds import rendering  # noqa: E402

SHAPE, SIZE = (75, 110), (14, 19)
PHOTO, TRUTH = subject(SHAPE)
RANDOM = np.random.default_rng(0)


def planes(*images):
    return torch.from_numpy(np.concatenate([np.atleast_3d(image).transpose(2, 0, 1) for image in images]))[None]


GUIDE = planes(PHOTO)
ALPHA = planes(cv2.resize(TRUTH, SIZE[::-1], interpolation=cv2.INTER_AREA)) / 255
RAMP = torch.linspace(0, 1, SIZE[1]).expand_as(ALPHA) * torch.linspace(1, 0.5, SIZE[0])[:, None]
NOISE = torch.from_numpy(RANDOM.normal(size=(1, 20, *SIZE))).float()
DEPTH = 3 - ALPHA + 0.5 * RAMP
HOLES = DEPTH.index_fill(2, torch.arange(3), torch.nan)
SLICED = planes(TRUTH[np.ix_(*(np.arange(b) * a // b for a, b in zip(SHAPE, SIZE, strict=True)))]) / 255
FLOW = torch.cat([2 * ALPHA - RAMP, RAMP - ALPHA], 1)
NORMALS = torch.nn.functional.normalize(torch.cat([FLOW, torch.ones_like(ALPHA)], 1))
FEATURES = ALPHA * torch.linspace(-2, 2, 20)[:, None, None] + 0.3 * NOISE
IDS = ((ALPHA > 0.5) * 1000 + (4 * RAMP).long()) * 64

CASES = {
    "masks": (torch.cat([ALPHA, 1 - ALPHA, 0 * ALPHA], 1), {"kind": "mask"}),
    "mask of bytes": ((255 * ALPHA).byte(), {"kind": "mask"}),
    "mask of bools": (ALPHA > 0.5, {"kind": "mask", "dtype": torch.float32}),
    "depth": (torch.cat([DEPTH, 3 - SLICED], 1), {"kind": "depth"}),
    "depth with holes": (HOLES, {"kind": "depth"}),
    "depth with a far sky": (DEPTH.where(ALPHA > 0.5, 4000), {"kind": "depth"}),
    "depth in finer levels": ((60 * HOLES).nan_to_num().byte(), {"kind": "depth", "dtype": torch.uint16}),
    "flow": (FLOW, {"kind": "flow"}),
    "normals": (NORMALS, {"kind": "normals"}),
    "normals as a picture": (((NORMALS + 1) / 2).index_fill(2, torch.arange(2), 0), {"kind": "normals"}),
    "normals as bytes": ((127.5 * NORMALS + 128).byte(), {"kind": "normals"}),
    "features": (FEATURES, {"kind": "features"}),
    "heat map": (RAMP.half(), {"kind": "features"}),
    "scores": (FEATURES.index_fill(1, torch.tensor(3), -torch.inf), {"kind": "classes"}),
    "ids": (IDS, {"kind": "classes"}),
}
TRAINED = ["masks", "depth", "depth with holes", "depth with a far sky", "flow", "normals", "features"]


def request_for(options):
    return Request.of(**{name: str(value).removeprefix("torch.") for name, value in options.items()})


def plainly(guide, small, options, like):
    with torch.no_grad():
        return rendering.render(request_for(options), guide, small, torch.empty_like(like))


def assert_alike(found, expected):
    """A value that is all but on a threshold may fall either way, so a few pixels may differ by more."""
    assert torch.equal(found.double().isnan(), expected.double().isnan())
    found, expected = found.double().nan_to_num(), expected.double().nan_to_num()
    error = (found - expected).abs() / (expected.max() - expected.min())
    assert error.mean() < 2e-4 and (error > 0.01).double().mean() < 1e-3, (error.mean(), error.max())


@pytest.mark.parametrize("name", CASES)
def test_plain_operations_agree_with_the_kernels(name, monkeypatch):
    monkeypatch.setattr("glup.torch.kinds.depth.possibly", lambda mask: True)
    small, options = CASES[name]
    guide, small = torch.cat([GUIDE, GUIDE.flip(3) // 2]), torch.cat([small, small.flip(3)])
    expected = glup.torch.upsample(guide, small, **options)

    assert_alike(plainly(guide, small, options, expected), expected)


@pytest.mark.parametrize("name", ["masks", "depth", "features", "scores"])
def test_they_agree_in_bands_and_on_a_photo_that_takes_the_last_step(name, monkeypatch):
    monkeypatch.setattr("glup.backends.tensors.bands.LEAST_BUDGET", 1)
    for module in "kinds.mask", "kinds.depth", "torch.kinds.mask":
        monkeypatch.setattr(f"glup.{module}.WORKING_PIXELS", 10_000)
    guide, (small, options) = planes(cv2.resize(PHOTO, (140, 301))) / 255, CASES[name]
    small = small[:, :1] if name in ("masks", "depth") else small
    expected = glup.torch.upsample(guide, small, **options)

    assert_alike(plainly(guide, small, options, expected), expected)


@pytest.mark.parametrize("shape", [(1, 1), (3, 40)])
@pytest.mark.parametrize("name", ["masks", "depth with holes", "normals", "features", "ids"])
def test_a_grey_guide_may_be_smaller_than_the_target(name, shape):
    guide, (small, options) = torch.rand(1, 1, *shape, generator=torch.manual_seed(0)), CASES[name]
    expected = glup.torch.upsample(guide, small, **options)

    torch.testing.assert_close(plainly(guide, small, options, expected), expected, atol=0.02, rtol=0, equal_nan=True)


@pytest.mark.parametrize(
    "name", [*TRAINED[:2], "depth in finer levels", "flow", "normals", "features", "scores", "ids"]
)
def test_nothing_is_read_back(name):
    """A meta tensor has no values, so reading one raises."""
    guide, small, options = GUIDE.to("meta"), CASES[name][0].to("meta"), CASES[name][1]
    out = glup.torch.upsample(guide, small, **options)

    assert out.shape[2:] == SHAPE and plainly(guide, small, options, out).is_meta
    if name in ("masks", "features"):
        with torch.enable_grad():
            assert rendering.pull_back(request_for(options), guide, small, out).is_meta


@pytest.mark.parametrize("name", TRAINED)
def test_the_gradient_is_the_slope_of_the_result(name):
    small, options = CASES[name]
    generator = torch.manual_seed(1)
    # Noise takes the values off the limits, at which there is no one slope.
    small = small[:, :1] if name in ("masks", "depth") else small
    small = (0.9 * small.double() + 0.04 + 0.02 * torch.rand(small.shape, generator=generator)).requires_grad_()
    step = 1e-7 * torch.randn(small.shape, generator=generator, dtype=torch.float64)
    weights = torch.randn(1, small.shape[1], *SHAPE, generator=generator)

    def loss(target):
        return (glup.torch.upsample(GUIDE, target, **options).nan_to_num() * weights).sum()

    [gradient] = torch.autograd.grad(loss(small), small)

    expected = (loss(small + step) - loss(small - step)).item() / 2
    assert expected and (gradient * step).sum().item() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", ["masks", "flow", "normals", "features"])
def test_flat_targets_have_finite_gradients(name):
    small, options = CASES[name]
    small = small[..., :1, :1].expand_as(small).clone().requires_grad_()

    glup.torch.upsample(GUIDE * 0, small, **options).sum().backward()

    assert small.grad.isfinite().all()


def test_a_kind_compiles_as_one_graph_with_its_gradient():
    def work(small):
        return glup.torch.upsample(GUIDE, 2 * small, kind="features", size=(40, 50))

    small = FEATURES.clone().requires_grad_()
    found, expected = torch.compile(work, fullgraph=True, backend="aot_eager")(small), work(small)

    torch.testing.assert_close(*(torch.autograd.grad(each.square().sum(), small) for each in (found, expected)))


def test_size_gives_a_smaller_result_and_flow_in_its_pixels():
    flow = glup.torch.upsample(GUIDE, torch.ones_like(FLOW), kind="flow", size=(28, 57))

    assert flow.shape == (1, 2, 28, 57) and (flow[0, 0] == 3).all() and (flow[0, 1] == 2).all()
    assert glup.torch.upsample(GUIDE, FLOW, size=30).shape == (1, 2, 30, 30)


@pytest.mark.parametrize("kind", [None, "mask", "depth", "features", "classes"])
def test_no_detections_give_an_empty_result(kind):
    small = torch.zeros(1, 0, 28, 28, requires_grad=True)

    result = glup.torch.upsample(GUIDE, small, kind=kind)

    assert result.shape == (1, 0, *SHAPE)
    if kind != "classes":
        assert torch.autograd.grad(result.sum(), small)[0].shape == small.shape


@pytest.mark.parametrize(
    ("small", "options", "message"),
    [
        (FLOW, {"size": (80, 8)}, "guide is only"),
        (FLOW, {"size": (8.5, 8)}, "whole numbers"),
        (NORMALS, {"kind": "flow"}, "needs two"),
        (5 * NORMALS, {"kind": "normals"}, "no unit vectors"),
        (9 * ALPHA - 4, {"kind": "mask"}, "logits"),
        (NORMALS, {"kind": "edit"}, "the kind edit has no gradient"),
        (ALPHA, {"kind": "mask", "framing": "letterbox"}, "framing has no gradient"),
        (ALPHA, {"kind": "mask", "dtype": torch.uint8}, "dtype has no gradient"),
    ],
)
def test_mistakes_in_training_are_named(small, options, message):
    with pytest.raises(glup.GlupError, match=message):
        glup.torch.upsample(GUIDE, small.clone().requires_grad_(), **options)
