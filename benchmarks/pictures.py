"""Draws the manual's pictures into docs/: python benchmarks/pictures.py [NAME]...

`editor` needs Chromium, `repair` Matplotlib, and `features` and `classes` PyTorch and `transformers`.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
import pyvips
from scipy import ndimage
from timing import data_folder

import glup
from glup.jobs.demo import run_demo
from glup.jobs.sheets import sheet
from glup.kinds.edit import restore_edit
from glup.operators import load_operator
from glup.sample import SAMPLE

ROOT = Path(__file__).parent.parent
SCALE_PLACE = 7400, 450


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


def made_up_scene() -> tuple[np.ndarray, np.ndarray]:
    """A photo and its disparity."""
    sys.path.append(str(ROOT))
    from training.photos import Photos
    from training.scenes import depth_scene

    scene = depth_scene(np.random.default_rng(2026), Photos(data_folder() / "training"), (360, 424))
    return np.uint8(255 * scene.photo.clip(0, 1)), scene.disparity


def eighth(image: np.ndarray) -> np.ndarray:
    return cv2.resize(np.float32(image), None, fx=1 / 8, fy=1 / 8, interpolation=cv2.INTER_AREA)


def depth() -> np.ndarray:
    photo, disparity = made_up_scene()
    small = eighth(disparity)
    maps = {"Small depth, resized": resized(small, photo), "glup": glup.upsample(photo, small, kind="depth")}
    levels = {name: np.uint8(np.interp(full, (small.min(), small.max()), (0, 255))) for name, full in maps.items()}
    coloured = {name: cv2.applyColorMap(full, cv2.COLORMAP_TURBO)[..., ::-1] for name, full in levels.items()}
    return sheet({"Photo": photo} | coloured)


def flow() -> np.ndarray:
    """The camera moves to one side and forward. Hue shows a vector's direction, and saturation its length."""
    photo, disparity = made_up_scene()
    down, across = np.indices(disparity.shape) / len(disparity) - 0.4
    small = eighth(np.dstack([across - 0.2, down]) * (disparity - np.median(disparity))[..., None])

    def coloured(vectors: np.ndarray) -> np.ndarray:
        length, angle = cv2.cartToPolar(*vectors.transpose(2, 0, 1).copy(), angleInDegrees=True)
        saturation = np.minimum(length / np.quantile(8 * np.linalg.norm(small, axis=2), 0.85), 1)
        return np.uint8(
            255 * cv2.cvtColor(np.float32(np.dstack([angle, saturation, 1 + 0 * angle])), cv2.COLOR_HSV2RGB)
        )

    plain, ours = 8 * cv2.resize(small, photo.shape[1::-1]), glup.upsample(photo, small, kind="flow")
    return sheet({"Photo": photo, "Bilinear": coloured(plain), "glup": coloured(ours)})


def normals() -> np.ndarray:
    photo, disparity = made_up_scene()
    # A slope is taken on the side that has no step, so that each surface keeps its own up to its outline.
    steps = [[np.diff(disparity, axis=axis, **{end: np.inf}) for end in ("prepend", "append")] for axis in (1, 0)]
    slopes = np.dstack([np.where(abs(before) < abs(after), before, after) for before, after in steps])
    vectors = np.dstack([(slopes / np.quantile(abs(slopes), 0.8)).clip(-2, 2), np.ones_like(disparity)])
    small = eighth(vectors / np.linalg.norm(vectors, axis=2, keepdims=True))
    small = np.uint8(127.5 * small / np.linalg.norm(small, axis=2, keepdims=True) + 128)
    plain, ours = cv2.resize(small, photo.shape[1::-1]), glup.upsample(photo, small, kind="normals")
    return sheet({"Photo": photo, "Bilinear": plain, "glup": ours})


def edits() -> np.ndarray:
    photo = read(data_folder() / "photos/beach-hut.png")
    wanted = np.uint8(255 * (lettered(photo) / 255) ** [1, 1.3, 1.6] * [1, 0.92, 0.8])
    edit = cv2.resize(wanted[14:-30, 12:-22], (410, 512), interpolation=cv2.INTER_AREA)
    restored = restore_edit(photo, edit)
    panels = {"Photo": photo, "Edit, resized": resized(edit, photo), "glup": restored.pixels[:]}
    return details(panels | {"Changes": restored.changes[:][..., 0]}, np.s_[670:1000, 320:620])


def tinted(image: np.ndarray, scale: float) -> np.ndarray:
    """As an editor hands a picture back."""
    small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return np.uint8((small * [1.04, 1, 0.97] + [10, 4, -4]).clip(0, 255))


def lettered(photo: np.ndarray) -> np.ndarray:
    wanted = photo.copy()
    wanted[706:738, 362:560] = photo[715, 358]
    return cv2.putText(wanted, "SURF'S UP", (372, 734), cv2.FONT_HERSHEY_DUPLEX, 1.1, (40, 50, 120), 2, cv2.LINE_AA)


def crop() -> np.ndarray:
    photo, box = read(data_folder() / "photos/beach-hut.png"), np.s_[660:900, 330:600]
    edit, pasted = tinted(lettered(photo)[box], 0.5), photo.copy()
    pasted[box] = resized(edit, photo[box])
    panels = {"Photo": photo, "Edited crop, pasted": pasted, "glup": restore_edit(photo, edit).pixels[:]}
    return details(panels, np.s_[610:950, 260:660])


def within() -> np.ndarray:
    photo = read(data_folder() / "photos/beach-hut.png")
    edit, mask = lettered(photo), np.zeros(photo.shape[:2], np.uint8)
    edit[800:900, 340:590] = cv2.medianBlur(edit, 15)[800:900, 340:590]
    edit, mask[690:755, 345:580] = tinted(edit, 0.5), 255
    result = glup.upsample(photo, edit, kind="edit", within=mask)
    panels = {"Photo": photo, "Edit, resized": resized(edit, photo), "Mask": mask, "glup": result}
    return details(panels, np.s_[650:960, 310:620])


def extend() -> np.ndarray:
    whole, box = read(data_folder() / "photos/lake-jetty.png"), np.s_[300:-200, 400:-400]
    edit = tinted(whole, 0.5)
    pasted = resized(edit, whole)
    pasted[box] = whole[box]
    result = glup.upsample(whole[box], edit, kind="edit", extend=True)
    panels = {"The canvas, with the photo pasted in": pasted, "glup": result}
    return sheet({name: cv2.resize(each, (614, 408), interpolation=cv2.INTER_AREA) for name, each in panels.items()})


def video() -> np.ndarray:
    photo, smalls = read(data_folder() / "photos/market.png"), []

    def clarify(small: np.ndarray) -> np.ndarray:
        smalls.append((2.0 * small - ndimage.gaussian_filter(small, (8, 8, 0))).clip(0, 255).astype(np.uint8))
        return smalls[-1]

    frames = [photo[140:1220, 21 * step : 1920 + 21 * step] for step in range(4)]
    results = list(glup.stream(frames, clarify, ratio=8))
    rows = {"frame": frames, "resized": [resized(small, frames[0]) for small in smalls], "glup": results}
    place = np.s_[560:740, 800:1120]
    return sheet(
        *({f"{number}: {name}": image[place] for number, image in enumerate(row, 1)} for name, row in rows.items())
    )


def scale() -> np.ndarray:
    """A mosaic of 100 megapixels, which the command streams in strips."""
    paths = sorted((data_folder() / "photos").iterdir())
    tiles = [pyvips.Image.new_from_file(str(path)).thumbnail_image(1360, height=1360, crop="centre") for path in paths]
    with tempfile.TemporaryDirectory() as folder:
        source, result = (str(Path(folder, name)) for name in ("mosaic.jpg", "detail.tif"))
        pyvips.Image.arrayjoin((7 * tiles)[:54], across=9).write_to_file(source, Q=92)
        subprocess.run(
            [sys.executable, "-m", "glup", "run", "detail", source, "-o", result, "--ratio", "16"], check=True
        )
        parts = [pyvips.Image.new_from_file(path).crop(*SCALE_PLACE, 380, 360).numpy() for path in (source, result)]
        whole = pyvips.Image.thumbnail(result, 540).numpy().copy()
    corner = np.divide(SCALE_PLACE, 9 * 1360 / 540).astype(int)
    cv2.rectangle(whole, corner, corner + 17, (255, 255, 255), 2)
    return sheet({"The result, 100 megapixels": whole, "The marked part, before": parts[0], "And after": parts[1]})


def editor() -> np.ndarray:
    from editor import QUIET, drag, running_editor, settle
    from playwright.sync_api import sync_playwright

    def arc(start: float, stop: float, radii: tuple[float, float]) -> list[tuple[float, float]]:
        turns = zip(np.radians(np.linspace(start, stop, 30)), np.linspace(*radii, 30), strict=True)
        return [(330 + radius * np.cos(angle), 312 + 0.84 * radius * np.sin(angle)) for angle, radius in turns]

    strokes = [
        (22, "right", arc(105, 430, (205, 205))),
        (22, "right", [(640, 170), (1030, 190), (1030, 680), (600, 690)]),
        (22, "left", arc(0, 470, (125, 65))),
        (12, "right", [(305, 485), (294, 715)]),
        (12, "right", [(390, 485), (360, 495), (356, 715)]),
        (8, "left", [(333, 450), (329, 715)]),
    ]
    with sync_playwright() as playwright, running_editor(SAMPLE) as (address, _):
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = chromium.new_page(viewport={"width": 1360, "height": 800})
        page.set_default_timeout(300_000)
        page.goto(address)
        settle(page)
        for size, button, places in strokes:
            page.locator("#size").fill(str(size))
            drag(page, places, button)
        page.mouse.move(0, 0)
        settle(page)
        return cv2.imdecode(np.frombuffer(page.screenshot(), np.uint8), cv2.IMREAD_COLOR_RGB)


def repair() -> np.ndarray:
    from repair import plot

    return plot()


def features() -> np.ndarray:
    from dinov2 import panels

    return sheet(panels("features"))


def classes() -> np.ndarray:
    from dinov2 import panels

    return sheet(panels("classes"))


if __name__ == "__main__":
    pictures = [demo, filters, masks, depth, edits, crop, within, extend, features, classes, flow, normals]
    drawers = {draw.__name__: draw for draw in (*pictures, video, scale, editor, repair)}
    for name in sys.argv[1:] or drawers:
        cv2.imwrite(str(ROOT / "docs" / f"{name}.jpg"), drawers[name]()[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 90])
