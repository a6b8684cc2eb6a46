"""The paper's tasks, set up on a folder of images."""

import hashlib
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from timing import AS_PUBLISHED

import glup
from glup.engine.fitting import ratio_between
from glup.files.atomic import replacing
from glup.operators import Operator, load_operator

# The paper's hazy images have about two megapixels.
HAZE_CROP = (1200, 1600)
# Colorization gets the true colour of one pixel, picked at random, in this many.
PIXELS_PER_SEED = 500


@dataclass
class Case:
    """Without an operator, the small target is sampled from the reference."""

    guide: np.ndarray
    reference: np.ndarray
    operator: Operator | None = None
    sides: Mapping[str, np.ndarray] = field(default_factory=dict)
    _targets: dict[str, np.ndarray] = field(default_factory=dict)

    def result(self, ratio: float, **options: Any) -> np.ndarray:
        """The upsampler's own result: what `glup run` would put back at full size, as a trimap's pixels, is not."""
        plan = glup.fit(self.guide, ratio, sampling="point", **options)
        if self.operator is None:
            return plan.apply(plan.downsample(self.reference))
        sides = self.operator.shrink_sides(self.guide, self.sides, plan.downsample)
        key = digest(plan.small, *sides.values())
        if key not in self._targets:
            self._targets[key] = self.operator(plan.small, ratio_between(self.guide.shape, plan.small.shape), sides)
        return plan.apply(self._targets[key])


@dataclass
class Tasks:
    data: Path
    cache: Path | None = None
    images: int | None = None
    _references: dict[str, np.ndarray] = field(default_factory=dict)

    def seven(self) -> dict[str, Iterator[Case]]:
        return {
            "Matting": self.matting(),
            "Colorization": self.colour(),
            "Unsharp": self.filtered("unsharp"),
            "L0 smoothing": self.filtered("smooth"),
            "Dehazing": self.dehazing(),
            "Laplacian": self.filtered("detail"),
            "Unsharp†": (Case(case.guide, case.reference) for case in self.filtered("unsharp")),
        }

    def paths(self, folder: str) -> list[Path]:
        paths = sorted(path for path in (self.data / folder).glob("*") if path.suffix.lower() in (".png", ".jpg"))
        return paths[: self.images] or sys.exit(f"there are no PNG or JPEG images in {self.data / folder}")

    def own(self) -> Iterator[Case]:
        return (Case(photo, photo) for photo in map(read, self.paths("photos")))

    def filtered(self, name: str) -> Iterator[Case]:
        return (self._case(load_operator(name, AS_PUBLISHED.get(name)), read(path)) for path in self.paths("photos"))

    def matting(self) -> Iterator[Case]:
        for path in self.paths("matting/input"):
            trimap = read(self.data / "matting/trimap" / path.name, grey=True)
            yield self._case(load_operator("matte-knn"), read(path), trimap=trimap)

    def colour(self) -> Iterator[Case]:
        for path in self.paths("photos"):
            # At half the size, as the full-size solve takes minutes on three megapixels.
            photo = cv2.resize(read(path), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            seeds = np.random.default_rng(0).random(photo.shape[:2]) < 1 / PIXELS_PER_SEED
            grey = cv2.cvtColor(cv2.cvtColor(photo, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
            yield self._case(load_operator("colorize"), grey, scribbles=np.dstack([photo, seeds * np.uint8(255)]))

    def dehazing(self) -> Iterator[Case]:
        operator = load_operator("dehaze-aod", {"weights": str(self.data / "haze/aod-net.npz")})
        for photo in map(read, self.paths("haze")):
            top, left = (max(0, (side - crop) // 2) for side, crop in zip(photo.shape, HAZE_CROP, strict=False))
            yield self._case(operator, photo[top : top + HAZE_CROP[0], left : left + HAZE_CROP[1]].copy())

    def _case(self, operator: Operator, guide: np.ndarray, **sides: np.ndarray) -> Case:
        sides = operator.read_sides(guide, sides)
        # Its result on a thumbnail stands for the operator, so a cached reference goes stale only if that changes.
        sign = operator(thumbnail(guide), 1, operator.shrink_sides(guide, sides, thumbnail))
        key = f"{operator.name}-{digest(guide, *sides.values(), sign)}"
        if key not in self._references:
            self._references[key] = self._reference(key, operator, guide, sides)
        return Case(guide, self._references[key], operator, sides)

    def _reference(self, key: str, operator: Operator, guide: np.ndarray, sides: Mapping[str, Any]) -> np.ndarray:
        if self.cache and (self.cache / f"{key}.npy").exists():
            return np.load(self.cache / f"{key}.npy")
        print(f"running {operator.name} at {guide.shape[1]}×{guide.shape[0]}", file=sys.stderr)
        reference = operator(guide, 1, sides)
        if self.cache:
            with replacing(self.cache / f"{key}.npy") as draft:
                np.save(draft, reference)
        return reference


def read(path: Path, grey: bool = False) -> np.ndarray:
    image = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE if grey else cv2.IMREAD_COLOR_RGB)
    return sys.exit(f"can't read {path}") if image is None else image


def thumbnail(image: np.ndarray) -> np.ndarray:
    return image[::16, ::16].copy()


def digest(*arrays: np.ndarray) -> str:
    return hashlib.sha1(b"".join(repr(array.shape).encode() + array.tobytes() for array in arrays)).hexdigest()[:16]
