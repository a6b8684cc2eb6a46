"""Times each job as a whole process, on a 12-megapixel JPEG: python benchmarks/command_line.py

Each stands beside a script that only decodes the photo and writes a file like the job's.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
from timing import busy_and_calm, print_table

ROUNDS, SHAPE = 7, (3000, 4000)

_DECODE = "import pyvips; photo = pyvips.Image.new_from_file('photo.jpg').copy_memory(); "
_ENLARGE = _DECODE + "small = pyvips.Image.new_from_file('{}').resize(12.5, kernel='linear'); "
_JPEG = _DECODE + "photo.jpegsave('peer.jpg', Q=95)"
_MASK = _ENLARGE.format("mask.png")
JOBS = {
    "run smooth photo.jpg -o out.jpg": _JPEG,
    "upsample photo.jpg mask.png -o out.png": _MASK + "small.pngsave('peer.png')",
    "upsample photo.jpg mask.png -o out.png --kind mask": _MASK + "small.pngsave('peer.png')",
    "upsample photo.jpg mask.png -o out.png --cutout": _MASK + "photo.bandjoin(small).pngsave('peer.png')",
    "upsample photo.jpg depth.png -o out.png --kind depth": _ENLARGE.format("depth.png") + "small.pngsave('peer.png')",
    "upsample photo.jpg edit.png -o out.jpg --kind edit": _JPEG,
}


def write_inputs(folder: Path) -> None:
    """The mask is a subject's outline, and the depth has it before a slope. The edit is relit and zoomed."""
    photo = busy_and_calm(SHAPE)[0][..., ::-1]
    mask = cv2.ellipse(np.zeros((240, 320), np.uint8), (160, 140), (80, 110), 15, 0, 360, 255, -1, cv2.LINE_AA)
    depth = np.uint16(np.where(mask > 127, 900, np.linspace(5000, 1500, 240)[:, None]))
    edit = np.uint8(255 * (cv2.resize(photo[20:-40, 50:-30], (1184, 888), interpolation=cv2.INTER_AREA) / 255) ** 0.7)
    for name, image in {"photo.jpg": photo, "mask.png": mask, "depth.png": depth, "edit.png": edit}.items():
        cv2.imwrite(str(folder / name), image)


def seconds(folder: Path, kernels: str, *arguments: str) -> float:
    # An installed package has its bytecode.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "NUMBA_CACHE_DIR": kernels}
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def row(folder: Path, job: str, peer: str) -> list[str]:
    with tempfile.TemporaryDirectory() as kernels:
        commands = ["-m", "glup", *job.split()], ["-c", peer]
        times = np.array([[seconds(folder, kernels, *command) for command in commands] for _ in range(ROUNDS)])
    ours, theirs = times.min(axis=0)
    return [f"`{job}`", f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.1f}×", f"{times[0, 0] - ours:.1f} s"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        write_inputs(Path(temporary))
        rows = [row(Path(temporary), *job) for job in JOBS.items()]
    print_table(["`glup`", "Time", "The script's", "Ratio", "Compiling, once"], rows)
