"""What can't run on a GPU gets an error, and never the CPU instead."""

import sys

import numpy as np
import pytest
from PIL import Image

import glup
from glup.cli import main

GUIDE, SMALL = np.zeros((16, 16, 3), np.uint8), np.zeros((4, 4), np.uint8)


@pytest.fixture
def no_gpu(has_gpu):
    if has_gpu:
        pytest.skip("this machine has a GPU")


def test_without_a_gpu(no_gpu):
    with pytest.raises(glup.GlupError, match="needs an NVIDIA GPU"):
        glup.upsample(GUIDE, SMALL, device="cuda")
    with pytest.raises(glup.GlupError, match="needs an NVIDIA GPU"):
        glup.stream([GUIDE], np.copy, device="cuda")


@pytest.mark.parametrize("command", [["upsample", "photo.png", "small.png"], ["run", "unsharp", "photo.png"]])
def test_the_command_line_without_a_gpu(no_gpu, command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(GUIDE).save("photo.png"), Image.fromarray(SMALL).save("small.png")
    with pytest.raises(SystemExit) as exit:
        main([*command, "-o", "out.png", "--device", "cuda"])
    assert exit.value.code and "needs an NVIDIA GPU" in " ".join(capsys.readouterr().err.split())
    assert not (tmp_path / "out.png").exists()


def test_without_the_extra(monkeypatch):
    for name in [name for name in sys.modules if name.startswith(("glup.kinds.general.cuda", "glup.backends.cuda"))]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "numba_cuda", None)
    with pytest.raises(ImportError, match=r"\.\[cuda\]"):
        glup.upsample(GUIDE, SMALL, device="cuda")


def test_options_that_the_kernels_lack():
    with pytest.raises(glup.GlupError, match="only 'refined', 'glu' and 'gnu'"):
        glup.upsample(GUIDE, SMALL, method="jbu", device="cuda")
    for options, message in (({"optimize": True}, "on their grid"), ({"window": 5}, "only a window of 3")):
        with pytest.raises(glup.GlupError, match=message):
            glup.stream([GUIDE], np.copy, device="cuda", **options)


def test_an_array_on_the_gpu_is_not_copied_to_the_host_unasked():
    on_gpu = type("Array", (), {"__cuda_array_interface__": {}, "__array__": lambda *_, **__: GUIDE})()
    with pytest.raises(glup.GlupError, match="pass device='cuda'"):
        glup.upsample(on_gpu, SMALL)
    with pytest.raises(glup.GlupError, match="pass device='cuda'"):
        next(glup.stream([on_gpu], np.copy))
