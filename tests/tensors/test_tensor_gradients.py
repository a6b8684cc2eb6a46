import pytest
from back_end_scenes import TARGETS, photo, target

import glup

torch = pytest.importorskip("torch", reason="needs the torch extra")

PHOTO = photo(45, 61)
GUIDE = torch.from_numpy(PHOTO).permute(2, 0, 1)[None] / 255


def random(*shape):
    return torch.randn(shape, dtype=torch.float64, generator=torch.manual_seed(0))


def small_of(kind):
    return torch.from_numpy(target(kind, PHOTO, (9, 13))).permute(2, 0, 1)[None].double()


@pytest.mark.parametrize("method", ["refined", "glu", "gnu"])
def test_gradcheck(method):
    guide, small = random(2, 3, 4, 5).sigmoid(), random(2, 1, 2, 3).requires_grad_()
    assert torch.autograd.gradcheck(lambda small: glup.torch.upsample(guide, small, method=method), small)


def test_gradgradcheck():
    small = random(1, 2, 4, 5).requires_grad_()
    assert torch.autograd.gradgradcheck(lambda small: glup.torch.upsample(GUIDE, small), small, fast_mode=True)


@pytest.mark.parametrize("kind", TARGETS)
def test_gradients_follow_the_surveys_choices(kind):
    """Along a direction that keeps ties, since at a tie, as at a clipped value, the result has a kink."""
    small, weights = small_of(kind), random(1, small_of(kind).shape[1], 45, 61)
    levels = small.nan_to_num(0, 0, 0) * 1e4
    direction = levels.sin() * (small != 0) * (small != 1) + (kind == "mask") * (0.5 - small).nan_to_num(0, 0, 0)

    def loss(step):
        return (glup.torch.upsample(GUIDE, small + step * direction, clip=False).nan_to_num(0, 0, 0) * weights).sum()

    step = torch.zeros((), dtype=torch.float64, requires_grad=True)
    (found,) = torch.autograd.grad(loss(step), step)
    assert found.item() == pytest.approx((loss(step + 1e-9) - loss(step - 1e-9)).item() / 2e-9, rel=1e-4)


def test_bands_do_not_change_the_gradient(monkeypatch):
    small, weights = small_of("gaps").requires_grad_(), random(1, 2, 45, 61)
    (whole,) = torch.autograd.grad(glup.torch.upsample(GUIDE, small), small, weights)
    monkeypatch.setattr("glup.backends.tensors.bands.LEAST_BUDGET", 40_000)
    (banded,) = torch.autograd.grad(glup.torch.upsample(GUIDE, small), small, weights)
    assert whole.isfinite().all()
    torch.testing.assert_close(banded, whole, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32])
@pytest.mark.parametrize("guide", [GUIDE, torch.zeros_like(GUIDE)], ids=["photo", "flat"])
def test_a_network_that_starts_at_zero_gets_a_gradient(guide, dtype):
    small = torch.zeros(1, 1, 9, 13, dtype=dtype, requires_grad=True)
    glup.torch.upsample(guide.to(dtype), small).sum().backward()
    # Adding a constant to the target adds it to every pixel.
    assert small.grad.float().sum().item() == pytest.approx(45 * 61, rel=0.01)


def test_the_guide_gets_no_gradient():
    guide, small = GUIDE.clone().requires_grad_(), small_of("grade").requires_grad_()
    glup.torch.upsample(guide, small).sum().backward()
    assert guide.grad is None and not glup.torch.upsample(guide, small.detach().float()).requires_grad
    assert not glup.torch.fit(guide).small.requires_grad


@pytest.mark.parametrize("sampling", ["point", "area"])
def test_a_gradient_reaches_what_is_downsampled_beside_the_guide(sampling):
    plan = glup.torch.fit(GUIDE[..., :5, :7], size=(2, 3), sampling=sampling)
    assert torch.autograd.gradcheck(plan.downsample, random(1, 1, 5, 7).requires_grad_())


def test_a_tiny_network_learns_through_it():
    torch.manual_seed(0)
    layers = torch.nn.Conv2d(3, 8, 1), torch.nn.Tanh(), torch.nn.Conv2d(8, 3, 1)
    model, wanted = glup.torch.Accelerated(torch.nn.Sequential(*layers), ratio=5), GUIDE.flip(1).sqrt()
    optimizer, losses = torch.optim.Adam(model.parameters(), 0.03), []
    for _ in range(50):
        optimizer.zero_grad()
        loss = torch.nn.functional.mse_loss(model(GUIDE), wanted)
        loss.backward()
        optimizer.step()
        losses.append(loss.item())
    assert losses[-1] < min(losses[0] / 50, wanted.var((2, 3)).mean() / 4)


def test_autocast_does_not_round_the_regressions():
    small = small_of("grade").float().requires_grad_()
    with torch.autocast("cpu", torch.bfloat16):
        found = glup.torch.upsample(GUIDE, small)
    assert torch.equal(found, glup.torch.upsample(GUIDE, small))


@pytest.mark.parametrize("method", ["refined", "glu"])
def test_autocast_does_not_round_a_gradient_penalty(method):
    small, weights = small_of("grade").float().requires_grad_(), random(1, 3, 45, 61).float()

    def derivatives():
        loss = (glup.torch.upsample(GUIDE, small, method=method).square() * weights).sum()
        (first,) = torch.autograd.grad(loss, small, create_graph=True)
        return first, *torch.autograd.grad(first.square().sum(), small)

    with torch.autocast("cpu", torch.bfloat16):
        found = derivatives()
    torch.testing.assert_close(found, derivatives())
