"""The editor's speed in Chromium, its mattes' error, and the choice of its solver.

python benchmarks/editor.py [browser] [strokes] [clicks] [quality] [solvers]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse
from playwright.sync_api import Page, expect, sync_playwright
from timing import data_folder, least_times, print_table

from glup.editor.kernels import solver
from glup.editor.photo import Photo
from glup.editor.pyramid import Pyramid
from glup.editor.state import Editor
from glup.editor.viewport import Viewport
from glup.files.images import read_image
from glup.operators import load_operator
from glup.operators.sparse import factorized

PHOTO = "photos-4k/Dragonfly_by_Bolly.jpg"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
WINDOW = {"width": 1440, "height": 900}

# In the window's pixels: up the twig, and then all around it.
ON_SUBJECT = [(728, 812), (716, 640), (700, 500), (690, 470), (722, 488), (765, 452), (640, 355), (590, 425)]
AROUND = [(650, 810), (640, 520), (420, 470), (420, 290), (850, 290), (860, 520), (770, 560), (790, 810)]
DOWN_THE_SIDE = [(100, 200), (100, 800)]

# Times each message from the input event that caused it to the end of the first paint that shows it.
STOPWATCH = """
window.delays = [];
window.waiting = [];
let lastInput = 0;
for (const type of ["pointermove", "pointerdown"]) {
  addEventListener(type, (event) => (lastInput = event.timeStamp), true);
}
const send = WebSocket.prototype.send;
WebSocket.prototype.send = function (text) {
  const { number, done, click } = JSON.parse(text);
  if (done === false || click) waiting.push([number, lastInput]);
  send.call(this, text);
};
addEventListener("frame", ({ detail }) => {
  if (detail.overview) return;
  const shown = waiting.filter(([number]) => number <= detail.number);
  waiting = waiting.slice(shown.length);
  requestAnimationFrame(() => setTimeout(() => {
    window.firstPicture ??= Date.now();
    delays.push(...shown.map(([, start]) => performance.now() - start));
  }));
}, true);
"""


def browser(only_strokes: bool = False) -> None:
    expect.set_options(timeout=300_000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        for _ in range(1 if only_strokes else 2):  # The first run fills the caches of compiled code.
            page = chromium.new_page(viewport=WINDOW)
            page.set_default_timeout(300_000)
            page.add_init_script(STOPWATCH)
            rows = use_editor(page, only_strokes)
            page.close()
    print_table(["On 13.4 megapixels", ""], [*map(list, rows.items())])


def use_editor(page: Page, only_strokes: bool) -> dict[str, str]:
    rows, start = {}, time.time()
    with running_editor(data_folder() / PHOTO) as (address, pid):
        page.goto(address)
        first_picture = page.wait_for_function("() => window.firstPicture").json_value() / 1000
        rows["From the command to the first picture"] = f"{first_picture - start:.1f} s"
        settle(page)

        for mode in ("Cut out", "Recolour"):
            page.get_by_text(mode, exact=True).first.click()
            page.locator("#size").fill("28")
            timed_drag(page, AROUND, "right")
            page.locator("#size").fill("8")
            rows[f"{mode}: pointer move to changed picture"] = timed_drag(page, ON_SUBJECT)
            rows[f"{mode}: last stroke to full detail"] = f"{settle(page):.1f} s"
            page.keyboard.press("9")
            rows[f"{mode}: pointer move to changed picture, at 100% zoom"] = timed_drag(page, DOWN_THE_SIDE)
            page.keyboard.press("0")
        if only_strokes:
            return rows

        page.get_by_text("Filters", exact=True).click()
        for name in ("smooth", "detail", "unsharp", "dehaze"):
            slider = page.locator(f'[data-filter="{name}"] [type="range"]').first
            slider.scroll_into_view_if_needed()
            box = slider.bounding_box()
            places = [(box["x"] + box["width"] * share, box["y"] + 10) for share in (0.2, 0.8, 0.3)]
            rows[f"`{name}`: slider move to changed picture"] = timed_drag(page, places)
            settle(page)
            page.locator(f'[data-filter="{name}"] .switch').uncheck()

        page.get_by_role("button", name="Export").click()
        start = time.time()
        with page.expect_download():
            page.locator('[data-export="cutout.png"]').click()
        rows["Export of the cut-out as PNG"] = f"{time.time() - start:.1f} s"
        peak = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]
        rows["The server's peak memory"] = f"{int(peak) * 1024 / 1e9:.2f} GB"
    return rows


@contextmanager
def running_editor(photo: Path) -> Iterator[tuple[str, int]]:
    command = [sys.executable, "-m", "glup", "edit", photo, "--no-browser", "--port", "0"]
    with tempfile.TemporaryDirectory() as state:
        environment = os.environ | {"XDG_STATE_HOME": state}
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
            try:
                yield process.stdout.readline().strip(), process.pid
            finally:
                process.terminate()


def settle(page: Page) -> float:
    start = time.time()
    page.wait_for_function("() => document.querySelector('#status').dataset.settled === 'true'", polling=50)
    return time.time() - start


def drag(page: Page, places: list[tuple[float, float]], button: str = "left") -> None:
    """Moves six pixels an event without waiting for the picture, so a delay includes the wait for the frame before."""
    page.mouse.move(*places[0])
    page.mouse.down(button=button)
    for before, place in pairwise(places):
        page.mouse.move(*place, steps=round(np.hypot(*np.subtract(place, before)) / 6))
    page.mouse.up(button=button)


def timed_drag(page: Page, places: list[tuple[float, float]], button: str = "left") -> str:
    page.evaluate("delays.length = 0")
    drag(page, places, button)
    delays = page.wait_for_function("() => delays.length && !waiting.length && delays", polling=50).json_value()
    return f"median {np.median(delays):.0f} ms, 95th percentile {np.percentile(delays, 95):.0f} ms"


def clicks() -> None:
    """The server's CPU time is that from the click to its first frame."""

    def spent() -> float:
        return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")

    with sync_playwright() as playwright, running_editor(data_folder() / PHOTO) as (address, pid):
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page(
            viewport=WINDOW
        )
        page.set_default_timeout(300_000)
        page.add_init_script(STOPWATCH)
        page.goto(address)
        settle(page)
        page.keyboard.press("c")
        rows = []
        for place in ON_SUBJECT[4:] + ON_SUBJECT[:3]:
            page.evaluate("delays.length = 0")
            start = spent()
            page.mouse.click(*place)
            delay = page.wait_for_function("() => delays[0]", polling=10).json_value()
            shown = spent()
            settle(page)
            rows.append([str(len(rows) + 1), f"{delay:.0f} ms", f"{shown - start:.2f} s", f"{spent() - shown:.2f} s"])
    print_table(["Click", "To its mask", "Server's CPU time", "CPU time of the redrawing"], rows)


def quality() -> None:
    folder, errors = data_folder() / "matting", {}
    for path in sorted((folder / "input").glob("*.png")):
        photo, trimap = read_image(path), read_image(folder / "trimap" / path.name).pixels
        truth = np.atleast_3d(read_image(folder / "alpha" / path.name).pixels)[..., 0].astype(float)
        editor = Editor(Photo(photo, path.name))
        editor.paint(editor.read_trimap(trimap))
        solver = load_operator("matte")
        mattes = (
            editor.view(Viewport.whole(truth.shape, max(truth.shape))).matte,
            editor.finish().cutout.matte.alpha * 255,
            solver(photo.pixels, 1, solver.read_sides(photo.pixels, {"trimap": trimap})),
        )
        errors[path.stem] = [abs(matte - truth).mean() for matte in mattes]
    errors["Mean"] = np.mean(list(errors.values()), axis=0)
    rows = [[name, *(f"{error:.2f}" for error in (*row, row[1] / row[2]))] for name, row in errors.items()]
    print_table(["Image", "First, coarse", "Finished", "Closed form at full size", "Finished ÷ full size"], rows)


def solvers() -> None:
    import pymatting

    band, numbers = Pyramid(Photo(read_image(data_folder() / PHOTO), PHOTO)).laplacian
    inside, outside = np.zeros((2, len(band)))
    inside[numbers[45:80, 77]] = outside[numbers[20, 30:100]] = outside[numbers[20:80, 30]] = solver.STROKE_WEIGHT
    band[:, 0] += inside + outside
    lower = scipy.sparse.dia_array((band.T, -np.arange(band.shape[1])), shape=(len(band),) * 2).tocsr()
    matrix = scipy.sparse.csc_matrix(lower + scipy.sparse.triu(lower.T, 1))
    matrix.eliminate_zeros()

    def own() -> np.ndarray:
        solver.solve_band(band.copy(), values := inside.copy())
        return values

    calls = {
        "glup's banded Cholesky": own,
        "LAPACK's banded Cholesky": lambda: scipy.linalg.solveh_banded(band.T, inside, lower=True, check_finite=False),
        "SuperLU, in symmetric mode": lambda: factorized(matrix).solve(inside),
        "PyMatting's CG with incomplete Cholesky": lambda: pymatting.cg(matrix, inside, M=pymatting.ichol(matrix)),
    }
    times, exact, rows = least_times(calls), factorized(matrix).solve(inside), []
    for name, seconds in times.items():
        ratio, difference = seconds / next(iter(times.values())), abs(calls[name]() - exact).max()
        rows.append([name, f"{seconds * 1000:.0f} ms", f"{ratio:.1f}", f"{difference:.0e}"])
    print_table([f"Solver, for {len(band):,} pixels", "Time", "Ratio", "Largest difference from SuperLU"], rows)


if __name__ == "__main__":
    parts = {
        "browser": browser,
        "strokes": lambda: browser(only_strokes=True),
        "clicks": clicks,
        "quality": quality,
        "solvers": solvers,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
