"""A small input for each kind, and for each option that has a meaning at more than one door."""

from typing import NamedTuple

import cv2
import numpy as np
from subjects import framed, subject

PHOTO, TRUTH = subject((96, 144))
SIZE = 24, 36


class Case(NamedTuple):
    small: np.ndarray
    options: dict
    photo: np.ndarray = PHOTO

    @property
    def kind(self):
        return self.options.get("kind")


def shrunk(image, size=SIZE):
    return cv2.resize(image, size[::-1], interpolation=cv2.INTER_AREA)


GRADE = shrunk(PHOTO)[..., ::-1] // 2 + 40
MASK = shrunk(TRUTH)
BARRED = framed(TRUTH, "letterbox", 36)
DEPTH = np.uint16(2500 - 6 * MASK.astype(int) + 9 * np.arange(SIZE[0])[:, None])
DEPTH[3:8, 4:9] = 7
# An edit needs some texture to find its place by.
TEXTURE = cv2.resize(np.random.default_rng(2).integers(0, 50, (24, 36, 1), np.uint8), (144, 96))
SCENE = PHOTO + TEXTURE[..., None]
PAINTED = cv2.circle(SCENE.copy(), (110, 30), 14, (250, 250, 20), -1)
EDIT = shrunk(PAINTED, (48, 72))
BOX = 20, 10, 128, 82
LEAVE = np.uint8(255 * (np.indices(SIZE)[1] > 27))
DEEP = SCENE * np.uint16(256) + np.random.default_rng(3).integers(0, 256, SCENE.shape, np.uint16)
IDS = np.uint8(np.where(MASK > 127, 7, np.arange(SIZE[1]) // 20))
SCORES = np.float32([number == IDS for number in range(8)]) + np.float32(MASK / 999)
FLOW = np.float32(np.dstack([MASK / 100 - 1, np.arange(SIZE[1]) / 20 - MASK / 200]))
_TILTS = np.dstack([FLOW, np.ones(SIZE)])
NORMALS = np.uint8(127.5 * _TILTS / np.linalg.norm(_TILTS, axis=2, keepdims=True) + 128)

CASES = {
    "general": Case(GRADE, {}),
    "general method": Case(GRADE, {"method": "glu"}),
    "general labels": Case(MASK // 100 * 7, {"labels": True}),
    "general clip": Case(GRADE, {"clip": (80, 120)}),
    "general holes": Case(DEPTH, {"holes": 7}),
    "general framing": Case(BARRED, {"framing": "letterbox"}),
    "general box": Case(BARRED, {"framing": (0, 6, 36, 30)}),
    "general channels first": Case(np.stack([MASK, ~MASK] * 3), {"channel_axis": 0}),
    "general dtype": Case(GRADE, {"dtype": "uint16"}),
    "general dtype of bools": Case(MASK > 127, {"dtype": "uint8", "method": "glu"}),
    "mask": Case(MASK, {"kind": "mask"}),
    "mask framing": Case(BARRED, {"kind": "mask", "framing": "letterbox"}),
    "mask auto": Case(BARRED, {"kind": "mask", "framing": "auto"}),
    "mask channels first": Case(np.stack([MASK, ~MASK]), {"kind": "mask", "channel_axis": 0}),
    "mask dtype": Case(MASK > 127, {"kind": "mask", "dtype": "uint16"}),
    "mask hard": Case(MASK, {"kind": "mask", "edges": "hard"}),
    "mask kept and tidied": Case(
        np.where(np.eye(*SIZE, 33), 255, MASK).astype(np.uint8), {"kind": "mask", "edges": "keep", "tidy": True}
    ),
    "mask logits": Case(np.float32(MASK) / 16 - 8, {"kind": "mask", "logits": True, "dtype": "uint8"}),
    "depth": Case(DEPTH, {"kind": "depth"}),
    "depth holes": Case(DEPTH, {"kind": "depth", "holes": 7}),
    "depth dtype": Case(np.uint8(DEPTH // 12 + 1), {"kind": "depth", "dtype": "uint16"}),
    "edit": Case(EDIT, {"kind": "edit"}, SCENE),
    "edit dtype": Case(EDIT, {"kind": "edit", "dtype": "uint16"}, DEEP),
    "edit enlarged": Case(EDIT, {"kind": "edit", "enlarged": cv2.resize(EDIT, (144, 96))}, SCENE),
    "classes": Case(IDS, {"kind": "classes"}),
    "classes of scores": Case(SCORES, {"kind": "classes", "channel_axis": 0}),
    "classes dtype": Case(np.moveaxis(SCORES, 0, 2), {"kind": "classes", "dtype": "uint16"}),
    "flow": Case(FLOW, {"kind": "flow"}),
    "flow framing": Case(FLOW, {"kind": "flow", "framing": (0, 6, 36, 18)}),
    "normals": Case(NORMALS, {"kind": "normals"}),
    "normals dtype": Case(NORMALS, {"kind": "normals", "dtype": "float32"}),
    "features": Case(GRADE, {"kind": "features"}),
    "features channels first": Case(np.tile(SCORES, (3, 1, 1)), {"kind": "features", "channel_axis": 0}),
    "general region": Case(GRADE, {"region": BOX}),
    "mask region": Case(MASK, {"kind": "mask", "region": BOX}),
    "mask box beyond": Case(MASK, {"kind": "mask", "framing": (-9, -6, 45, 30)}),
    "depth region": Case(DEPTH, {"kind": "depth", "region": (-6, 10, 100, 80)}),
    "edit region": Case(PAINTED[8:88, 30:140], {"kind": "edit", "region": (30, 8, 140, 88)}, SCENE),
    "edit within": Case(EDIT + 6 * (EDIT < 249).astype(np.uint8), {"kind": "edit", "within": LEAVE}, SCENE),
    "edit extend": Case(SCENE, {"kind": "edit", "extend": True}, SCENE[:, 24:120]),
    "cut-out region": Case(MASK, {"kind": "mask", "cutout": True, "region": BOX}),
    "classes region": Case(SCORES, {"kind": "classes", "channel_axis": 0, "region": BOX}),
    "cut-out": Case(MASK, {"kind": "mask", "cutout": True}),
    "cut-out framing": Case(BARRED, {"kind": "mask", "cutout": True, "framing": "letterbox"}),
    "cut-out dtype": Case(MASK, {"kind": "mask", "cutout": True, "dtype": "uint16"}),
    "cut-out trimmed": Case(MASK, {"kind": "mask", "cutout": True, "edges": "hard", "trim": 3}),
    "cut-out on a strong blur": Case(MASK, {"kind": "mask", "background": "blur:9"}),
    "cut-out on a colour": Case(MASK, {"kind": "mask", "background": "blue"}),
    "cut-out on a blur": Case(MASK, {"kind": "mask", "background": "blur"}),
}
