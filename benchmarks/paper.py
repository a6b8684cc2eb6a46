"""Makes the paper's Tables 1 to 4 and its mattes at large ratios, as Markdown beside the paper's own figures.

    python benchmarks/paper.py DATA [--cache FOLDER] [--images N] [--only quality|windows|times|mattes]

DATA holds photos/, photos-4k/, haze/ with aod-net.npz, and matting/ with input/, trimap/ and alpha/.
"""

import argparse
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import cv2
import numpy as np
import paper_figures as printed
from paper_tasks import Case, Tasks, read
from timing import UHD, data_folder, guided_filter_peer, large_photos, least_times, print_table

import glup
from glup.jobs.compare.scores import Reference

METHODS: dict[str, dict[str, Any]] = {
    "JBU": {"method": "jbu"},
    "BGU-fast": {"method": "bgu-fast"},
    "BGU": {"method": "bgu"},
    "GLU⁻": {"method": "glu", "optimize": False},
    "GLU": {"method": "glu"},
    "Guided filter": {"method": "guided-filter"},
    "Refined": {"method": "refined"},
}
RATIOS, LARGE_RATIOS, WINDOWS = (8, 16), (32, 64, 128), (3, 5, 7, 9)
TIMED_PHOTOS = 2

Rows = Mapping[str, Sequence[float]]


def psnr(reference: Reference, result: np.ndarray) -> float:
    return reference.psnr(reference.squared_error(result))


def mean_scores(cases: Iterable[Case], ratios: Sequence[int]) -> tuple[Rows, Rows]:
    """Each method's mean PSNR at each ratio, and its mean SSIM."""
    scores = defaultdict(list)
    for case in cases:
        reference = Reference(case.reference)
        for name, options in METHODS.items():
            results = (case.result(ratio, **options) for ratio in ratios)
            scores[name].append([(psnr(reference, result), reference.ssim(result)) for result in results])
    means = {name: np.mean(values, axis=0) for name, values in scores.items()}
    return {name: mean[:, 0] for name, mean in means.items()}, {name: mean[:, 1] for name, mean in means.items()}


def print_beside_paper(
    title: str, columns: Sequence[str], rows: Rows, digits: int, paper: Rows, best: Callable[..., float] | None = max
) -> None:
    """Each column's best is in bold, and the paper's figure follows ours in brackets."""
    their_form = f".{min(digits, 2)}f" if digits else "g"

    def cell(name: str, column: int) -> str:
        ours = f"{rows[name][column]:.{digits}f}"
        if best and ours == f"{best(row[column] for row in rows.values()):.{digits}f}":
            ours = f"**{ours}**"
        return f"{ours} ({paper[name][column]:{their_form}})" if name in paper else ours

    print(f"### {title}\n")
    print_table(["", *columns], [[name, *(cell(name, column) for column in range(len(columns)))] for name in rows])


def quality(tasks: Tasks) -> None:
    by_task = {name: mean_scores(cases, RATIOS) for name, cases in tasks.seven().items()}
    for kind, (title, digits, paper) in enumerate([("1: PSNR", 1, printed.PSNR), ("2: SSIM", 3, printed.SSIM)]):
        for i, ratio in enumerate(RATIOS):
            rows = {name: [scores[kind][name][i] for scores in by_task.values()] for name in METHODS}
            theirs = {name: row[i :: len(RATIOS)] for name, row in paper.items()}
            print_beside_paper(f"Table {title} at {ratio}×", list(by_task), rows, digits, theirs)


def windows(tasks: Tasks) -> None:
    rows = {}
    for task, cases in {"self-upsampling": tasks.own, "matting": tasks.matting, "colorization": tasks.colour}.items():
        scores = []
        for case in cases():
            reference = Reference(case.reference)
            scores.append([psnr(reference, case.result(8, window=n, method="glu")) for n in WINDOWS])
        rows[f"GLU, {task}"] = np.mean(scores, axis=0)
    columns = [f"{n}×{n}" for n in WINDOWS]
    print_beside_paper("Table 3: PSNR by window size, at 8×", columns, rows, 2, printed.WINDOWS, None)


def times(tasks: Tasks) -> None:
    photos, columns = list(large_photos().values())[:TIMED_PHOTOS][: tasks.images], []
    for shape in (1080, 1920), UHD:
        seconds = [_seconds(cv2.resize(photo, shape[::-1], interpolation=cv2.INTER_AREA)) for photo in photos]
        columns.append({name: 1000 * fmean(each[name] for each in seconds) for name in seconds[0]})
    rows = {name: [column[name] for column in columns] for name in columns[0]}
    print_beside_paper("Table 4: milliseconds at 8×", ["2K", "4K"], rows, 0, printed.MILLISECONDS, min)


def _seconds(photo: np.ndarray) -> dict[str, float]:
    target = 255 - glup.fit(photo, 8).small
    calls = {name: lambda name=name: glup.fit(photo, 8, **METHODS[name]).apply(target) for name in METHODS}
    return least_times({**calls, "OpenCV's guided filter": guided_filter_peer(photo, target)}, rounds=3)


def mattes(tasks: Tasks) -> None:
    paths = tasks.paths("matting/input")
    cases = (Case(read(path), read(tasks.data / "matting/alpha" / path.name, grey=True)) for path in paths)
    for title, rows, digits in zip(("PSNR", "SSIM"), mean_scores(cases, LARGE_RATIOS), (1, 3), strict=True):
        print_beside_paper(f"Sampled true mattes: {title}", [f"{n}×" for n in LARGE_RATIOS], rows, digits, {})


def main() -> None:
    parts = {part.__name__: part for part in (quality, windows, times, mattes)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, nargs="?", help="the data folder (default: GLUP_DATA)")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the full-size references between runs")
    parser.add_argument("--images", type=int, help="use only the first N images of each task")
    parser.add_argument("--only", choices=parts, action="append", help="make only this part")
    arguments = parser.parse_args()
    tasks = Tasks(arguments.data or data_folder(), arguments.cache, arguments.images)
    os.environ["GLUP_DATA"] = str(tasks.data)
    for name in arguments.only or parts:
        parts[name](tasks)


if __name__ == "__main__":
    main()
