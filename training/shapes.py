"""Made-up outlines as float32 coverage in 0..1: bodies with limbs and gaps, everyday things, and hair."""

import cv2
import numpy as np
from numpy.random import Generator

from training.fields import Shape, blurred, field, log_uniform, resized

# Shapes are drawn this many times larger, with this many bits of each coordinate after the point.
_FINER, _BITS = 3, 4


class Canvas:
    """Draws with coordinates (x, y) in pixels of the finished coverage."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._pixels = np.zeros((_FINER * shape[0], _FINER * shape[1]), np.uint8)

    def fill(self, corners: np.ndarray, ink: int = 255) -> None:
        cv2.fillPoly(self._pixels, [self._fixed(corners)], ink, shift=_BITS)

    def stroke(self, paths: np.ndarray, width: float, ink: int = 255) -> None:
        """`paths` is (count, points, 2)."""
        thickness = max(1, round(_FINER * width))
        cv2.polylines(self._pixels, list(self._fixed(paths)), False, ink, thickness, shift=_BITS)

    def coverage(self) -> np.ndarray:
        return resized(self._pixels, self._shape) / np.float32(255)

    @staticmethod
    def _fixed(points: np.ndarray) -> np.ndarray:
        return (points * (_FINER << _BITS)).astype(np.int32)


def outline(random: Generator, centre: np.ndarray, radius: float) -> np.ndarray:
    """The corners of a box, an ellipse, or a polygon that may be rounded and rough."""
    kind = random.random()
    if kind < 0.2:
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * 0.7 + random.normal(0, 0.05, (4, 2))
    elif kind < 0.3:
        corners = _directions(np.linspace(0, 2 * np.pi, 64, endpoint=False))
    else:
        count = random.integers(3, 14)
        angles = (np.arange(count) + random.uniform(-0.4, 0.4, count)) * 2 * np.pi / count
        corners = _directions(angles) * random.uniform(random.uniform(0.3, 0.9), 1.1, (count, 1))
    if random.random() < 0.65:
        cut = random.uniform(0.05, 0.25)
        for _ in range(3):  # Chaikin's corner cutting.
            onward = np.roll(corners, -1, 0) - corners
            corners = np.stack([corners + cut * onward, corners + (1 - cut) * onward], 1).reshape(-1, 2)
            corners += random.normal(0, 0.1, corners.shape) * np.abs(onward).mean() * (kind > 0.75)
            cut = 0.25
    angle = random.normal(0, 0.08) if random.random() < 0.35 else random.uniform(0, np.pi)
    squeezed = corners * random.permutation([1, log_uniform(random, 0.4, 1)])
    return centre + radius * squeezed @ _directions(np.array([angle, angle + np.pi / 2]))


def curves(random: Generator, starts: np.ndarray, headings: np.ndarray, lengths: np.ndarray, bend: float) -> np.ndarray:
    """Paths of (count, points, 2), each of which turns by about `bend` radians."""
    steps = 10
    turning = random.normal(0, bend, (len(starts), 1)) + random.normal(0, bend / 2, (len(starts), steps)).cumsum(1)
    moves = _directions(headings[:, None] + turning.cumsum(1) / steps) * (lengths / steps)[:, None, None]
    return starts[:, None] + moves.cumsum(1) - moves[:, :1]


def body(random: Generator, shape: Shape, zoom: float = 1) -> np.ndarray:
    """Part of a subject, whose edge crosses the image. At a `zoom` of 1 the whole is 100 to 300 pixels across."""
    canvas, size = Canvas(shape), np.array(shape[1::-1])
    corners = outline(random, np.zeros(2), zoom * log_uniform(random, 30, 170))
    corners += size * random.uniform(0.3, 0.7, 2) - _somewhere_on(random, corners)
    canvas.fill(corners)
    anchors = np.array([_somewhere_on(random, corners) for _ in range(24)])
    anchors = anchors[np.argsort(np.abs(anchors - size / 2).max(1))][:8]
    for _ in range(random.poisson(log_uniform(random, 0.7, 6))):
        at = anchors[random.integers(len(anchors))] + random.normal(0, 4 * zoom, 2)
        ink, kind = 255 * (random.random() < 0.78), random.random()
        if kind < 0.5:
            canvas.fill(outline(random, at, zoom * log_uniform(random, 4, 40)), ink)
        else:
            width = zoom * log_uniform(random, 0.6 if ink else 1.5, 16)
            canvas.stroke(_bundle(random, at, zoom * log_uniform(random, 12, 90), width), width, ink)
    return canvas.coverage()


def thing(random: Generator, side: int) -> np.ndarray:
    """A whole object in a square: solid, pierced, limbed, a ring, a lattice, leaves or sticks."""
    canvas, centre, kind = Canvas((side, side)), np.full(2, side / 2), random.random()
    width = max(1.2, side * log_uniform(random, 0.015, 0.12))
    if kind < 0.45:
        canvas.fill(outline(random, centre, 0.45 * side))
        for _ in range(random.integers(1, 7) * (kind < 0.08)):
            canvas.fill(outline(random, random.uniform(0.2, 0.8, 2) * side, side * random.uniform(0.04, 0.2)), 0)
    elif kind < 0.65:
        canvas.fill(outline(random, centre, side * random.uniform(0.15, 0.35)))
        for _ in range(random.integers(1, 5)):
            canvas.stroke(_bundle(random, centre + random.normal(0, side / 14, 2), 0.4 * side, width), width)
    elif kind < 0.71:
        corners = outline(random, centre, 0.4 * side)
        canvas.stroke(np.vstack([corners, corners[:1]])[None], width)
    elif kind < 0.75:
        pitch = width * random.uniform(2, 5) + 2
        for angle in random.uniform(0, np.pi) + np.array([0, np.pi / 2])[: random.integers(1, 3)]:
            along, across = _directions(np.array([angle, angle + np.pi / 2]))
            middles = centre + np.arange(-0.33 * side, 0.33 * side, pitch)[:, None] * across
            canvas.stroke(middles[:, None] + 0.33 * side * np.array([-along, along]), width)
    elif kind < 0.84:
        for _ in range(random.integers(3, 14)):
            canvas.fill(outline(random, random.uniform(0.2, 0.8, 2) * side, side * random.uniform(0.05, 0.2)))
    else:
        for _ in range(random.integers(1, 4)):
            heading = random.uniform(0, 2 * np.pi, 1)
            start = centre + random.normal(0, side / 12, 2) - 0.4 * side * _directions(heading)
            canvas.stroke(curves(random, start, heading, np.array([0.9 * side]), random.choice([0, 0.5])), width)
    return canvas.coverage()


def hair(random: Generator, solid: np.ndarray, zoom: float = 1) -> list[np.ndarray]:
    """Layers of fur, tufts or long loose strands that grow from a stretch of the solid's edge."""
    down, across = np.gradient(blurred(solid, 2 * zoom))
    rim = cv2.morphologyEx(np.uint8(solid > 0.5), cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8)) > 0
    ys, xs = np.nonzero(rim & (field(random, solid.shape, 60 * zoom) > random.uniform(-2, 0.2)))
    if not len(ys):
        return []
    length = zoom * log_uniform(random, 2, 45)
    outward = np.arctan2(-down[ys, xs], -across[ys, xs])
    # Long hair lies along the head, and fur stands off it.
    combing = random.choice([-1, 1]) * random.uniform(0, 1.5 if length > 10 * zoom else 0.8)
    headings = outward + combing + random.uniform(0, 0.6) * field(random, solid.shape, 12 * zoom)[ys, xs]
    roots = np.c_[xs, ys] - _directions(outward) * min(0.15 * length, 2 * zoom)
    density, bend = log_uniform(random, 0.08, 1.5), log_uniform(random, 0.2, 1.6)
    tuft, layers = int(log_uniform(random, 1, 12)), []
    for reach in (0.45, 0.7, 1.2):
        picks = random.integers(len(ys), size=1 + int(min(600, len(ys) / zoom * density / reach**1.5) / tuft**0.7))
        lengths = length * reach * random.gamma(3, 1 / 3, len(picks))
        leaders = curves(random, roots[picks], headings[picks] + random.normal(0, 0.25, len(picks)), lengths, bend)
        paths = leaders.repeat(tuft, 0)
        paths += random.normal(0, 0.6 * zoom, (len(paths), 1, 2))
        paths += random.normal(0, 0.05 * length, (len(paths), 1, 2)) * np.linspace(0, 1, paths.shape[1])[:, None]
        canvas, width = Canvas(solid.shape), zoom * log_uniform(random, 0.1, 0.4)
        canvas.stroke(paths, width, int(255 * random.uniform(0.5, 1) * min(1, _FINER * width)))
        canvas.stroke(paths[::2, :6], 1.5 * width)
        layers.append(canvas.coverage())
    return layers


def locks(random: Generator, solid: np.ndarray, zoom: float) -> list[np.ndarray]:
    """Layers of thick, wavy or curling locks that stand off the solid's edge, with gaps between them."""
    down, across = np.gradient(blurred(solid, 3 * zoom))
    ys, xs = np.nonzero(cv2.morphologyEx(np.uint8(solid > 0.5), cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8)))
    if not len(ys):
        return []
    length, width = zoom * log_uniform(random, 6, 36), zoom * log_uniform(random, 0.2, 1.5)
    combing, curl, layers = random.uniform(-1.2, 1.2), length * log_uniform(random, 0.02, 0.2), []
    along, density = np.linspace(0, 1, 33), log_uniform(random, 0.15, 0.7) / (zoom + width)
    for strands in (12, 6, 1):
        picks = random.integers(len(ys), size=1 + int(min(60, len(ys) * density * (0.5 if strands > 1 else 2))))
        count, outward = len(picks), np.arctan2(-down[ys[picks], xs[picks]], -across[ys[picks], xs[picks]])
        headings = (outward + combing + random.normal(0, 0.5, count))[:, None] + random.normal(
            0, 1.5, (count, 1)
        ) * along
        moves = _directions(headings) * (length * random.gamma(3, 1 / 3, (count, 1, 1)) / len(along))
        turns = random.uniform(0, 2 * np.pi, (count, 1)) + random.normal(0, 12, (count, 1)) * along
        leaders = moves.cumsum(1) + curl * np.sqrt(along)[:, None] * _directions(turns)
        paths = (leaders + (np.c_[xs, ys][picks] - 2 * zoom * _directions(outward))[:, None]).repeat(strands, 0)
        root, tip = random.normal(0, width, (2, len(paths), 1, 2))
        paths += root + (0.6 * tip - root) * along[:, None]
        canvas = Canvas(solid.shape)
        canvas.stroke(
            paths, zoom * random.uniform(0.1, 0.35), int(255 * random.uniform(0.85 if strands > 1 else 0.4, 1))
        )
        canvas.stroke(paths[::4, :22] if strands > 1 else paths[:0], width)
        layers.append(canvas.coverage())
    return layers


def fleece(random: Generator, depth: np.ndarray, zoom: float) -> tuple[np.ndarray, np.ndarray]:
    """Fur or a curtain of hair, too fine to tell its strands apart; and its streaks, of about unit size.

    It thins out across the outline, from which `depth` is the distance inwards.
    """
    ys, xs = np.indices(depth.shape, np.float32) / np.float32(zoom)
    angle, width = random.uniform(0, np.pi), log_uniform(random, 1, 6)
    across, along = (xs * np.float32(x) + ys * np.float32(y) for x, y in _directions(angle + np.array([0, np.pi / 2])))
    if random.random() < 0.35:  # It hangs along the outline.
        across, width = blurred(depth, 3 * zoom), width * log_uniform(random, 1, 4)
    across += field(random, depth.shape, (span := log_uniform(random, 8, 60)) * zoom) * span * random.uniform(0.03, 0.2)
    noise, length = random.standard_normal((64, 256), np.float32), log_uniform(random, 2, 40)
    streaks = np.zeros_like(depth)
    for pitch in (finest := max(log_uniform(random, 0.3, 1), 0.8 / zoom)), finest * random.uniform(2, 6):
        streaks += cv2.remap(noise, across / pitch, along / length, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
    widths = width * np.exp(0.6 * field(random, depth.shape, 40 * zoom))
    density = np.exp((1.2 * depth / widths + random.uniform(0.2, 0.8) * streaks).clip(-20, 4)) * 0.8
    return (1.03 - 1.06 * np.exp(-density)).clip(0, 1), streaks


def marks(random: Generator, shape: Shape, zoom: float) -> np.ndarray:
    """Spots, panels and lines all over, as of print, buttons and gloss."""
    canvas, size = Canvas(shape), zoom * log_uniform(random, 1.5, 12)
    for _ in range(1 + int(min(30, shape[0] * shape[1] / size**2 * log_uniform(random, 0.005, 0.1)))):
        at = random.random(2) * shape[1::-1]
        if random.random() < 0.5:
            canvas.fill(outline(random, at, size * log_uniform(random, 0.4, 1.2)))
        else:
            canvas.stroke(_bundle(random, at, 5 * size, 0.4 * size), size * log_uniform(random, 0.1, 0.4))
    return canvas.coverage()


def signed_distance(cover: np.ndarray) -> np.ndarray:
    """How many pixels each lies inside the outline, or less than 0 outside it."""
    inside, outside = (cv2.distanceTransform(np.uint8(side), cv2.DIST_L2, 5) for side in (cover > 0.5, cover <= 0.5))
    return blurred((inside - outside).clip(-999, 999) + (cover - (cover > 0.5)) - 0.5 * np.sign(inside - outside), 0.8)


def _bundle(random: Generator, at: np.ndarray, length: float, width: float) -> np.ndarray:
    """One limb or wire, or a few side by side like fingers."""
    count, heading = 1 if random.random() < 0.7 else random.integers(2, 6), random.uniform(0, 2 * np.pi)
    starts = at + np.arange(count)[:, None] * _directions(np.array(heading + np.pi / 2)) * 1.2 * width
    headings = heading + np.arange(count) * random.uniform(0, 0.4)
    return curves(random, starts, headings, length * random.uniform(0.7, 1.1, count), random.choice([0, 0.4, 1.2]))


def _somewhere_on(random: Generator, corners: np.ndarray) -> np.ndarray:
    corner = random.integers(len(corners))
    return corners[corner] + random.random() * (corners[corner - 1] - corners[corner])


def _directions(angles: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(angles), np.sin(angles)], -1)
