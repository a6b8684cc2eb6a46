import pytest


@pytest.fixture(autouse=True)
def one_thread():
    """On tensors this small, PyTorch's threads only wait for each other."""
    torch = pytest.importorskip("torch", reason="needs the torch extra")
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)


@pytest.fixture
def plain(monkeypatch):
    """Sends CPU tensors the way that those of other devices go: plain operations, and no look at the data."""
    import torch

    from glup.torch import host
    from glup.torch.plain import rendering, resizers, shrink

    def render(task, target, pairs, out):
        with torch.no_grad():
            return rendering.render(task, target, out)

    def downsample(images, point, out):
        return out.copy_(shrink.downsample(images, tuple(out.shape[2:]), point, 1 << 22))

    monkeypatch.setattr(host, "render", render)
    monkeypatch.setattr(host, "downsample", downsample)
    for module in (rendering, resizers):
        monkeypatch.setattr(module, "possibly", lambda mask: True)


@pytest.fixture(params=["kernels", "plain"])
def back_end(request):
    if request.param == "plain":
        request.getfixturevalue("plain")
