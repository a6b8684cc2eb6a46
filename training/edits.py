"""Trains the networks behind `kind="edit"`, on made-up edits of the photos in `$GLUP_DATA/training`.

    python -m training.edits sharpener
    python -m training.edits judge

Each writes to src/glup/kinds/weights/edit.npz. The judge learns on the sharpener's results, so it comes second.
It needs PyTorch, and the `test` extra.
"""

import argparse
import os
import string
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np
import PIL.Image
import torch
from torch import Tensor, nn
from torch.nn import functional

from glup.kinds.edit import features, judging, sharpening, warping
from glup.kinds.edit.planes import source_of, window
from glup.kinds.network import WEIGHTS
from glup.kinds.tiles import widened

from . import loop
from .fields import log_uniform

OUTPUT = WEIGHTS / "edit.npz"
Random = np.random.Generator
Image = np.ndarray  # (H, W, 3) floats in 0..1.


@cache
def photos() -> list[np.ndarray]:
    paths = sorted(Path(os.environ["GLUP_DATA"], "training").iterdir())
    return [cv2.imread(str(path), cv2.IMREAD_COLOR_RGB) for path in paths]


def blur(image: Image, sigma: float) -> Image:
    return cv2.GaussianBlur(image, (0, 0), sigma).reshape(image.shape)


def waves(random: Random, side: int, knots: int, channels: int = 1) -> Image:
    """Smooth noise of about unit size."""
    coarse = random.standard_normal((knots, knots, channels), np.float32)
    return cv2.resize(coarse, (side, side), interpolation=cv2.INTER_CUBIC).reshape(side, side, channels)


def cutting(random: Random, side: int) -> Image:
    """A square from a photo, turned, and sometimes with other colours."""
    photo = photos()[random.integers(len(photos()))]
    span = min(round(side * log_uniform(random, 0.8, 1.8)), *photo.shape[:2])
    top, left = (random.integers(size - span + 1) for size in photo.shape[:2])
    how = cv2.INTER_AREA if span > side else cv2.INTER_CUBIC
    square = cv2.resize(photo[top : top + span, left : left + span], (side, side), interpolation=how)
    square = np.rot90(square, random.integers(4))[:, :: random.choice([1, -1])]
    order = random.permutation(3) if random.random() < 0.3 else np.arange(3)
    return np.ascontiguousarray(square[..., order] / np.float32(255)) ** log_uniform(random, 0.75, 1.35)


def lettering(random: Random, side: int) -> Image:
    """The coverage of some words and lines."""
    ink = np.zeros((2 * side, 2 * side), np.uint8)
    for _ in range(random.integers(1, 6)):
        start, end = (tuple(random.integers(-side // 4, 2 * side, 2).tolist()) for _ in range(2))
        size = log_uniform(random, 1.2, 9)
        if random.random() < 0.7:
            word = "".join(random.choice(list(string.ascii_letters + string.digits), 8))
            cv2.putText(ink, word, start, int(random.integers(5)), size, 255, round(size * log_uniform(random, 0.8, 3)))
        else:
            cv2.line(ink, start, end, 255, round(log_uniform(random, 2, 30)), cv2.LINE_AA)
    turn = cv2.getRotationMatrix2D((side, side), random.normal(0, 20) * (random.random() < 0.5), 1)
    ink = cv2.resize(cv2.warpAffine(ink, turn, ink.shape), (side, side), interpolation=cv2.INTER_AREA)
    return ink[..., None] / np.float32(255)


def blobs(random: Random, side: int) -> Image:
    """The coverage of some shapes, with smooth or ragged outlines."""
    height = waves(random, side, random.integers(3, 9)) + waves(random, side, side // 12) * log_uniform(
        random, 0.005, 0.3
    )
    inside = height > np.quantile(height[::4, ::4], random.uniform(0.4, 0.97))
    return blur(inside.astype(np.float32), log_uniform(random, 0.5, 2))


def paint(random: Random, side: int) -> Image:
    """One colour, often dark or light, and perhaps shaded."""
    colour = random.uniform(-0.1, 1.1) + random.normal(0, log_uniform(random, 0.02, 0.3), 3)
    return (colour.astype(np.float32) + waves(random, side, 3) * log_uniform(random, 0.002, 0.1)).clip(0, 1)


def resized(image: Image, side: int, how: int) -> Image:
    planes = (PIL.Image.fromarray(np.ascontiguousarray(image[..., k])).resize((side, side), how) for k in range(3))
    return np.dstack([np.asarray(plane) for plane in planes])


def shrunk(random: Random, image: Image, side: int) -> Image:
    if random.random() < 0.5:
        return cv2.resize(image, (side, side), interpolation=cv2.INTER_AREA)
    return resized(image, side, random.choice([PIL.Image.LANCZOS, PIL.Image.BICUBIC]))


def saved(random: Random, image: Image) -> Image:
    """With some noise, as an 8-bit file that is often a JPEG."""
    noise = random.standard_normal((*image.shape[:2], random.choice([1, 3])), np.float32)
    pixels = np.rint(255 * (image + noise * log_uniform(random, 0.0005, 0.01)).clip(0, 1)).astype(np.uint8)
    if random.random() < 0.5:
        order, quality = random.choice([1, -1]), round(100 - log_uniform(random, 2, 20))
        file = cv2.imencode(".jpg", pixels[..., ::order], [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
        pixels = cv2.imdecode(file, cv2.IMREAD_COLOR)[..., ::order]
    return pixels / np.float32(255)


def planes(image: Image) -> np.ndarray:
    return np.ascontiguousarray(image.transpose(2, 0, 1), np.float32)


def network(inputs: int, layers: list[tuple[int, int, int]], bias: bool = True) -> nn.Sequential:
    """Each layer is given by its outputs, side and dilation."""
    modules: list[nn.Module] = []
    for outputs, side, dilation in layers:
        modules += [nn.Conv2d(inputs, outputs, side, dilation=dilation, bias=bias), nn.ReLU()]
        nn.init.kaiming_normal_(modules[-2].weight)
        inputs = outputs
    modules[-2].weight.data *= 0.1
    return nn.Sequential(*modules[:-1]).to(memory_format=torch.channels_last)


def save(models: nn.ModuleDict) -> None:
    """The file keeps its other networks."""
    arrays = dict(np.load(OUTPUT)) if OUTPUT.exists() else {}
    arrays = {key: array for key, array in arrays.items() if key.split(".")[0] not in models}
    for name, model in models.items():
        for number, layer in enumerate(module for module in model if isinstance(module, nn.Conv2d)):
            bias = torch.zeros(layer.out_channels) if layer.bias is None else layer.bias
            arrays[f"{name}.{number}.weights"] = layer.weight.detach().permute(2, 3, 1, 0).contiguous().numpy()
            arrays[f"{name}.{number}.bias"] = bias.detach().numpy()
            arrays[f"{name}.{number}.dilation"] = np.array(layer.dilation[0])
    np.savez_compressed(OUTPUT, **arrays)


def train(networks: dict[str, nn.Sequential], loss: Callable[[int], Tensor], steps: int, rate: float) -> None:
    models = nn.ModuleDict(networks)
    optimizers = [torch.optim.Adam(models.parameters(), rate, fused=True)]
    name = " and ".join(networks)
    loop.train(name, models, optimizers, loss, steps, partial(save, models), report_every=1000, largest_gradient=2)


def decibels(squared_errors: Tensor, floor: float) -> Tensor:
    return 10 * torch.log10(squared_errors + floor**2).mean()


def sharpener_examples(random: Random, count: int, side: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The texture of small images, and how far each quarter of a pixel lies from the pixel."""
    for _ in range(count):
        large = round(side * log_uniform(random, 2, 5))
        image = cutting(random, large)
        for shape, filling in (blobs, cutting), (lettering, paint):
            if random.random() < 0.2:
                image += shape(random, large) * (filling(random, large) - image)
        small = planes(saved(random, shrunk(random, image, side)))
        quarters = functional.pixel_unshuffle(torch.tensor(planes(resized(image, 2 * side, PIL.Image.LANCZOS))), 2)
        yield sharpening.texture(small).astype(np.float16), np.float16(quarters.numpy() - small.repeat(4, axis=0))


def train_sharpener(random: Random, steps: int = 30_000) -> None:
    side, patch, reach = 96, 40, 5
    examples = list(sharpener_examples(random, 4000, side))
    model = network(3, [(16, 3, 1)] * 4 + [(12, 3, 1)], bias=False)

    def loss(_: int) -> Tensor:
        batch = [
            [part[:, top : top + patch, left : left + patch] for part in examples[random.integers(len(examples))]]
            for top, left in random.integers(side - patch + 1, size=(12, 2))
        ]
        texture, wanted = (torch.tensor(np.stack(parts)).float() for parts in zip(*batch, strict=True))
        found = model(texture.contiguous(memory_format=torch.channels_last))
        return decibels((found - wanted[..., reach:-reach, reach:-reach]).square().mean((1, 2, 3)), 0.012)

    train({"sharpener": model}, loss, steps, 4e-3)


def regraded(random: Random, image: Image) -> Image:
    """The same content in another light or colour."""
    side, luma = len(image), image.mean(axis=2, keepdims=True)
    strength = log_uniform(random, 0.2, 1.2)

    def some(*shape: int) -> np.ndarray:
        return strength * random.standard_normal(shape, np.float32)

    def curves() -> Image:
        bent = image ** np.exp(0.4 * some(1) + 0.2 * some(3))
        return (bent + some(1).clip(-1, 1.2) * bent * (1 - bent) * (2 * bent - 1)) * np.exp(0.2 * some(1))

    def local_contrast() -> Image:
        around = blur(cv2.resize(luma, (64, 64), interpolation=cv2.INTER_AREA), log_uniform(random, 1, 10))
        around = cv2.resize(around, (side, side), interpolation=cv2.INTER_CUBIC)[..., None]
        return image * (0.45 / (np.abs(around) + 0.04)) ** random.uniform(0.2, 0.9)

    def equalized() -> Image:
        levels = cv2.createCLAHE(log_uniform(random, 1, 5), (2, 2)).apply(np.uint8(255 * luma))
        return image + levels[..., None] / np.float32(255) - luma

    def one_object() -> Image:
        alike = np.square(blur(image, 1) - image[tuple(random.integers(side, size=2))]).sum(axis=2, keepdims=True)
        return image + np.exp(-alike / log_uniform(random, 0.01, 0.1)) * (image * 0.4 * some(3) + 0.1 * some(3))

    changes = [
        curves,
        curves,
        local_contrast,
        equalized,
        one_object,
        lambda: luma + (image - luma) @ (np.exp(0.5 * some(1)) * np.eye(3, dtype=np.float32) + 0.3 * some(3, 3)),
        lambda: image * np.exp(strength * 0.4 * (waves(random, side, random.integers(2, 9)) + 0.3 * some(3))),
        lambda: image + (0.3 + 0.15 * waves(random, side, 3)).clip(0, 0.8) * (paint(random, side) - image),
        lambda: image * np.exp(blur(blobs(random, side), log_uniform(random, 1, 12)) * (0.5 * some(1) + 0.2 * some(3))),
        lambda: (luma.repeat(3, axis=2), image * 0.25, image * 0.5, 1 - image)[random.integers(4)],
    ]
    return changes[random.integers(len(changes))]().clip(0, 1).astype(np.float32)


def displaced(random: Random, image: Image, knots: int, pixels: float) -> Image:
    places = np.float32(np.indices(image.shape[:2])[::-1].transpose(1, 2, 0)) + pixels * waves(
        random, len(image), knots, 2
    )
    return cv2.remap(image, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def edited(random: Random, side: int, ratio: float) -> tuple[Image, Image, Image]:
    """A photo, its edit at full size, and how much of each pixel is new, or NaN where that is a matter of opinion."""
    photo, new = cutting(random, side), np.zeros((side, side, 1), np.float32)
    if random.random() < 0.1:
        photo += lettering(random, side) * (paint(random, side) - photo)
    if random.random() < 0.3:
        photo = (photo + random.standard_normal((side, side, 1), np.float32) * log_uniform(random, 0.003, 0.02)).clip(
            0, 1
        )
    edit = photo
    for _ in range(random.choice(4, p=[0.3, 0.35, 0.25, 0.1])):
        edit = regraded(random, edit)

    def alike() -> Image:
        """Other content in the colours of what it replaces, as when something is painted out."""
        other = (
            np.roll(edit, random.integers(side // 8, side // 2, 2), (0, 1))
            if random.random() < 0.5
            else cutting(random, side)
        )
        sigma = ratio * log_uniform(random, 1.5, 5)
        return blur(edit, sigma) + (other - blur(other, sigma)) * log_uniform(random, 0.1, 1)

    fillings = [
        lambda: cutting(random, side),
        lambda: cutting(random, side),
        lambda: blur(cutting(random, side), log_uniform(random, 1, 8)),
        lambda: paint(random, side),
        lambda: np.roll(edit, np.int32(ratio * random.uniform(1.5, 6, 2) * random.choice([1, -1], 2)), (0, 1)),
        alike,
    ]
    for _ in range(random.choice(4, p=[0.3, 0.45, 0.2, 0.05])):
        cover, filling = blobs(random, side), fillings[random.integers(len(fillings))]
        if random.random() < 0.3:
            cover, filling = lettering(random, side), fillings[3]
        elif random.random() < 0.15:
            cover = 1 - cover
        if random.random() < 0.65:
            edit = (edit + cover * (filling() - edit)).clip(0, 1)
        else:  # It was removed.
            photo = (photo + cover * (filling() - photo)).clip(0, 1)
        new = np.maximum(new, cover)
    if random.random() < 0.1:
        cover = blur(blobs(random, side), log_uniform(random, 1, 15))
        others = (
            blur(edit, ratio * log_uniform(random, 0.7, 4)),
            2 * edit - blur(edit, 3 * ratio),
            (edit + fillings[0]()) / 2,
        )
        edit = (edit + cover * (others[random.integers(3)] - edit)).clip(0, 1)
        new[cover > 0.05] = np.nan
    if random.random() < 0.05:
        photo = photo.mean(axis=2, keepdims=True).repeat(3, axis=2)
    return photo, edit, new


def generated(random: Random, image: Image) -> Image:
    """As a generator draws it again: its edges wander, its faint texture is made up, and its colours are blotchy."""
    side = len(image)
    image = displaced(random, image, round(side / log_uniform(random, 4, 40)), log_uniform(random, 0.03, 0.35))
    fine = image - blur(image, log_uniform(random, 0.6, 1.3))
    variance = blur(np.square(fine).mean(axis=2, keepdims=True), 1.5)
    lost = 1 / (1 + variance / log_uniform(random, 0.004, 0.04) ** 2) * random.uniform(0.3, 1)
    noise = blur(random.standard_normal((side, side, 1), np.float32), 0.5)
    noise -= blur(noise, 1.2)
    made_up = noise / noise.std() * np.sqrt(variance * lost * (2 - lost)) * random.uniform(0.3, 1.1)
    blotches = waves(random, side, side // 8, 3) * log_uniform(random, 0.0005, 0.005)
    return image + fine * (random.uniform(-0.4, 0.25) - lost) + made_up + blotches


def judge_example(random: Random, side: int, reach: int) -> dict[str, np.ndarray]:
    """All that the judge works from, and one pixel of the full size for each sample."""
    ratio = log_uniform(random, 2, 6) if random.random() < 0.85 else log_uniform(random, 1, 2)
    large = round(side * ratio)
    photo, truth, new = edited(random, large, ratio)
    edit = shrunk(random, truth, side)
    edit = planes(saved(random, generated(random, edit) if random.random() < 0.55 else edit))
    small = planes(cv2.resize(photo, (side, side), interpolation=cv2.INTER_AREA))
    small = features.softened(small, edit)
    gain, inputs = features.block_features(small, edit)

    ys, xs = np.int64((np.arange(side) + random.random((2, side))) * large / side)
    places = warping.Mesh.identity().places((ys + 0.5) / large, (xs + 0.5) / large, (2 * side, 2 * side))
    example = features.features(small, edit, gain, range(side), range(side))._asdict() | {
        "small": small,
        "edit": edit,
        "new": cv2.resize(new, (side, side), interpolation=cv2.INTER_AREA),
        "photo": planes(photo[np.ix_(ys, xs)]),
        "truth": planes(truth[np.ix_(ys, xs)]),
        "enlargement": warping.sampled(sharpening.doubled(source_of(edit)), places),
        "blocks": window(inputs, *(widened(range(size), reach) for size in inputs.shape[1:])),
    }
    return {name: np.float16(part) for name, part in example.items()} | {
        "places": (np.stack([ys, xs]) + 0.5) * side / large - 0.5
    }


def interpolation(places: np.ndarray, count: int) -> Tensor:
    """The matrices that read `count` values at some places, as the renderer does."""
    whole = np.floor(places).astype(np.int64)
    weights = enumerate(warping.cubic(places - whole), -1)
    return torch.tensor(sum(w[..., None] * ((whole + k)[..., None] == np.arange(count)) for k, w in weights)).float()


def train_judge(random: Random, steps: int = 16_000, count: int = 2400) -> None:
    side, blocks, far, near, block = 112, 12, 15, 3, features.BLOCK
    examples = [judge_example(random, side, far + 2) for _ in range(count)]
    context = network(16, [(16, 1, 1), (16, 3, 1), (16, 3, 2), (16, 3, 4), (8, 3, 8)])
    judge = network(16 + 8, [(16, 1, 1), (16, 3, 1), (16, 3, 2), (12, 1, 1)])
    patch = blocks * block
    spread = interpolation((np.arange(patch) + 0.5) / block + 1.5, blocks + 4)

    def loss(_: int) -> Tensor:
        batch = [
            (examples[random.integers(len(examples))], corner)
            for corner in random.integers(side // block - blocks + 1, size=(10, 2))
        ]

        def cut(name: str, margin: int, scale: int = block, size: int = patch) -> Tensor:
            """With the batch's axis just before the rows."""
            parts = [
                one[name][
                    ..., y * scale + margin : y * scale + size - margin, x * scale + margin : x * scale + size - margin
                ]
                for one, (y, x) in batch
            ]
            return torch.from_numpy(np.stack(parts, axis=-3)).float()

        def run(model: nn.Sequential, inputs: Tensor) -> Tensor:
            return (
                model(inputs.transpose(0, 1).contiguous(memory_format=torch.channels_last)).transpose(0, 1).contiguous()
            )

        setting = spread @ run(context, cut("blocks", 0, 1, blocks + 4 + 2 * far)) @ spread.T
        verdict = run(judge, torch.cat([cut("inputs", 0), setting]))
        new = ((verdict[0].sigmoid() - judging.KEPT) / (judging.NEW - judging.KEPT)).clip(0, 1)
        found = features.Features(None, *(cut(name, near) for name in features.Features._fields[1:]))
        model = judging.modelled(
            cut("small", near), cut("edit", near), found, verdict[1:], new, torch.eye(3)[..., None, None, None]
        )

        inner = np.arange(near + 2, patch - near - 2)
        places = np.array(
            [
                [one["places"][axis, at * block + inner] - at * block - near for axis, at in enumerate(corner)]
                for one, corner in batch
            ]
        )
        down, across = interpolation(places, patch - 2 * near).transpose(0, 1)
        offset, gain, share = (down @ part @ across.mT for part in model)
        photo, enlargement, truth = (cut(name, near + 2) for name in ("photo", "enlargement", "truth"))
        result = photo + offset + (gain * photo).sum(1) + share * enlargement
        # As the renderer clips, but a result that overshoots still learns a little.
        errors = torch.lerp(result, result.clip(0, 1), 0.8) - truth

        label = cut("new", near)
        mistakes = functional.binary_cross_entropy_with_logits(
            verdict[0], (label.nan_to_num() * 2).clip(0, 1), reduction="none"
        )
        # Judged by whole patches alone, faint faults would hide behind the errors of new content.
        squares = errors.square().mean(0)
        overall, local = decibels(squares.mean((1, 2)), 0.005), decibels(functional.avg_pool2d(squares, 6), 0.005)
        return (overall + local) / 2 + 3 * (mistakes * label.isfinite()).mean()

    train({"context": context, "judge": judge}, loss, steps, 5e-3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("network", choices=["sharpener", "judge"])
    loop.make_repeatable(0)
    {"sharpener": train_sharpener, "judge": train_judge}[parser.parse_args().network](np.random.default_rng(0))
