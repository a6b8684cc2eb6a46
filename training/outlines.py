"""Trains the network that chooses how a mask's edge is drawn: python -m training.outlines PHOTOS

It learns on what the matting cascade makes of made-up scenes, so `training.masks` comes first.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from functools import cache
from itertools import islice
from typing import NamedTuple

import cv2
import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from glup.backends.cpu.planes import blur, enlarge
from glup.kinds.cascade.steps import COARSE, FINE
from glup.kinds.edges import blending
from glup.kinds.edges.drawing import OUTLINE
from glup.kinds.edges.features import BINOMIAL, PLANES, Survey, features, resized, survey
from glup.kinds.edges.matte import Matting
from glup.kinds.network import Network, networks_in
from glup.kinds.tiles import Tile
from training import cascade, fields, loop
from training.blemishes import outline_length
from training.fields import blurred, log_uniform, warped
from training.masks import small_mask
from training.photos import Photos
from training.scenes import MatteScene, matte_scene, surface
from training.unet import UNet

DESIGN, STEPS = "32 32 = 48 = = ^ = ^ = ^", 5000
# Each step takes a batch of each size, from a pool of examples, each of which is so used about this often.
BATCH, POOL, USES = 4, 2000, 10
# Added to two answers of the saved network. To fray a hard edge, or to redraw a true mask, does more harm
# than the opposite mistakes, and real photos leave the network less sure than made-up ones.
CAUTION = {blending.SHARES.stop - 1: -0.5, blending.TRUST: 1.7}
# For each ratio of the photo's size to the middle size: the side at the middle size.
SIDES = {1: 128, 2: 96}


class Example(NamedTuple):
    survey: Survey
    plain: np.ndarray  # The mask, enlarged by cubics.
    planes: np.ndarray  # Bytes: the matte, the matte with full trust, the truth, its contour, and two peers.
    exact: bool  # Whether the mask is the truth, shrunk.


def contour(alpha: np.ndarray) -> np.ndarray:
    return blending.outline(np.pad(alpha, 1, "edge") - 0.5, blending.WIDTH)


def traced(random: Generator, scene: MatteScene, ratio: int) -> MatteScene:
    """The scene with a truth as someone would trace it: crisp, and a little beside the photo's edge.

    Real edges are wider than made-up ones, so that a mask can be right and yet not where the matte would put it.
    """
    cover = warped(random, blurred(scene.cover, 0.6 * ratio), ratio * log_uniform(random, 0.08, 0.5), ratio * 30)
    cover = cover + np.float32(random.normal(0, 0.1))
    cover = contour(cover) if random.random() < 0.5 else np.float32(cover > 0.5)
    return scene._replace(alpha=cover, cover=cover)


def obscured(random: Generator, photos: Photos, photo: np.ndarray, zoom: float) -> np.ndarray:
    """Now and then the photo shows nothing of the subject, or is as noisy as deep shade. Neither is hair."""
    if hidden := random.random() < 0.06:
        photo = surface(random, photos, photo.shape, zoom)
    if random.random() < (0.6 if hidden else 0.05):
        noise = random.standard_normal((*photo.shape[:2], random.choice([1, 3])), np.float32)
        photo = photo + np.atleast_3d(blurred(noise, log_uniform(random, 0.2, 1))) * log_uniform(random, 0.02, 0.12)
    return photo.clip(0, 1)


def examples(
    random: Generator, photos: Photos, networks: Mapping[str, Network], ratio: int, feathered: float
) -> Iterator[Example]:
    """The share `feathered` of the masks are right but for a blur."""
    middle, full = (SIDES[ratio],) * 2, (SIDES[ratio] * ratio,) * 2
    while True:
        coarse = (round(middle[0] / random.uniform(1.6 if ratio > 1 else 1.9, 2.25)),) * 2
        zoom = full[0] / coarse[0]
        scene = matte_scene(random, photos, full, zoom)
        if scene.hard and random.random() < 0.5:
            scene = traced(random, scene, ratio)
        scene = scene._replace(photo=obscured(random, photos, scene.photo, zoom))
        if not 0.03 < scene.alpha.mean() < 0.97:
            continue
        solid = contour(scene.cover if scene.hard else blurred(scene.cover, 0.6 * zoom))
        stages = [(COARSE, coarse), (FINE, middle), *[(FINE, full)] * (ratio > 1)]
        for _ in range(2):
            alpha = small_mask(random, scene, zoom)
            if random.random() < 0.05:  # Segmenters' own code enlarges and thresholds, which looks like a true mask.
                alpha = np.float32(fields.resized(alpha, full, cv2.INTER_LINEAR) > 0.5)
            if feathered and random.random() < feathered:
                cells = (round(full[0] / zoom / log_uniform(random, 0.5, 3.5)),) * 2
                alpha = blurred(fields.resized(scene.alpha, cells), log_uniform(random, 0.55, 1.6))
            yield example_of(networks, scene.photo, alpha, stages, scene.alpha, solid)


def example_of(
    networks: Mapping[str, Network],
    photo: np.ndarray,
    alpha: np.ndarray,
    stages: Sequence[tuple[str, fields.Shape]],
    truth: np.ndarray,
    solid: np.ndarray,
) -> Example:
    """`solid` is the truth as a clean outline."""
    matting, whole = Matting(networks, photo, alpha, stages), Tile(*map(range, truth.shape))
    found, plain = survey(matting, alpha, truth.shape), resized(alpha, truth.shape).clip(0, 1)
    mattes = [matting.finished(trust)(whole.rows)(whole)[0] for trust in (0, 1)]
    planes = [*mattes, truth, solid, fields.resized(alpha, truth.shape, cv2.INTER_LINEAR), contour(plain)]
    compact = Survey(*map(np.float16, found[:-1]), found.facts)
    means = fields.resized(truth, alpha.shape)
    exact = np.abs(alpha - means).sum() < 0.06 * np.hypot(*np.gradient(means)).sum()
    return Example(compact, np.float16(plain), np.uint8(255 * np.clip(planes, 0, 1) + 0.5), bool(exact))


def varied(random: Generator, example: Example) -> Example:
    """The example, turned and recoloured."""
    (found, plain, planes, exact), (down, across), swap = example, random.choice([-1, 1], 2), random.random() < 0.5
    parts = [part[..., ::down, ::across] for part in (*found[:-1], plain, planes)]
    colours, *parts, plain, planes = (part.swapaxes(-1, -2) if swap else part for part in parts)
    order = random.permutation(3)
    colours = _floats(colours[[*order, *order + 3]]).numpy() * np.float32(random.uniform(0.5, 1.05))
    return Example(Survey(colours, *parts, found.facts), plain, planes, exact)


class Batch(NamedTuple):
    """Planes come first, and then the examples, but for the network's input."""

    features: Tensor
    edges: Tensor
    sharp: Tensor
    smooth: Tensor
    plain: Tensor
    planes: Tensor
    exact: Tensor


def batch_of(chosen: Sequence[Example]) -> Batch:
    surveys = [Survey(*(_floats(part).numpy() for part in found[:-1]), found.facts) for found, *_ in chosen]
    shown = [torch.from_numpy(features(found, Tile(*map(range, found.masks.shape[1:])))) for found in surveys]
    return Batch(
        torch.stack(shown).contiguous(memory_format=torch.channels_last),
        _floats(np.stack([found.details[0] for found in surveys])),
        _floats(np.stack([found.sharp for found in surveys], 1)),
        _floats(np.stack([found.smooth for found in surveys], 1)),
        _floats(np.stack([example.plain for example in chosen])),
        _floats(np.stack([example.planes for example in chosen], 1)).div_(255),
        torch.tensor([float(example.exact) for example in chosen]),
    )


def _floats(array: np.ndarray) -> Tensor:
    """PyTorch widens half precision many times faster than NumPy does."""
    return torch.from_numpy(np.ascontiguousarray(array)).float()


def _enlarged(planes: Tensor, side: int, cubic: bool = False, margin: int = 0) -> Tensor:
    matrix = _enlargement(planes.shape[-1], side, cubic, margin)
    return matrix @ (planes @ matrix.T)


@cache
def _enlargement(old: int, new: int, cubic: bool, margin: int) -> Tensor:
    """The package's own enlargement along one axis, as a matrix."""
    matrix = enlarge(np.eye(old, dtype=np.float32)[None], (new, old), cubic)[0]
    return torch.from_numpy(np.pad(matrix, [(margin, margin), (0, 0)], "edge"))


@cache
def _smoothing(side: int) -> Tensor:
    return torch.from_numpy(blur(np.eye(side)[:, None], BINOMIAL)[:, 0].T.copy())


class Drawn(NamedTuple):
    answers: Tensor
    level: Tensor
    outline: Tensor
    matte: Tensor
    odds: Tensor
    preferences: Tensor
    shares: Tensor
    result: Tensor


def drawn(model: torch.nn.Module, batch: Batch) -> Drawn:
    middle, full = batch.sharp.shape[-1], batch.plain.shape[-1]
    smoothing = _smoothing(middle // 2)
    answers = smoothing @ (model(batch.features).transpose(0, 1).contiguous() @ smoothing.T)
    odds = blending.votes(answers, batch.edges)
    trust = blending.trust(odds).detach()[:, None, None]
    own, weights, rest, softness, shares = blending.choices(answers, batch.smooth, trust)
    rest = _enlarged(rest, middle, True) + (_enlarged(weights, middle) * batch.sharp).sum(0)
    plain = functional.pad(batch.plain - 0.5, (1, 1, 1, 1), "replicate")
    level = _enlarged(rest, full, True, 1) + _enlarged(own, full, False, 1) * plain
    outline = blending.outline(level, _enlarged(blending.WIDTH + full / middle * softness, full))
    matte = torch.lerp(batch.planes[0], batch.planes[1], trust)
    kept, matted = _enlarged(shares[1:], full)
    result = outline + kept * (batch.plain - outline) + matted * (matte - outline)
    return Drawn(
        answers, level[..., 1:-1, 1:-1], outline, matte, odds, blending.preferences(answers, trust), shares, result
    )


def losses(model: torch.nn.Module, batch: Batch) -> Tensor:
    """For each example, in units of the error that its mask has when plainly enlarged."""
    answers, level, outline, matte, odds, preferences, shares, result = drawn(model, batch)
    truth, solid, bilinear, own_contour = batch.planes[2:]
    ratio = truth.shape[-1] // batch.sharp.shape[-1]

    def error(mask: Tensor, target: Tensor = truth) -> Tensor:
        return functional.avg_pool2d((mask - target).abs(), 4 * ratio)

    def around(plane: Tensor) -> Tensor:
        return functional.avg_pool2d(plane, 3, 1, 1, count_include_pad=False)

    def mean(plane: Tensor) -> Tensor:
        return plane.mean((-2, -1))

    resize, sharpened = error(bilinear), error(own_contour)
    length = outline_length(truth, 4 * ratio)
    allowed = around(torch.maximum(length, outline_length(own_contour, 4 * ratio)))
    allowed = torch.maximum(allowed, around(outline_length(bilinear, 4 * ratio)))
    resize_around, length_around = around(resize), around(length)
    per_length = 1 / (mean(length) + 0.002 / ratio)
    # No edge is asked to be truer than a tenth of a pixel.
    unit = 0.3 * mean(resize) + 0.7 * torch.minimum(mean(resize), mean(sharpened))
    unit += 0.1 * mean(solid_length := outline_length(solid, 4 * ratio)) + 0.001

    def cost(mask: Tensor) -> Tensor:
        """Error, harm that a resize doesn't do, outline that is invented, and outline that is lost, such as hair."""
        own, drawn_length = around(error(mask)), around(outline_length(mask, 4 * ratio))
        harm = (own - resize_around).relu()
        blemishes = 0.8 * (drawn_length - allowed).relu() + 0.6 * (length_around - drawn_length).relu()
        return (own + 0.5 * harm) / unit[:, None, None] + blemishes * per_length[:, None, None]

    # A share that has fallen to 0 learns nothing from the result, so each is also taught what it would cost alone.
    with torch.no_grad():
        costs = torch.stack([cost(mask) for mask in (outline, batch.plain, matte)])
        gains = costs.amax(0) - costs
        gains = gains * gains / (gains.amax(0) + 1e-3)
        # Hair that the matte draws no worse than a resize looks far better, which no sum of errors shows.
        hair = (20 * ratio * (length_around - around(solid_length))).clamp(0, 1)
        hair *= around(error(matte)) < 1.2 * resize_around
        hair = functional.max_pool2d(hair, 3, 1, 1)
    lesson = -(gains * functional.avg_pool2d(preferences, 2).log_softmax(0)).sum(0)
    trusting = functional.binary_cross_entropy_with_logits(odds, batch.exact, reduction="none")

    # The outline is also wanted where the result takes none of it: edges="hard" draws it everywhere.
    before, after = error(own_contour, solid), error(outline, solid)
    alone = mean(after + around(after - before).relu()) / (mean(before) + unit)
    misplaced = mean((0.1 - level * (2 * solid - 1)).relu() * (outline.detach() - solid).abs()) / (mean(before) + unit)
    # Away from hair, where nothing else speaks for a choice, the outline is the cleanest and the quickest to draw.
    clean, _, matted = functional.avg_pool2d(shares, 2)
    taste = mean(0.6 * hair * (1 - matted) + 0.03 * (1 - hair) * (1 - clean))
    worse = (mean(error(result)) - mean(resize)).relu() / unit
    lessons = 0.05 * mean(lesson) + 0.5 * trusting + 0.3 * alone + 0.4 * misplaced
    return mean(cost(result)) + 1.5 * worse + taste + lessons + 1e-3 * mean(answers.square().mean(0))


@torch.no_grad()
def cautious(model: UNet, factor: float = 1) -> UNet:
    model = deepcopy(model)
    for answer, change in CAUTION.items():
        model.layers[-1].bias[answer] += factor * change
    return model


def main(arguments: Sequence[str] | None = None) -> None:
    parser = cascade.parser_for("mask", __doc__)
    parser.add_argument("--pause-at", type=int, help="a multiple of 250 steps, after which the next run goes on")
    parser.add_argument("--feathered", type=float, default=0.2, help="the share of masks that are only blurred")
    options = parser.parse_args(arguments)
    photos, arrays = cascade.inputs(parser, options)
    if not {COARSE, FINE} <= (networks := networks_in(arrays)).keys():
        parser.error(f"{options.output} holds no matting cascade; run training.masks first")
    loop.make_repeatable(options.seed)
    model, steps = UNet(PLANES, DESIGN, blending.ANSWERS), max(1, round(STEPS * options.length))
    if options.go_on:
        model.load(arrays, OUTLINE)
        model = cautious(model, -1)
    random = np.random.default_rng([options.seed, 3])
    sources = [examples(random, photos, networks, ratio, options.feathered) for ratio in SIDES]
    pools = [deque(islice(source, min(steps, 200)), POOL) for source in sources]

    def loss(step: int) -> Tensor:
        parts = []
        for source, pool in zip(sources, pools, strict=True):
            pool.extend(islice(source, (step + 1) * BATCH // USES - step * BATCH // USES))
            chosen = [varied(random, pool[number]) for number in random.integers(len(pool), size=BATCH)]
            parts.append(losses(model, batch_of(chosen)))
        return torch.cat(parts).mean()

    def save() -> None:
        cascade.write_weights(options.output, arrays | cautious(model).arrays(OUTLINE))

    checkpoint = options.checkpoints / f"mask-{OUTLINE}.pt"
    loop.train(
        OUTLINE,
        model,
        model.optimizers(options.rate),
        loss,
        steps,
        save,
        checkpoint=checkpoint,
        pause_at=options.pause_at,
    )


if __name__ == "__main__":
    main()
