"""The nodes' way to a GPU. The CPU stands in for one, with the plain operations that a GPU would run."""

import sys

import numpy as np
import pytest
from comfyui.host import hosted
from engine.cases import BARRED, DEPTH, GRADE, MASK, NORMALS, PHOTO

import glup

torch = pytest.importorskip("torch", reason="needs the torch extra")


def batch(pixels, white=255):
    return torch.from_numpy(pixels / np.float32(white))[None]


@pytest.fixture
def host():
    with hosted() as host:
        yield host


@pytest.fixture
def device(host, monkeypatch):
    """The targets that reach it."""
    upsample, reached = glup.torch.upsample, []

    def plainly(guide, small, **options):
        reached.append(small)
        return upsample(guide, small.requires_grad_(), **options).detach()

    def use():
        module = sys.modules[f"{type(host.nodes['GlupUpsample']()).__module__.rpartition('.')[0]}.device"]
        monkeypatch.setattr(module, "has_gpu", lambda: True)
        monkeypatch.setattr(host, "device", torch.device("cpu"))
        monkeypatch.setattr(glup.torch, "upsample", plainly)
        return reached

    return use


@pytest.mark.parametrize(
    ("node", "inputs"),
    [
        ("RefineMask", {"mask": batch(BARRED)}),
        ("RefineMask", {"mask": 12 * batch(MASK) - 6, "logits": True, "edges": "hard"}),
        ("CutOut", {"mask": batch(MASK), "background": "color"}),
        ("RefineDepth", {"depth": batch(np.dstack([DEPTH * (DEPTH > 7)] * 3), 4000), "black_is_hole": True}),
        ("Upsample", {"small": batch(GRADE)}),
        ("Upsample", {"small": batch(NORMALS), "kind": "normals"}),
    ],
)
def test_a_node_gives_the_same_picture_there(host, device, node, inputs):
    expected, reached = host(node, image=batch(PHOTO), **inputs)[0], device()

    found = host(node, image=batch(PHOTO), **inputs)[0]

    assert len(reached) == 1 and found.shape == expected.shape and (found - expected).abs().mean() < 5e-4


def test_a_full_gpu_leaves_the_work_to_the_cpu_and_says_so(host, device, monkeypatch):
    def full(*_, **__):
        raise torch.cuda.OutOfMemoryError

    [expected], _ = host("RefineMask", image=batch(PHOTO), mask=batch(MASK)), device()
    monkeypatch.setattr(glup.torch, "upsample", full)

    [found] = host("RefineMask", image=batch(PHOTO), mask=batch(MASK))

    assert torch.equal(found, expected) and "ran on the CPU" in host.texts[-1]
