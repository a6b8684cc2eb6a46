"""Redraws a small mask's edges from the photo. `glup.kinds.edges` explains each part."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from glup.errors import InputError
from glup.kinds.cascade.steps import LAST, sizes
from glup.kinds.edges import blending, matte
from glup.kinds.edges.blending import FAINT, WIDTH
from glup.kinds.edges.drawing import HAZE, OUTLINE
from glup.kinds.edges.features import BINOMIAL, MASK_WINDOWS, MATTE_WINDOWS, facts_for
from glup.kinds.mask import WORKING_PIXELS
from glup.kinds.network import shipped

from .cascade import Start, Steps, answered, gather, in_bands
from .colours import Guide
from .planes import Shape, blur, enlarge, extremes, gaussian_blur, padded, root, size_of, within
from .values import full_scale, name_of


class _Survey(NamedTuple):
    colours: Tensor
    masks: Tensor
    details: Tensor
    sharp: Tensor
    smooth: Tensor


def upsample_mask(
    guide: Guide, small: Tensor, dtype: torch.dtype | None, budget: int, edges: str = "auto", logits: bool = False
) -> Tensor:
    """From (item, h, w) to (item, H, W), in the units of `dtype`."""
    samples, opaque = _opacity(small, guide.pixels.dtype, logits)
    is_even, samples = (samples == samples[:, :1, :1]).all((-2, -1), True), within(samples, guide.shape)
    plain = enlarge(samples, guide.shape, cubic=True).clamp(0, 1)
    result = plain if edges == "keep" else _redrawn(guide, samples, plain, edges == "hard", budget)
    return plain.where(is_even, result) * (opaque if dtype is None else full_scale(dtype))


def _opacity(small: Tensor, working: torch.dtype, logits: bool) -> tuple[Tensor, Tensor | float]:
    """The mask in 0..1, and its value for opaque. Whole numbers below 32 are ids, of which all but 0 are opaque."""
    values = small.to(working).nan_to_num(0)
    if logits:
        if small.dtype in (torch.bool, torch.uint8, torch.uint16):
            raise InputError(
                f"the mask holds {name_of(small.dtype)}, which can't be negative as logits are; leave out logits"
            )
        return values.sigmoid(), 1
    least, high = extremes(values, values > 0)
    if small.is_floating_point():
        opaque = torch.where(high >= 128, 255, 1)
        return values / opaque, opaque
    opaque = torch.where(high > 255, min(65535, full_scale(small.dtype)), min(255, full_scale(small.dtype)))
    are_ids = (high < 32) | ((least == high) & (values == 0).any((-2, -1), True))
    return (values > 0).to(working).where(are_ids, values / opaque), high.where(are_ids & (least == high), opaque)


def _redrawn(guide: Guide, samples: Tensor, plain: Tensor, hard: bool, budget: int) -> Tensor:
    full = guide.shape
    stages = sizes(matte.coarse_size(full), full, WORKING_PIXELS)
    alpha = within(samples, [shape for stage, shape in stages if stage != LAST][-1]).clamp(0, 1)
    value = enlarge(within(alpha, stages[0][1]), stages[0][1])
    start = Start(torch.stack([value, torch.zeros_like(value)]), alpha, (0, 1))
    steps = Steps("mask", matte.MASK, _amplitude, guide, start, stages, budget)
    estimate = steps.take(1, _without_specks(steps.take(0, start.estimate)))

    found, middle = _survey(steps, estimate, alpha), size_of(estimate)
    answers = blur(_answers(found, facts_for(size_of(alpha), middle, full), budget), BINOMIAL)
    trust = blending.trust(blending.votes(answers, found.details[0]))[:, None, None]
    own, weights, rest, softness, shares = blending.choices(answers, found.smooth, trust)
    softness, kept, matted = (torch.zeros_like(own) if hard else each for each in (softness, *shares[1:]))
    if not hard and size_of(alpha) != size_of(samples):
        kept, matted = kept * (1 - trust) + trust, matted * (1 - trust)
    rest = enlarge(rest, middle, cubic=True) + (enlarge(weights, middle) * found.sharp).sum(0)
    level = within(rest, size_of(own)) + own * (found.masks[0] - 0.5)

    is_inside = level > 0
    strays = (found.masks[:2] - is_inside.to(level.dtype)).abs()
    active = blending.outline(padded(level, 1), 2 + softness) != is_inside
    active = active | (kept * strays[0] + matted * (strays[1] + trust * strays[0]) > HAZE)
    if any(cells > side for cells, side in zip(size_of(alpha), middle, strict=True)):
        active = active | (strays[0] > FAINT)
    active, side = enlarge(torch.stack([blur(active.to(level.dtype), [1, 1, 1]) > 0, is_inside]).to(level.dtype), full)

    width = WIDTH + softness * math.sqrt(math.prod(full) / math.prod(middle))
    own, width, kept, matted = enlarge(torch.stack([own, width, kept, matted]), full)
    outline = blending.outline(padded(enlarge(rest, full, cubic=True) + own * (plain - 0.5), 1), width)
    result = outline + kept * (plain - outline)
    if not hard:
        result = result + matted * (_finished(steps, estimate, alpha, trust) - outline)
    return blending.snapped(result).where(active > 0, side.round())


def _finished(steps: Steps, estimate: Tensor, alpha: Tensor, trust: Tensor) -> Tensor:
    """The matte after the cascade's other steps."""
    estimate = _back_projected(estimate, alpha, trust)
    for number, (stage, _) in enumerate(steps.stages[2:], 2):
        estimate = steps.take(number, _without_specks(estimate))
        estimate = estimate if stage == LAST else _back_projected(estimate, alpha, trust)
    return estimate[0]


def _back_projected(estimate: Tensor, alpha: Tensor, trust: Tensor) -> Tensor:
    kept, means = estimate[0], within(alpha, size_of(estimate))
    for _ in range(1 if means.shape == kept.shape else 4):
        kept = (kept + enlarge(means - within(kept, size_of(means)), size_of(kept))).clamp(0, 1)
    return torch.stack([estimate[0].lerp(kept, trust), estimate[1]])


def _without_specks(estimate: Tensor) -> Tensor:
    near = blur(estimate[0], [1] * 7)
    return torch.stack([estimate[0].where(near >= matte.SPECK, 0).where(near <= 1 - matte.SPECK, 1), estimate[1]])


def _amplitude(estimate: Tensor, stage: str) -> Tensor:
    near = blur(estimate[:1], [1] * matte.REACHES[stage])
    return (40 * near * (1 - near)).clamp(0, 0.25)


def _survey(steps: Steps, estimate: Tensor, alpha: Tensor) -> _Survey:
    guide, middle = steps.guides[2], size_of(estimate)
    half = tuple(-(-side // 2) for side in middle)
    plain, matted = _resized(alpha, middle).clamp(0, 1), estimate[0]
    sharp = blur(torch.stack([plain, matted]), BINOMIAL)
    masks = _resized(torch.stack([plain, *estimate]), half)
    smooth = gaussian_blur(masks[:2], 1.4)
    smooth = torch.cat([smooth, gaussian_blur(smooth[:1], 4)])

    small = guide.shrunk(half)
    soft = enlarge(small.shrunk(tuple(map(min, half, size_of(alpha)))).planes(steps.exposure), half, cubic=True)
    light = guide.planes(steps.exposure).mean(0)
    texture, strands = light - blur(light, BINOMIAL), matted - sharp[1]
    misfit = plain - _resized(within(matted, size_of(alpha)), middle).clamp(0, 1)
    fine = [_slope(matted), _slope(plain), matted * (1 - matted), (plain - sharp[0]).abs(), texture.square()]
    fine += [strands.square(), texture * strands, misfit.abs(), misfit]
    edge, plain_edge, haze, roughness, grain, hair, shared, far, off = _resized(torch.stack(fine), half)
    details = [
        4 * edge,
        4 * plain_edge,
        8 * _resized(alpha * (1 - alpha), half),
        8 * haze,
        roughness / (roughness + 0.003),
        10 * roughness,
        10 * root(hair),
        0.25 * (grain.relu() * 1e3 + 1e-2).log(),
        shared.abs() * ((grain + 1e-5) * (hair + 1e-4)).rsqrt(),
        3 * root(far),
        (8 * off).tanh(),
    ]
    return _Survey(
        torch.cat([small.planes(steps.exposure), soft]), masks, torch.stack(details), sharp - 0.5, smooth - 0.5
    )


def _answers(found: _Survey, facts: tuple[float, ...], budget: int) -> Tensor:
    [(radius, spacing)] = MATTE_WINDOWS
    margin, network = radius * spacing, shipped("mask")[OUTLINE]

    def cut(planes: Tensor, by: int) -> Tensor:
        return planes[..., by : planes.shape[-2] - by, by : planes.shape[-1] - by]

    def answer(planes: Tensor) -> Tensor:
        colours, soft, (mask, matted, error), rest = planes.split([3, 3, 3, len(planes) - 9])
        patches = (
            torch.stack([*colours, *seen, value, other, error, torch.zeros_like(error)])
            for seen, value, other in ((soft, mask, matted), (colours, matted, mask))
        )
        first, second = (
            gather(cut(patch, margin - windows[0].radius * windows[0].spacing), windows, 0.25, True, facts)
            for patch, windows in zip(patches, (MASK_WINDOWS, MATTE_WINDOWS), strict=True)
        )
        return answered(
            "mask", OUTLINE, torch.cat([first, second[:-3], cut(torch.cat([2 * colours - 1, rest]), margin)])
        )

    planes = torch.cat([found.colours, found.masks, found.details, 2 * found.smooth])
    return in_bands(answer, planes, MATTE_WINDOWS, 16, -(-network.halo // 16) * 16, budget)


def _resized(planes: Tensor, shape: Shape) -> Tensor:
    return enlarge(within(planes, shape), shape, cubic=True)


def _slope(plane: Tensor) -> Tensor:
    framed = padded(plane, 1)
    down, across = framed[:, 2:, 1:-1] - framed[:, :-2, 1:-1], framed[:, 1:-1, 2:] - framed[:, 1:-1, :-2]
    return 0.5 * root(down.square() + across.square())
