"""Made-up scenes with exact truths: pieces of photos, cut to shapes, lit, and laid over one another."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from training import shapes
from training.fields import Shape, blurred, field, lit, log_uniform, mixed, ramp, sigmoid
from training.photos import Photos


class MatteScene(NamedTuple):
    photo: np.ndarray  # (H, W, 3) float32 in 0..1.
    alpha: np.ndarray
    cover: np.ndarray  # The alpha that the subject would have if none of it were translucent.
    parts: np.ndarray  # A random level in 0..1 for some parts of the subject and some things behind it, and else 0.
    hard: bool  # Whether the subject is opaque, bald and in focus.

    @property
    def translucent(self) -> bool:
        return bool((self.cover - self.alpha).max() > 0.02)


class DepthScene(NamedTuple):
    photo: np.ndarray
    disparity: np.ndarray  # Larger is nearer, and the range is about 1. No pixel lies between two surfaces.


def matte_scene(random: Generator, photos: Photos, shape: Shape, zoom: float = 1) -> MatteScene:
    """A view of a subject's edge, from a picture that is about 360 × `zoom` pixels across."""
    solid = shapes.body(random, shape, zoom)
    if random.random() < 0.55:  # Most things have a simple outline.
        solid = ((blurred(solid, sigma := zoom * log_uniform(random, 1, 5)) - 0.5) * 2.5 * sigma + 0.5).clip(0, 1)
    depth = shapes.signed_distance(solid) / np.float32(zoom)
    back, back_parts = _patchwork(random, photos, shape, zoom)
    front, front_parts = _patchwork(random, photos, shape, zoom)
    if random.random() < 0.3:
        back = blurred(back, zoom * log_uniform(random, 0.4, 3))
    if random.random() < 0.22:  # Camouflage.
        front += (np.float32(cv2.mean(back)[:3]) - np.float32(cv2.mean(front)[:3])) * random.uniform(0.7, 1)
    front = _rounded_off(random, front, solid, zoom)
    if random.random() < 0.3:
        back = lit(back, _shadow(random, solid, zoom))

    cover, coat = solid, random.random()
    if 0.3 < coat < 0.5:  # A head of hair has one colour, and portraits have calm backgrounds.
        colour = np.float32(cv2.mean(front)[:3]) * np.float32(random.uniform(0.1, 1))
        front = mixed(front, colour + (front - blurred(front, 2 * zoom)) * 0.5, (2 - depth / 15).clip(0, 0.9))
        if random.random() < 0.5:
            back = 1 - (1 - blurred(back, zoom * log_uniform(random, 1, 10))) * np.float32(random.uniform(0.2, 1))
    if coat < 0.25:
        cover, streaks = shapes.fleece(random, depth, zoom)
        front = mixed(front, blurred(front, 4 * zoom), (1 - depth / 12).clip(0, 1))
        front = lit(front, np.exp(streaks * log_uniform(random, 0.03, 0.35)))
    if coat > 0.5 or random.random() < 0.2:
        front, back = _trimmed(random, front, back, depth, zoom)
    layers = shapes.hair(random, solid, zoom) if 0.12 < coat < 0.4 else []
    for layer in layers + (shapes.locks(random, solid, zoom) if 0.34 < coat < 0.5 else []):
        cover = cover + layer * (1 - cover)
        strands = blurred(front, 3 * zoom) * log_uniform(random, 0.7, 1.5) + random.uniform(0, 0.06)
        front = mixed(front, strands, np.maximum(layer, (1 - solid) * np.float32(0.7)))
    cover = blurred(cover, log_uniform(random, 0.25, 0.4 + 0.2 * zoom))
    if defocused := random.random() < 0.15:  # Part of the subject is out of focus.
        far, sigma = sigmoid(ramp(random, shape) / (15 * zoom)), zoom * log_uniform(random, 0.5, 2.5)
        cover, front = cover + far * (blurred(cover, sigma) - cover), mixed(front, blurred(front, sigma), far)
        back = blurred(back, sigma)

    alpha = cover
    if translucent := random.random() < 0.1:
        veil = shapes.body(random, shape, zoom) if random.random() < 0.7 else np.ones_like(cover)
        clearness = log_uniform(random, 0.05, 0.9) + ramp(random, shape) * max(0, random.normal(0, 0.004)) / zoom
        if random.random() < 0.4:  # Cloth has folds and a weave.
            clearness *= np.exp(random.uniform(0.05, 0.4) * field(random, shape, zoom * log_uniform(random, 3, 30)))
            clearness *= np.exp(random.uniform(0, 0.3) * field(random, shape, zoom))
        else:
            front = mixed(front, blurred(front, 8 * zoom), veil)
        alpha = cover * (1 - veil * clearness.clip(0, 1))
    front, back, alpha = front.clip(0, 1), back.clip(0, 1), alpha.clip(0, 1)
    # Light mixes linearly, but mattes are mostly drawn as if the stored values did.
    photo = np.sqrt(mixed(front**2, back**2, 1 - alpha)) if random.random() < 0.25 else mixed(back, front, alpha)
    parts = back_parts + cover * (front_parts - back_parts)
    hard = coat >= 0.5 and not (defocused or translucent)
    return MatteScene(photographed(random, photo, zoom > 1.4), alpha, cover.clip(0, 1), parts, hard)


def depth_scene(random: Generator, photos: Photos, shape: Shape, zoom: float = 1) -> DepthScene:
    """A room's corner with things in it, from a picture that is about 450 × `zoom` pixels across."""
    photo, disparity = surface(random, photos, shape, zoom), _slope(random, shape, zoom)
    for _ in range(random.integers(3)):
        wall = _slope(random, shape, zoom)
        wall += (disparity - wall)[random.integers(shape[0]), random.integers(shape[1])]
        look = photo * log_uniform(random, 0.6, 1.3) if random.random() < 0.5 else surface(random, photos, shape, zoom)
        photo = mixed(photo, look, blurred(np.float32(wall > disparity), 0.5))
        disparity = np.maximum(disparity, wall)

    # Things may reach over the borders, and are cut off there.
    crowd = log_uniform(random, 6, 40) * (np.sqrt(shape[0] * shape[1]) / zoom + 80) ** 2 / 450**2
    sides = [int(zoom * log_uniform(random, 35, 360)) + 4 for _ in range(2 + random.poisson(crowd))]
    paint = None
    for side in sorted(sides, key=lambda side: -side * log_uniform(random, 1, 5)):
        top, left = (random.integers(extent) - side // 2 for extent in shape[:2])
        box = np.s_[max(top, 0) : top + side, max(left, 0) : left + side]
        height, width = disparity[box].shape
        cover = shapes.thing(random, side)[max(-top, 0) :, max(-left, 0) :][:height, :width].copy()
        look = surface(random, photos, cover.shape, zoom)
        if paint is not None and random.random() < 0.25:  # Neighbours are often of one stuff.
            look = (look - look.mean((0, 1))) * random.uniform(0, 0.5) + paint * log_uniform(random, 0.8, 1.25)
        paint = np.float32(cv2.mean(look if random.random() < 0.6 else photo[box])[:3])
        if random.random() < 0.85:  # The others are only painted on.
            relief = _relief(random, cover, side, zoom)
            behind = disparity[box][cover > 0.5] if cover.max() > 0.5 else disparity[box]
            clearance = log_uniform(random, 0.015, 0.4) * min(1, side / (150 * zoom))
            standing = relief + np.float32(np.quantile(behind[::7], 0.8) + clearance)
            nearer = standing > disparity[box]
            np.copyto(disparity[box], standing, where=nearer & (cover > 0.5))
            cover *= blurred(np.float32(nearer), 0.5)
            look = _rounded_off(random, lit(look, _shading(random, relief)), cover, zoom)
            if random.random() < 0.5:
                photo[box] = lit(photo[box], _shadow(random, cover, zoom))
        photo[box] = mixed(photo[box], look, cover)
    photo = blurred(photo, log_uniform(random, 0.3, 0.6 + 0.3 * zoom))
    return DepthScene(photographed(random, photo, True), disparity)


def surface(random: Generator, photos: Photos, shape: Shape, zoom: float = 1) -> np.ndarray:
    """What something looks like: a piece of a photo, which may be recoloured, or faded to nearly plain."""
    shrink, kind = max(0.7, log_uniform(random, 0.9, 4) / zoom), random.random()
    # Much of a photo is blank, so busy pieces get a second chance.
    pieces = [photos.crop(random, (shape[0], shape[1]), shrink) for _ in range(1 + (kind > 0.6))]
    piece = max(pieces, key=lambda piece: piece[::4, ::4, 1].std())
    mean = np.float32(cv2.mean(piece)[:3])
    colour = mean
    if random.random() < 0.6:
        colour = random.uniform(0.05, 0.9) + random.normal(0, log_uniform(random, 0.02, 0.25), 3)
    contrast = log_uniform(random, 0.05, 0.6) if kind < 0.35 else random.uniform(0.6, 1.2)
    mixing = contrast * np.eye(3)[random.permutation(3) if random.random() < 0.4 else np.arange(3)]
    return cv2.transform(piece, np.c_[mixing, colour - mixing @ mean]).clip(0, 1)


def photographed(random: Generator, scene: np.ndarray, compressed: bool) -> np.ndarray:
    """The scene as a camera gives it: unevenly lit, sharpened, noisy, perhaps grey, and perhaps as a JPEG."""
    if random.random() < 0.12:
        scene = cv2.cvtColor(cv2.cvtColor(scene, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
        noise = cv2.cvtColor(random.standard_normal(scene.shape[:2], np.float32), cv2.COLOR_GRAY2RGB)
    else:
        noise = random.standard_normal(scene.shape, np.float32)
    scene = lit(scene, log_uniform(random, 0.55, 1.15) * np.exp(0.12 * field(random, scene.shape, 200)))
    if compressed and random.random() < 0.3:
        scene += random.uniform(0.2, 1) * (scene - blurred(scene, random.uniform(0.7, 1.5)))
    scene += blurred(noise, random.uniform(0.3, 0.9)) * log_uniform(random, 0.001, 0.025 if compressed else 0.008)
    pixels = np.uint8(255 * scene.clip(0, 1) + 0.5)
    if compressed and random.random() < 0.4:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(random.integers(70, 97))]
        pixels = cv2.imdecode(cv2.imencode(".jpg", pixels, quality)[1], cv2.IMREAD_COLOR)
    return pixels / np.float32(255)


def _patchwork(random: Generator, photos: Photos, shape: Shape, zoom: float) -> tuple[np.ndarray, np.ndarray]:
    """A surface with others on it, whose edges look just like the subject's; and a level for each of them."""
    zoom *= log_uniform(random, 0.4, 1)
    look, parts = surface(random, photos, shape, zoom), np.zeros(shape[:2], np.float32)
    if random.random() < 0.4:
        mean = np.float32(cv2.mean(look)[:3])
        look = (mean + (look - mean) * log_uniform(random, 1, 2.5)).clip(0, 1)
    for _ in range(random.choice(3, p=[0.45, 0.4, 0.15])):
        part = blurred(shapes.body(random, shape, 0.9 * zoom), log_uniform(random, 0.3, 0.5 + 0.3 * zoom))
        look = mixed(look, surface(random, photos, shape, zoom), part)
        parts += part * (random.random() - parts)
    return look, parts


def _trimmed(
    random: Generator, front: np.ndarray, back: np.ndarray, depth: np.ndarray, zoom: float
) -> tuple[np.ndarray, np.ndarray]:
    """Hides stretches of the outline, and draws stronger edges beside it: gloss, sleeves, seams and deep shade.

    `depth` is the distance inside the outline. Without these a network learns that colour never misleads.
    """

    def band(start: float, width: float) -> np.ndarray:
        along = field(random, depth.shape, log_uniform(random, 25, 120) * zoom)
        inward = depth - start - random.uniform(0, 0.6) * min(width, abs(start)) * along
        across = np.minimum(inward, width - inward) / log_uniform(random, 0.5 / zoom, 1 + 0.2 * width) + 0.5
        stretch = field(random, depth.shape, 60 * zoom) + random.uniform(-0.3, 1)
        return across.clip(0, 1) * (stretch * log_uniform(random, 2, 30)).clip(0, 1)

    def plain(level: float) -> np.ndarray:
        return np.full_like(front, level) + front * np.float32(random.uniform(0, 0.15))

    if random.random() < 0.45:  # The rim has the background's colour.
        alike = blurred(back, zoom * log_uniform(random, 0.3, 4)) * np.float32(random.normal(1, 0.05))
        front = mixed(front, alike, band(-4, 4 + log_uniform(random, 1, 20)) * np.float32(random.uniform(0.8, 1)))
    if random.random() < 0.35:  # Both sides are lost in shade, or in glare.
        inside, outside = log_uniform(random, 1, 20), log_uniform(random, 2, 25)
        share = band(-outside, inside + outside) * np.float32(random.uniform(0.85, 1))
        level = random.uniform(0, 0.12) if random.random() < 0.7 else random.uniform(0.75, 0.95)
        front, back = (mixed(side, np.full_like(side, level), share) for side in (front, back))
    for _ in range(random.poisson(0.9)):
        look = blurred(back, 3 * zoom) if random.random() < 0.4 else plain(random.beta(0.4, 0.6))
        front = mixed(front, look, band(log_uniform(random, 0.7, 14), log_uniform(random, 0.4, 12)))
    if random.random() < 0.3:
        look = blurred(back, 3 * zoom) if random.random() < 0.5 else plain(random.beta(0.4, 0.4))
        front = mixed(front, look, shapes.marks(random, depth.shape, zoom))
    if random.random() < 0.2:
        look = blurred(front, 3 * zoom) if random.random() < 0.5 else plain(random.beta(0.4, 0.4))
        back = mixed(back, look, shapes.marks(random, depth.shape, 2 * zoom))
    return front, back


def _rounded_off(random: Generator, look: np.ndarray, cover: np.ndarray, zoom: float) -> np.ndarray:
    """Darkens or lights the rim, where a real surface turns away, and may give it a trim."""
    if random.random() < 0.6:
        rim = (2 - 2 * blurred(cover, zoom * log_uniform(random, 0.6, 7))).clip(0, 1)
        light = random.normal(-0.25, 0.3) + 0.3 * field(random, cover.shape, 50 * zoom)
        look = lit(look, np.exp(rim * light))
    if random.random() < 0.25:
        inside = blurred(cover, zoom * log_uniform(random, 1, 6)) + 0.08 * field(random, cover.shape, 40 * zoom)
        trim = ((0.82 - inside) * 20).clip(0, 1) * (8 * field(random, cover.shape, 60 * zoom)).clip(0, 1)
        if random.random() < 0.5:  # A line or a panel that runs beside the edge, as a window does.
            trim = ((inside - random.uniform(0.65, 0.9)) * 20).clip(0, 1) * (
                1 - trim if random.random() < 0.5 else trim
            )
        look = mixed(look, look * 0.3 + 0.7 * random.random() ** 2, trim)
    return look


def _shadow(random: Generator, cover: np.ndarray, zoom: float) -> np.ndarray:
    """The light that is left behind a shape."""
    shift = np.c_[np.eye(2), random.normal(0, 4 * zoom, 2)]
    cast = cv2.warpAffine(cover, shift, cover.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
    return 1 - random.uniform(0.15, 0.8) * blurred(cast, zoom * log_uniform(random, 0.7, 8))


def _slope(random: Generator, shape: Shape, zoom: float) -> np.ndarray:
    plane = ramp(random, shape) * (log_uniform(random, 0.03, 1) / (450 * zoom))
    if random.random() < 0.3:  # Folds, as of cloth.
        span = log_uniform(random, 10, 100)
        plane += span * log_uniform(random, 5e-5, 5e-4) * np.abs(field(random, shape, span * zoom))
    return plane


def _relief(random: Generator, cover: np.ndarray, side: int, zoom: float) -> np.ndarray:
    """A thing's own disparity: flat, faceted like a box, or bulging."""
    relief, kind = _slope(random, cover.shape, zoom), random.random()
    if kind < 0.25:
        for _ in range(random.integers(1, 3)):
            relief = np.minimum(relief, ramp(random, cover.shape) * (log_uniform(random, 0.2, 1.5) / (450 * zoom)))
    elif kind < 0.8:
        inward = cv2.distanceTransform(np.uint8(cover > 0.5), cv2.DIST_L2, 5).clip(0, side / 2)
        radius = max(1.0, float(inward.max()) * random.uniform(0.4, 1))
        inward = np.minimum(inward, radius)
        dome = np.sqrt(inward * (2 * radius - inward))
        relief += blurred(dome, 0.5 + radius / 12) * (log_uniform(random, 0.15, 1) / (450 * zoom))
    return relief


def _shading(random: Generator, relief: np.ndarray) -> np.ndarray:
    facing = cv2.Sobel(relief, -1, 1, 0) * random.normal() + cv2.Sobel(relief, -1, 0, 1) * random.normal()
    return 1 + random.uniform(0, 0.4) * np.tanh(facing / (2 * np.abs(facing).mean() + 1e-6))
