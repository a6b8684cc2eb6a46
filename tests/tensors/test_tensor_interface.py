import doctest
import io
import subprocess
import sys
import weakref
from types import SimpleNamespace

import numpy as np
import pytest

import glup

torch = pytest.importorskip("torch", reason="needs the torch extra")

from torch.utils._python_dispatch import TorchDispatchMode  # noqa: E402
from torch.utils._pytree import tree_leaves  # noqa: E402

from glup.torch.plain import rendering, shrink  # noqa: E402
from glup.torch.task import Task  # noqa: E402

GUIDE = torch.rand(2, 3, 32, 48, generator=torch.manual_seed(0))
SMALL = torch.rand(2, 3, 4, 6)


class Watch(TorchDispatchMode):
    """Notes the most bytes that tensors made inside it hold at once, every dtype, and all operations but views."""

    def __init__(self):
        super().__init__()
        self.live, self.peak, self.dtypes, self.launches = {}, 0, set(), 0

    def __torch_dispatch__(self, function, types, arguments=(), keywords=None):
        result = function(*arguments, **keywords or {})
        self.launches += not function.is_view
        given = {id(each.untyped_storage()) for each in tree_leaves((arguments, keywords)) if torch.is_tensor(each)}
        for tensor in filter(torch.is_tensor, tree_leaves(result)):
            storage = tensor.untyped_storage()
            self.dtypes.add(tensor.dtype)
            if id(storage) not in given:
                self.live[id(storage)] = storage.nbytes()
                weakref.finalize(storage, self.live.pop, id(storage), None)
        self.peak = max(self.peak, sum(self.live.values()))
        return result


@pytest.mark.parametrize("method", ["refined", "glu", "gnu"])
def test_nothing_moves_to_the_host(method):
    """A meta tensor has no values, so reading one raises. Apple's GPUs have no float64."""
    guide, small = torch.empty(2, 3, 60, 90, device="meta"), torch.empty(2, 5, 10, 15, device="meta")
    task, out = Task(guide, None, False, method, False, None), torch.empty(2, 5, 60, 90, device="meta")
    with Watch() as watch, torch.no_grad():
        rendering.render(task, small, out)
        assert shrink.downsample(guide, (7, 9), False, 1 << 22).shape == (2, 3, 7, 9)
    assert torch.float64 not in watch.dtypes
    assert rendering.pull_back(task, small, out).is_meta
    assert glup.torch.upsample(guide, small, method=method).is_meta


def test_a_gpu_gets_a_4k_image_in_few_operations():
    guide, small = torch.empty(1, 3, 2160, 3840, device="meta"), torch.empty(1, 3, 270, 480, device="meta")
    with Watch() as watch, torch.no_grad():
        rendering.render(Task(guide, None, False, "refined"), small, torch.empty_like(guide))
    assert watch.launches < 1500


@pytest.mark.parametrize(("images", "channels", "side", "ratio"), [(1, 1, 768, 8), (6, 3, 192, 4), (1, 64, 112, 14)])
def test_memory_stays_within_twice_the_result(plain, monkeypatch, images, channels, side, ratio):
    monkeypatch.setattr("glup.backends.tensors.bands.LEAST_BUDGET", 1)
    guide, small = torch.rand(images, 3, side, side), torch.rand(images, channels, side // ratio, side // ratio)
    with Watch() as watch, torch.no_grad():
        out = rendering.render(
            Task(guide, None, False, "refined", False, None), small, torch.empty(images, channels, side, side)
        )
    assert out.nbytes < watch.peak <= 2 * out.nbytes + images * 4e6  # An image's survey can't be cut up.


@pytest.mark.parametrize("training", [False, True])
def test_it_compiles_as_one_graph(training):
    model = glup.torch.Accelerated(torch.nn.Conv2d(3, 3, 1), ratio=4)

    def work(guide):
        plan = glup.torch.fit(guide, 8)
        return model(guide) + glup.torch.upsample(guide, model.network(plan.small), clip=(0, 1)) + plan.apply(SMALL)

    with torch.set_grad_enabled(training):
        found, expected = torch.compile(work, fullgraph=True, backend="aot_eager")(GUIDE), work(GUIDE)
    torch.testing.assert_close(found, expected)
    if training:
        torch.testing.assert_close(
            *(torch.autograd.grad(each.square().sum(), model.network.weight) for each in (found, expected))
        )


def test_max_pixels_compiles_for_images_of_several_sizes():
    model = glup.torch.Accelerated(torch.neg, max_pixels=24)
    compiled = torch.compile(model, fullgraph=True, backend="eager")
    for guide in (GUIDE, GUIDE[..., :30, :40]):
        assert torch.equal(compiled(guide), model(guide))


def test_the_operators_are_registered_correctly():
    last = GUIDE.contiguous(memory_format=torch.channels_last)
    torch.library.opcheck(
        torch.ops.glup.upsample, (SMALL.clone().requires_grad_(), last, None, False, "glu", False, None, None, True)
    )
    torch.library.opcheck(torch.ops.glup.downsample, (last.requires_grad_(), 4, 6, False))


def test_the_module_shrinks_arguments_and_enlarges_results():
    def network(images, trimap, *, gain):
        assert images.shape == (2, 3, 8, 12) and trimap.shape == (2, 1, 8, 12)
        return {"same": images * gain, "rest": (images[..., ::2, ::2], trimap[:, 0], images.mean((2, 3)), "text")}

    found = glup.torch.Accelerated(network, ratio=4)(GUIDE, torch.ones(2, 1, 32, 48), gain=torch.tensor(0.5))
    coarse, flat, pooled, text = found["rest"]
    plan = glup.torch.fit(GUIDE, 4, sampling="area")
    assert torch.equal(found["same"], plan.apply(plan.small / 2))
    assert torch.equal(flat, torch.ones(2, 32, 48))
    assert (coarse.shape, pooled.shape, text) == (GUIDE.shape, (2, 3), "text")


def test_the_module_shrinks_flat_and_shared_arguments_and_passes_other_batches_on():
    filters = torch.ones(8, 3, 5, 5)
    model = glup.torch.Accelerated(lambda images, flat, shared: (flat[:, None] * shared, filters), ratio=4)
    product, same = model(GUIDE, torch.full((2, 32, 48), 2.0), shared=torch.full((1, 3, 32, 48), 3.0))
    assert torch.equal(product, torch.full_like(GUIDE, 6)) and same is filters


@pytest.mark.parametrize("number", [np.float32, torch.tensor])
def test_clip_takes_any_kind_of_number(number):
    found = glup.torch.upsample(GUIDE, SMALL, clip=(number(0.25), number(0.5)))
    assert (found.min(), found.max()) == (0.25, 0.5)


@pytest.mark.filterwarnings("ignore:`torch.jit.script` is deprecated")  # PyTorch's own jvp uses it.
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: glup.torch.upsample(GUIDE[0], SMALL), "the guide has 3 dimensions.*must have 4"),
        (lambda: glup.torch.upsample(GUIDE, SMALL[None]), "the target has 5 dimensions.*must have 4"),
        (lambda: glup.torch.upsample(GUIDE, SMALL.to("meta")), "the target is on meta but the guide is on cpu"),
        (lambda: glup.torch.upsample(GUIDE, SMALL[:1]), "a batch of 1 but the guide is a batch of 2"),
        (lambda: glup.torch.upsample(GUIDE.permute(0, 2, 3, 1), SMALL), "32 channels.*permute"),
        (lambda: glup.torch.upsample(GUIDE.numpy(), SMALL), "ndarray, not a tensor"),
        (lambda: glup.torch.upsample(GUIDE.long(), SMALL), "int64, but must be uint8"),
        (lambda: glup.torch.upsample(GUIDE, SMALL.cfloat()), "complex64"),
        (lambda: glup.torch.upsample(GUIDE, SMALL[:, :, :0]), "is empty"),
        (lambda: glup.torch.upsample(GUIDE / 0, SMALL), "NaN or infinity"),
        (lambda: glup.torch.upsample(GUIDE, SMALL, method="bgu"), "only 'refined', 'glu' and 'gnu'"),
        (lambda: glup.torch.upsample(GUIDE, SMALL, clip=(1, 0)), "low no greater than high"),
        (lambda: glup.torch.upsample(GUIDE, SMALL, small_guide=SMALL[:, :1]), "small_guide has 1 channels"),
        (lambda: glup.torch.upsample(GUIDE, SMALL, small_guide=SMALL[..., :2]), "less than the target's"),
        (lambda: glup.torch.fit(GUIDE, optimize=True), "keeps samples on their grid"),
        (lambda: glup.torch.upsample(GUIDE, SMALL, labels="no"), "labels is 'no'"),
        (lambda: glup.torch.fit(GUIDE).apply(SMALL, labels="no"), "labels is 'no'"),
        (lambda: glup.torch.Accelerated(torch.neg, labels="no"), "labels is 'no'"),
        (lambda: torch.func.jvp(glup.torch.fit(GUIDE).apply, (SMALL,), (SMALL,)), "no forward-mode derivative"),
        (lambda: glup.torch.fit(GUIDE, size=(80, 8)), r"is only \(32, 48\)"),
        (lambda: glup.torch.fit(GUIDE, 0.5), "from 1 up"),
        (lambda: glup.torch.fit(GUIDE, 4).apply(SMALL), r"\(4, 6\) but this plan's small image's is \(8, 12\)"),
        (lambda: glup.torch.fit(GUIDE).downsample(SMALL), "pass a tensor of the guide's size"),
        (lambda: glup.torch.Accelerated(torch.nn.Flatten())(GUIDE), "returned no image"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(glup.GlupError, match=message):
        call()


@pytest.mark.parametrize("name", ["upsample", "fit", "Accelerated"])
def test_docstring_example_runs(name):
    [example] = doctest.DocTestFinder().find(getattr(glup.torch, name), globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


def test_only_glup_torch_imports_torch_and_it_names_its_extra():
    script = """
import sys, glup
glup.upsample, glup.stream
assert not [name for name in sys.modules if name in ("torch", "cuda", "numba.cuda")]
sys.modules["torch"] = None
try:
    glup.torch
except ImportError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert '".[torch]"' in done.stdout, done.stderr


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_a_module_exports_and_torchscript_says_so():
    images, model = torch.rand(1, 3, 32, 48), glup.torch.Accelerated(torch.nn.Conv2d(3, 1, 1), ratio=4)

    assert torch.equal(torch.export.export(model, (images,)).module()(images), model(images))
    for convert in lambda: torch.jit.trace(model, images), lambda: torch.jit.script(model):
        with pytest.raises(glup.GlupError, match=r"use torch\.export\.export or torch\.compile"):
            convert()


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning", "ignore:The given buffer")
def test_a_saved_program_takes_other_sizes():
    model, file = glup.torch.Accelerated(torch.nn.Conv2d(3, 1, 1), ratio=4), io.BytesIO()
    sizes = {axis: torch.export.Dim(name, min=16, max=4096) for axis, name in ((2, "height"), (3, "width"))}
    torch.export.save(torch.export.export(model, (GUIDE,), dynamic_shapes=(sizes,)), file)
    file.seek(0)
    loaded = torch.export.load(file).module()

    for images in torch.rand(2, 3, 42, 46), torch.rand(2, 3, 17, 71):  # 10.5 rounds down, and 11.5 up.
        assert torch.equal(loaded(images), model(images))


@pytest.mark.parametrize("side", [32, 640])
def test_results_and_arguments_can_still_be_resized(side):
    guide, small = torch.rand(1, 3, side, side), torch.rand(1, 3, 4, 4)
    for tensor in glup.torch.upsample(guide, small), glup.torch.fit(guide).downsample(guide), guide, small:
        before = tensor.clone()
        assert torch.equal(tensor.resize_(2, *tensor.shape[1:])[:1], before)


def test_cuda_tensors_do_without_kernels_that_can_not_compile(monkeypatch):
    pytest.importorskip("numba_cuda", reason="needs the cuda extra")
    from numba import cuda

    from glup.backends.cuda.compiler import check_compiler
    from glup.torch import gpu

    def takes():
        check_compiler.cache_clear(), gpu._kernels_work.cache_clear()
        return gpu.takes(SimpleNamespace(is_cuda=True, dtype=torch.float32))

    monkeypatch.setattr(cuda, "is_available", lambda: True)
    assert takes()
    monkeypatch.setattr(cuda, "compile_ptx", lambda *_, **__: np.no_such_function)
    with pytest.warns(UserWarning, match=r"plain operations.*no_such_function.*\.\[cuda\]"):
        assert not takes()
    gpu._kernels_work.cache_clear()
