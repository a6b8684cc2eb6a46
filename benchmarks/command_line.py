"""Where the wall time of `glup run smooth` goes, from a 12-megapixel JPEG to a JPEG.

    python benchmarks/command_line.py

The photo is the bundled one, enlarged. Every figure is the least of several fresh processes, with warm caches.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import pyvips
from timing import print_table

from glup.sample import SAMPLE

ROUNDS = 7

# The command's steps one after another. A run on a thumbnail does the loading.
STEPS = """
import time

times, last = {}, time.perf_counter()

def lap():
    global last
    before, last = last, time.perf_counter()
    return last - before

import contextlib, gc, json, io
from glup.cli import main

with contextlib.suppress(SystemExit), contextlib.redirect_stderr(io.StringIO()):
    main(["run", "smooth", "in.jpg", "-o", "out.jpg", "--ratio", "0"])
times["Import Typer and NumPy, and parse the command"] = lap()
import glup.cli.outputs, glup.jobs.run, glup.files.codecs.vips
from glup.files.images import read_image, write_image
smooth = glup.operators.load_operator("smooth")
times["Import the jobs and libvips"] = lap()
photo = read_image("in.jpg")
times["Decode (the command hides it behind the next step)"] = lap()
gc.disable()
import glup.api.plan
gc.enable()
times["Import Numba and the core"] = lap()
thumbnail = glup.fit(photo.pixels[::16, ::16].copy(), sampling=smooth.sampling)
thumbnail.apply(thumbnail.small)
times["Load the kernels from the cache"] = lap()
smooth(thumbnail.small, 8)
times["Import SciPy for `smooth`"] = lap()
plan, times["`fit`"] = glup.fit(photo.pixels, sampling=smooth.sampling), lap()
target, times["`smooth`, small"] = smooth(plan.small, 8), lap()
result, times["`apply`"] = plan.apply(target), lap()
write_image("out.jpg", result, like=photo)
times["Encode and write"] = lap()
print(json.dumps(times))
"""

PROCESSES = {
    "**The whole command**": ["-m", "glup", "run", "smooth", "in.jpg", "-o", "out.jpg"],
    "Python, doing nothing": ["-c", "pass"],
    "`glup --help`": ["-m", "glup", "--help"],
    "A script that only decodes and encodes": [
        "-c",
        "import pyvips; pyvips.Image.new_from_file('in.jpg', access='sequential').jpegsave('out.jpg', Q=95)",
    ],
}


def main() -> None:
    steps, processes = defaultdict(list), defaultdict(list)
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # An installed package has its bytecode.
    with tempfile.TemporaryDirectory() as folder:

        def python(*arguments: str) -> bytes:
            command = [sys.executable, *arguments]
            return subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True).stdout

        photo = pyvips.Image.thumbnail(str(SAMPLE), 4000, height=3000, crop="centre")
        photo.jpegsave(Path(folder, "in.jpg"), Q=95)
        for _ in range(ROUNDS):
            for name, arguments in PROCESSES.items():
                start = time.perf_counter()
                python(*arguments)
                processes[name].append(time.perf_counter() - start)
            for name, seconds in json.loads(python("-c", STEPS)).items():
                steps[name].append(seconds)
    whole = min(processes["**The whole command**"])
    least = {name: min(times) for name, times in (steps | processes).items()}
    rows = [[name, f"{1000 * seconds:.0f}", f"{seconds / whole:.0%}"] for name, seconds in least.items()]
    print_table(["Step", "ms", "Of the whole"], rows)


if __name__ == "__main__":
    main()
