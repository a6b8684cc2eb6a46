"""The networks' kernels agree with PyTorch and OpenCV, tiles leave no seams, and training gives weights that run."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from kinds.made_up import photo_of, shrunk, star

from glup.backends.cpu.planes import blur, enlarge
from glup.kinds import depth, mask
from glup.kinds.cascade import steps
from glup.kinds.edges import drawing
from glup.kinds.network import WEIGHTS, networks_in, shipped
from glup.kinds.tiles import Tile

ROOT = Path(__file__).parents[2]
PLANES = np.random.default_rng(0).random((5, 24, 40), np.float32)


@pytest.fixture
def torch(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    return pytest.importorskip("torch")


def test_planes_are_enlarged_and_blurred_as_opencv_does():
    image, weights = PLANES.transpose(1, 2, 0), np.array([1, 4, 6, 4, 1]) / 16
    blurred = cv2.sepFilter2D(PLANES[0], -1, weights, weights, borderType=cv2.BORDER_REPLICATE)

    assert np.allclose(enlarge(PLANES, (61, 43)).transpose(1, 2, 0), cv2.resize(image, (43, 61)), atol=1e-5)
    assert np.allclose(blur(PLANES, weights.tolist())[0], blurred, atol=1e-5)


def test_network_gives_what_its_pytorch_twin_gives(torch):
    from training.unet import UNet

    torch.manual_seed(0)
    model = UNet(len(PLANES), "32 16 = 48 = ^ = ^ = ^")
    torch.nn.init.normal_(model.layers[-1].weight)
    expected = model(torch.from_numpy(PLANES)[None])[0].detach().permute(1, 2, 0).numpy()

    result = networks_in(model.arrays("only"))["only"](PLANES)

    assert np.abs(result - expected).max() < 2e-3 * np.abs(expected).max()


@pytest.mark.parametrize("upsample", [mask.upsample_mask, depth.upsample_depth])
def test_tiles_leave_no_seams(upsample, monkeypatch):
    alpha = star(330, 800)
    photo, small = photo_of(alpha), shrunk(alpha, 9)
    for module in mask, depth:
        monkeypatch.setattr(module, "WORKING_PIXELS", alpha.size / 2)
    tiled = upsample(photo, small)[:]

    for module in steps, drawing:
        monkeypatch.setattr(module, "by_tiles", lambda work, area, *_, **__: work(*area))
    monkeypatch.setattr(Tile, "parts", lambda tile, *_: [tile])

    assert np.abs(upsample(photo, small)[:] - tiled).max() < 1e-3


@pytest.mark.parametrize("name", ["masks", "depth"])
def test_training_writes_weights_for_every_stage(name, torch, tmp_path):
    from training import cascade, outlines
    from training.depth import DEPTHS
    from training.masks import MASKS

    subject = {"masks": MASKS, "depth": DEPTHS}[name]
    cv2.imwrite(str(tmp_path / "photo.png"), photo_of(star()))
    output = tmp_path / "weights.npz"
    arguments = [str(tmp_path), "-o", str(output), "--checkpoints", str(tmp_path), "--length", "1e-9"]

    cascade.main(subject, arguments)
    if name == "masks":
        outlines.main(arguments)

    arrays = dict(np.load(output))
    assert networks_in(arrays).keys() == shipped(subject.name).keys()
    assert all(np.isfinite(array).all() and array.any() for array in arrays.values() if array.ndim > 1)


def test_training_draws_the_mask_that_the_package_draws(torch):
    from training import outlines
    from training.unet import UNet

    alpha = star(192, 192)
    photo, small = photo_of(alpha), cv2.GaussianBlur(shrunk(alpha, 5), (0, 0), 0.8)
    stages, networks = [("coarse", (48, 48)), ("fine", (96, 96)), ("fine", (192, 192))], shipped("mask")
    model = UNet(outlines.PLANES, outlines.DESIGN, outlines.blending.ANSWERS)
    model.load(np.load(WEIGHTS / "mask.npz"), drawing.OUTLINE)
    example = outlines.example_of(networks, photo, small, stages, alpha, alpha)
    result, plain = np.empty_like(alpha), outlines.resized(small, alpha.shape).clip(0, 1)

    edges = drawing.Edges(networks, photo, small, plain.__getitem__, stages, hard=False)
    edges.run(lambda place, planes: result.__setitem__(place, planes[0]), range(192))

    trained = outlines.drawn(model, outlines.batch_of([example])).result[0].detach().numpy()
    assert np.abs(trained - result).max() < 0.03
