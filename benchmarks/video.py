"""Video: the rate of `stream`, a file to a file, memory and flicker. Run `python benchmarks/video.py [PART...]`."""

import itertools
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import av
import cv2
import numpy as np
from timing import AS_PUBLISHED, data_folder, guided_filter_peer, large_photos, least_times, print_table

import glup
from glup.jobs.options import Options, VideoOptions
from glup.jobs.recipes import OperatorRecipe
from glup.jobs.video.job import VideoJob
from glup.jobs.video.pipeline import wants_steadying

Row = tuple[str, str, str, str]
ROOM = "video/one-by-one-person-detection.mp4"
NOISE = 3
# A process inherits its parent's peak memory, so a small one starts the command.
PEAK_OF = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def recipe_for(spec: str) -> OperatorRecipe:
    return OperatorRecipe(spec, tuple(AS_PUBLISHED.get(spec, {}).items()))


def identity(image: np.ndarray) -> np.ndarray:
    return image


def tone_curve(image: np.ndarray) -> np.ndarray:
    return (255 * (image / 255) ** 0.6).round().astype(np.uint8)


def rate() -> Iterator[Row]:
    photos, count = list(large_photos().values()), 24
    frames = list(itertools.islice(itertools.cycle(photos), count))
    fit = least_times({"fit": lambda: [glup.fit(photo, optimize=False) for photo in photos]}, 3)["fit"] / len(photos)
    peers = [guided_filter_peer(photo, np.ascontiguousarray(photo[4::8, 4::8])) for photo in photos]

    def green(small: np.ndarray) -> np.ndarray:
        return small[..., 1]

    def sleeper(small: np.ndarray) -> np.ndarray:
        time.sleep(fit)
        return small[..., 1]

    calls = {
        "G": lambda: [peer() for peer in peers],
        "trivial": lambda: deque(glup.stream(frames, green, ratio=8), 0),
        "overlapped": lambda: deque(glup.stream(frames, sleeper, ratio=8), 0),
        "in turn": lambda: deque(map(glup.accelerate(sleeper, ratio=8, optimize=False), frames), 0),
    }
    times = least_times(calls, 3)
    peer = times.pop("G") / len(peers)
    trivial, overlapped, in_turn = (1000 * seconds / count for seconds in times.values())
    yield (
        "`stream`, 3840×2160, one channel",
        f"{trivial:.1f} ms, {1000 / trivial:.0f} frames/s",
        f"G: {1000 * peer:.0f} ms",
        f"G/{1000 * peer / trivial:.1f}",
    )
    yield (
        f"The same, with an operator that sleeps for a fit's {1000 * fit:.0f} ms",
        f"{overlapped:.1f} ms",
        f"stages in turn: {in_turn:.1f} ms",
        f"{overlapped / in_turn:.2f}",
    )


def transcode(source: Path, output: Path, codec: str, options: dict[str, str]) -> None:
    """What a user would write with PyAV alone, given the threads that glup asks for."""
    with av.open(str(source)) as reading, av.open(str(output), "w") as writing:
        video = reading.streams.video[0]
        rgb = "rgb24" if video.codec_context.format.components[0].bits == 8 else "rgb48le"
        encoder = writing.add_stream(codec, video.guessed_rate, options, time_base=video.time_base)
        encoder.width, encoder.height = video.codec_context.width, video.codec_context.height
        encoder.pix_fmt = video.codec_context.format.name.replace("yuvj", "yuv")
        video.codec_context.thread_type = encoder.thread_type = "AUTO"
        for frame in reading.decode(video):
            again = av.VideoFrame.from_ndarray(frame.to_ndarray(format=rgb), rgb)
            again.pts, again.time_base = frame.pts, frame.time_base
            writing.mux(encoder.encode(again))
        writing.mux(encoder.encode(None))


def files() -> Iterator[Row]:
    cases = [
        ("1080p", "sowt-with-video.mov", "medium"),
        ("1080p", "sowt-with-video.mov", "veryfast"),
        ("1080p", "sowt-with-video.mov", "ultrafast"),
        ("4K", "portrait_4k60.mp4", "veryfast"),
        ("720p", "sample.mp4", "medium"),
    ]
    for size, name, preset in cases:
        with tempfile.TemporaryDirectory() as folder:
            source, output = data_folder() / "video" / name, Path(folder, "out.mp4")
            options = {"crf": "18", "preset": preset}
            video = VideoOptions("h264", options)
            job = VideoJob(source, output, {}, Options(), OperatorRecipe(f"{__file__}:identity"), video=video)
            calls = {"glup": job, "plain": partial(transcode, source, output, "libx264", options)}
            ours, plain = least_times(calls, 2).values()
        yield f"File to file, {size}, x264 `{preset}`", f"{ours:.2f} s", f"PyAV: {plain:.2f} s", f"{ours / plain:.2f}"


def memory() -> Iterator[Row]:
    def peak(frames: int) -> float:
        """Of a whole `glup run`, in megabytes. The clip has ten frames a second."""
        with tempfile.TemporaryDirectory() as folder:
            arguments = ["matte-plate", data_folder() / ROOM, "-o", f"{folder}/out.mp4", "--end", frames / 10]
            command = [sys.executable, "-m", "glup", "run", *map(str, arguments), "--over", "green"]
            peak = subprocess.run([sys.executable, "-c", PEAK_OF, *command], capture_output=True, check=True).stdout
        return int(peak) / (1e6 if sys.platform == "darwin" else 1e3)

    peak(1)  # Compiles what is not yet on disk.
    short, long = peak(100), peak(1000)
    yield "Peak memory, 1,000 frames", f"{long:.0f} MB", f"100 frames: {short:.0f} MB", f"{long / short:.2f}"


def flicker() -> Iterator[Row]:
    """The root mean square of the change from frame to frame, in levels of 255, on a still scene with noise."""
    random = np.random.default_rng(0)

    def read(name: str, flags: int = cv2.IMREAD_COLOR_RGB) -> np.ndarray:
        image = cv2.imread(str(data_folder() / name), flags)
        return cv2.resize(image, (960, 640), interpolation=cv2.INTER_AREA)

    def filmed(scene: np.ndarray) -> np.ndarray:
        return (scene + random.normal(0, NOISE, scene.shape)).round().clip(0, 255).astype(np.uint8)

    def variation(results: list[np.ndarray]) -> float:
        return float(np.sqrt(np.mean(np.diff(np.array(results, np.float32), axis=0) ** 2)))

    photo, alpha = read("photos/beach-hut.png"), read("matting/alpha/GT02.png") / 255
    subject = alpha * read("matting/input/GT02.png") + (1 - alpha) * photo
    cases = [("a tone curve", f"{__file__}:tone_curve", photo, {})]
    cases += [(name, name, photo, {}) for name in ("smooth", "detail", "unsharp", "dehaze")]
    cases += [("matte-plate", "matte-plate", subject, {"background": filmed(photo)})]
    for label, spec, scene, sides in cases:
        operator = recipe_for(spec).load()
        frames = [filmed(scene) for _ in range(5)]
        full = variation([operator(frame, 1, operator.read_sides(frame, sides)) for frame in frames])
        runs = {label: None}
        if wants_steadying(operator):
            runs[f"{label}, `--no-steady`"] = False
        for name, steady in runs.items():
            ours = variation(through_glup(spec, frames, sides, steady))
            yield f"Flicker, {name}", f"{ours:.2f} levels", f"full size: {full:.2f}", f"{ours / full:.2f}"


def through_glup(
    spec: str, frames: list[np.ndarray], sides: dict[str, np.ndarray], steady: bool | None
) -> list[np.ndarray]:
    """The results of the whole job, between files that lose nothing."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with av.open(folder / "in.mkv", "w") as clip:
            stream = clip.add_stream("ffv1", width=frames[0].shape[1], height=frames[0].shape[0], pix_fmt="bgr0")
            for frame in [*(av.VideoFrame.from_ndarray(pixels) for pixels in frames), None]:
                clip.mux(stream.encode(frame))
        paths = {side: folder / f"{side}.png" for side in sides}
        for side, path in paths.items():
            cv2.imwrite(str(path), sides[side][..., ::-1])
        video = VideoOptions(steady=steady)
        VideoJob(folder / "in.mkv", folder / "%d.npy", paths, Options(), recipe_for(spec), video=video)()
        return [np.load(path) for path in sorted(folder.glob("*.npy"))]


PARTS = {"rate": rate, "files": files, "memory": memory, "flicker": flicker}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    rows = [list(row) for part in sys.argv[1:] or PARTS for row in PARTS[part]()]
    print_table(["Measure", "glup", "Beside", "Ratio"], rows)
