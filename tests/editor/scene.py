"""A photo whose matte and foreground are known: an orange star with a soft edge, on a blue wall."""

from types import SimpleNamespace

import numpy as np

from glup.editor.strokes import Stroke
from glup.editor.viewport import Viewport

HEIGHT, WIDTH = 600, 800
WHOLE = Viewport(box=(0, 0, HEIGHT, WIDTH), size=(HEIGHT, WIDTH))


def make_scene():
    y, x = np.indices((HEIGHT, WIDTH)) + 0.5
    radius, angle = np.hypot(y - 300, x - 380), np.arctan2(y - 300, x - 380)
    alpha = np.clip((170 + 30 * np.sin(23 * angle) - radius) / 8 + 0.5, 0, 1)
    foreground = np.dstack([225 + 0 * x, 110 + y / 15, 40 + 0 * x])
    background = np.dstack([30 + x / 40, 70 + 0 * x, 190 - y / 20])
    mixed = alpha[..., None] * foreground + (1 - alpha[..., None]) * background
    return SimpleNamespace(photo=np.rint(mixed).astype(np.uint8), alpha=alpha, foreground=foreground)


def stroke(id, tool, *places, radius=12, layer="cutout", **fields):
    return Stroke(id=id, layer=layer, tool=tool, points=[(x, y, radius) for x, y in places], **fields)


ON_STAR, ON_WALL = [(320, 280), (440, 320)], [(60, 540), (60, 50), (740, 50), (740, 540)]
SUBJECT = stroke("subject", "inside", *ON_STAR)
BACKGROUND = stroke("background", "outside", *ON_WALL)
