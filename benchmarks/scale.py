"""Time and peak memory of `glup run smooth` and `glup upsample` from a JPEG to a TIFF, at 10 to 1,000 megapixels.

    python benchmarks/scale.py [MEGAPIXELS...]

The inputs are the bundled photo, mirrored and tiled. The largest needs 3 GB in the temporary folder.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RATIO = 16


def make_inputs(folder: Path, megapixels: float) -> None:
    import pyvips

    from glup.sample import SAMPLE

    height = round((megapixels * 1e6 / 1.5) ** 0.5)
    photo = pyvips.Image.new_from_file(SAMPLE).copy_memory().embed(0, 0, height * 3 // 2, height, extend="mirror")
    photo.jpegsave(folder / "in.jpg", Q=85)
    small = pyvips.Image.thumbnail(str(folder / "in.jpg"), 1024)[1].copy_memory()
    small.pngsave(folder / "mask.png")
    (small.gaussblur(12) > small.avg()).pngsave(folder / "subject.png")


def copy(folder: Path) -> None:
    """The peer: libvips decodes the JPEG and writes the same kind of TIFF, on all its threads."""
    import pyvips

    photo = pyvips.Image.new_from_file(folder / "in.jpg", access="sequential")
    photo.tiffsave(folder / "out.tif", tile=True, tile_width=256, tile_height=256, compression="deflate", level=2)


def in_child(function, *arguments) -> float:
    """A child's peak memory starts from its parent's, so this process does no work itself."""
    start, child = time.perf_counter(), multiprocessing.Process(target=function, args=arguments)
    child.start()
    child.join()
    if child.exitcode:
        sys.exit(f"{function.__name__} failed")
    return time.perf_counter() - start


def measure(words: str, folder: Path) -> tuple[float, float, float]:
    """A command's seconds of wall time and of CPU time, and its peak resident memory in MB."""
    start = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-m", "glup", *words.split()], cwd=folder, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"glup {words} failed")
    (folder / "out.tif").unlink()
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    commands = {
        f"`run smooth --ratio {RATIO}`": f"run smooth in.jpg -o out.tif --ratio {RATIO} --strips",
        "`upsample`, a mask 1,024 wide": "upsample in.jpg mask.png -o out.tif --strips",
        "`upsample --cutout`": "upsample in.jpg subject.png -o out.tif --cutout --strips",
    }
    print("| Command | Megapixels | Seconds | CPU ms a megapixel | Against a plain copy | Peak MB |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        in_child(make_inputs, folder, 2)
        for words in commands.values():
            measure(words, folder)  # Compiles.
        for megapixels in map(float, sys.argv[1:] or (10, 100, 260, 1000)):
            in_child(make_inputs, folder, megapixels)
            peer = in_child(copy, folder)
            (folder / "out.tif").unlink()
            for label, words in commands.items():
                seconds, cpu, peak = measure(words, folder)
                figures = f"{seconds:.1f} | {1000 * cpu / megapixels:.0f} | {seconds / peer:.1f}× | {peak:.0f}"
                print(f"| {label} | {megapixels:,.0f} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
