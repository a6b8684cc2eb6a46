"""Draws the pictures of the README and the guides into docs/: python benchmarks/pictures.py [NAME]..."""

import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage
from timing import data_folder

import glup
from glup.jobs.demo import run_demo
from glup.jobs.sheets import sheet
from glup.kinds.edit import restore_edit
from glup.operators import load_operator
from glup.sample import SAMPLE

ROOT = Path(__file__).parent.parent


def read(path: Path) -> np.ndarray:
    return cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)


def resized(small: np.ndarray, photo: np.ndarray) -> np.ndarray:
    return cv2.resize(small, photo.shape[1::-1], interpolation=cv2.INTER_CUBIC)


def details(panels: dict[str, np.ndarray], place: tuple[slice, slice]) -> np.ndarray:
    return sheet({caption: image[place] for caption, image in panels.items()})


def demo() -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        run_demo(Path(folder), reference=False)
        return read(Path(folder) / "comparison.png")


def filters() -> np.ndarray:
    def lift_shadows(image: np.ndarray) -> np.ndarray:
        light = ndimage.median_filter(image.max(axis=2), 15)[..., None] / 255
        return (image / (0.3 + 0.7 * light)).clip(0, 255).astype(image.dtype)

    photo = read(SAMPLE)
    plan = glup.fit(photo, ratio=8)
    small = lift_shadows(plan.small)
    panels = {"Photo": photo, "Small result, resized": resized(small, photo), "glup": plan.apply(small)}
    return details(panels, np.s_[900:1260, 1200:1620])


def masks() -> np.ndarray:
    photo = read(data_folder() / "photos/portrait-curls.png")
    model = load_operator(str(data_folder() / "models/SINet_Softmax.onnx"), {"result": "matte"})
    small = model(cv2.resize(photo, (320, 320), interpolation=cv2.INTER_AREA))
    mask = glup.upsample(photo, small, kind="mask")
    panels = {"Photo": photo, "Small mask, resized": resized(small, photo), "glup": mask}
    panels["Cut out"] = glup.cutout(photo, small, background="#00b140")
    return details(panels, np.s_[430:850, 230:590])


def depth() -> np.ndarray:
    sys.path.append(str(ROOT))
    from training.photos import Photos
    from training.scenes import depth_scene

    scene = depth_scene(np.random.default_rng(2026), Photos(data_folder() / "training"), (360, 424))
    photo = np.uint8(255 * scene.photo.clip(0, 1))
    small = cv2.resize(scene.disparity, None, fx=1 / 8, fy=1 / 8, interpolation=cv2.INTER_AREA)
    maps = {"Small depth, resized": resized(small, photo), "glup": glup.upsample(photo, small, kind="depth")}
    levels = {name: np.uint8(np.interp(full, (small.min(), small.max()), (0, 255))) for name, full in maps.items()}
    coloured = {name: cv2.applyColorMap(full, cv2.COLORMAP_TURBO)[..., ::-1] for name, full in levels.items()}
    return sheet({"Photo": photo} | coloured)


def edits() -> np.ndarray:
    photo = read(data_folder() / "photos/beach-hut.png")
    wanted = photo.copy()
    wanted[706:738, 362:560] = photo[715, 358]
    cv2.putText(wanted, "SURF'S UP", (372, 734), cv2.FONT_HERSHEY_DUPLEX, 1.1, (40, 50, 120), 2, cv2.LINE_AA)
    wanted = np.uint8(255 * (wanted / 255) ** [1, 1.3, 1.6] * [1, 0.92, 0.8])
    edit = cv2.resize(wanted[14:-30, 12:-22], (410, 512), interpolation=cv2.INTER_AREA)
    restored = restore_edit(photo, edit)
    panels = {"Photo": photo, "Edit, resized": resized(edit, photo), "glup": restored.pixels}
    return details(panels | {"Changes": restored.changes()}, np.s_[670:1000, 320:620])


if __name__ == "__main__":
    drawers = {draw.__name__: draw for draw in (demo, filters, masks, depth, edits)}
    for name in sys.argv[1:] or drawers:
        cv2.imwrite(str(ROOT / "docs" / f"{name}.jpg"), drawers[name]()[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 90])
