"""Video: rates, key frames, files, memory and flicker. Run `python benchmarks/video.py [PART...]`."""

import ctypes
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from timing import AS_PUBLISHED, data_folder, guided_filter_peer, large_photos, least_times, print_table

import glup
from glup.engine.request import Request
from glup.files.images import read_image
from glup.jobs.options import Options, VideoOptions
from glup.jobs.recipes import OperatorRecipe
from glup.jobs.video.job import VideoJob
from glup.jobs.video.pipeline import wants_steadying

Row = tuple[str, str, str, str]
ROOM = "video/one-by-one-person-detection.mp4"
NOISE = 3
# With one thread, the processor's time is as good a clock, and a busy machine doesn't disturb it.
CLOCK = time.process_time if os.environ.get("GLUP_THREADS") == "1" else time.perf_counter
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


def panning(count: int, shape: tuple[int, int] = (1080, 1920)) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """A noisy pan over a portrait, and each frame's true matte."""
    folder, random = max((data_folder() / "masks").glob("p3m*")), np.random.default_rng(0)
    size, noise = (shape[1] + 3 * count, shape[0] + count), random.normal(0, 2, (*shape, 3)).astype(np.float32)
    photo, truth = (cv2.resize(read_image(next(folder.glob(name))).pixels, size) for name in ("photo.*", "truth.*"))
    views = [np.s_[step : step + shape[0], 3 * step : 3 * step + shape[1]] for step in range(count)]
    frames = [
        (photo[view] + np.roll(noise, 97 * step, 0)).round().clip(0, 255).astype(np.uint8)
        for step, view in enumerate(views)
    ]
    return frames, [truth[view] for view in views]


def masks_for(frames: list[np.ndarray], smalls: list[np.ndarray], **options: Any) -> Iterator[np.ndarray]:
    return glup.stream(zip(frames, itertools.count()), lambda _, number: smalls[number], kind="mask", **options)


def keep_freed_memory() -> None:
    """Left to itself, glibc may hand back the guided filter's planes after each call, which takes most of its time."""
    if sys.platform == "linux":
        trim_threshold, mmap_threshold = -1, -3
        for setting, size in (trim_threshold, 1 << 30), (mmap_threshold, 1 << 25):
            ctypes.CDLL(None).mallopt(setting, size)


def masks() -> Iterator[Row]:
    keep_freed_memory()
    frames, truths = panning(36)
    smalls = [cv2.resize(truth, (256, 256), interpolation=cv2.INTER_AREA) for truth in truths]
    enlarged = cv2.resize(smalls[0], frames[0].shape[1::-1])
    peers = {
        f"peer {number}": partial(cv2.ximgproc.guidedFilter, frames[number], enlarged, 16, 65.0, scale=1 / 4)
        for number in range(6)
    }
    calls = {
        "steady": lambda: deque(masks_for(frames, smalls, steady=True), 0),
        "drawn": lambda: deque(masks_for(frames[:4], smalls), 0),
    }
    steady, drawn, *others = (1000 * seconds for seconds in least_times(calls | peers, 2, CLOCK).values())
    peer = min(others)
    for name, own in ("steady", steady / len(frames)), ("each drawn by itself", drawn / 4):
        yield (
            f"1080p masks, {name}",
            f"{own:.0f} ms, {1000 / own:.0f} frames/s",
            f"guided filter: {peer:.0f} ms",
            f"{own / peer:.1f}",
        )


def slow() -> Iterator[Row]:
    """On every frame, such an operator would take a second for each."""
    frames, _ = panning(49)

    def operator(small: np.ndarray) -> np.ndarray:
        time.sleep(1)
        return tone_curve(small)

    deque(glup.stream(frames[:3], tone_curve, every=8), 0)
    began = time.perf_counter()
    deque(glup.stream(frames, operator, every=8), 0)
    seconds = time.perf_counter() - began
    yield (
        "An operator of 1 s, 49 frames of 1080p, `every=8`",
        f"{seconds:.1f} s",
        "every frame: 49 s",
        f"{seconds / 49:.2f}",
    )


def portrait() -> Iterator[Row]:
    """The whole job, from a file to a file."""
    source, model = data_folder() / "video/sample.mp4", data_folder() / "models/SINet_Softmax.onnx"
    video = VideoOptions(codec_options={"preset": "veryfast"})
    with tempfile.TemporaryDirectory() as folder:
        output, recipe = Path(folder, "out.mp4"), OperatorRecipe(str(model), matte=True)
        requests = {f"`--every {every}`": Request.of(background="blur", every=every) for every in (1, 4)}
        jobs = {
            name: VideoJob(source, output, {}, Options(each), recipe, video=video) for name, each in requests.items()
        }
        plain_job = partial(transcode, source, output, "libx264", {"crf": "18", "preset": "veryfast"})
        times = least_times({**jobs, "plain": plain_job}, 1, CLOCK)
    plain = times.pop("plain")
    for name, seconds in times.items():
        rates = f"{30 / seconds:.1f} frames/s", f"PyAV: {30 / plain:.0f} frames/s"
        yield f"SINet to a blurred background, 1080×720, {name}", *rates, f"{seconds / plain:.1f}"


def between() -> Iterator[Row]:
    """The frames between key frames, against each operator's full-size run on them, and against the true masks."""
    scores = defaultdict(list)
    for folder in sorted((data_folder() / "clips").iterdir()):
        frames, truths = (
            [read_image(path).pixels for path in sorted((folder / part).iterdir())[:9]] for part in ("frames", "truth")
        )
        for name in "detail", "unsharp", "dehaze":
            operator = OperatorRecipe(name).load()
            function, reference = partial(operator, ratio=4), operator(frames[4], 1)
            keyed = list(glup.stream(frames, function, ratio=4, every=8, sampling=operator.sampling))[4]
            [own] = glup.stream(frames[4:5], function, ratio=4, sampling=operator.sampling)
            scores[f"`{name}`, dB"].append([cv2.PSNR(each, reference) for each in (keyed, own)])
        truths = [np.uint8(255) * (np.atleast_3d(truth)[..., 0] > 0) for truth in truths]
        smalls = [cv2.resize(truth, None, fx=1 / 4, fy=1 / 4, interpolation=cv2.INTER_AREA) for truth in truths]
        results = list(masks_for(frames, smalls, every=8))[4], next(masks_for(frames[4:], smalls[4:]))
        pairs = [(result > 127, truths[4] > 127) for result in results]
        scores["masks, IoU in %"].append([100 * (a & b).sum() / (a | b).sum() for a, b in pairs])
    for name, values in scores.items():
        (keyed, own), worst = np.mean(values, axis=0), np.min(values, axis=0)[0]
        yield (
            f"Midway between key frames, {name}",
            f"{keyed:.1f}, worst {worst:.1f}",
            f"every frame: {own:.1f}",
            f"{keyed - own:+.1f}",
        )


def wavering() -> Iterator[Row]:
    """The flicker near the edge, as an eye that follows the pan sees it, where small masks are true or waver."""
    (frames, truths), random = panning(16, (720, 1080)), np.random.default_rng(0)
    grid = np.float32(np.indices((256, 256))[::-1].transpose(1, 2, 0))
    near = cv2.morphologyEx(truths[0], cv2.MORPH_GRADIENT, np.ones((21, 21), np.uint8))[16:, 48:] > 10
    for name, sway in ("true", 0), ("wavering", 0.5):
        bends = (
            cv2.resize(np.float32(random.normal(0, sway, (24, 24, 2))), (256, 256), interpolation=cv2.INTER_CUBIC)
            for _ in frames
        )
        smalls = [cv2.resize(truth, (256, 256), interpolation=cv2.INTER_AREA) for truth in truths]
        smalls = [
            cv2.remap(small, grid + bend, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            for small, bend in zip(smalls, bends, strict=True)
        ]
        flickers = []
        for results in masks_for(frames, smalls, steady=True), (cv2.resize(small, (1080, 720)) for small in smalls):
            still = [np.roll(result, (step, 3 * step), (0, 1))[16:, 48:][near] for step, result in enumerate(results)]
            flickers.append(np.sqrt(np.square(np.diff(np.float32(still[3:]), axis=0)).mean()))
        ours, resized = flickers
        yield (
            f"Flicker, {name} masks in a pan",
            f"{ours:.1f} levels",
            f"a resize: {resized:.1f}",
            f"{ours / resized:.2f}",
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
            job = VideoJob(
                source, output, {}, Options(Request.of()), OperatorRecipe(f"{__file__}:identity"), video=video
            )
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
        VideoJob(folder / "in.mkv", folder / "%d.npy", paths, Options(Request.of()), recipe_for(spec), video=video)()
        return [np.load(path) for path in sorted(folder.glob("*.npy"))]


PARTS = {part.__name__: part for part in (between, slow, masks, portrait, wavering, flicker, rate, files, memory)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    if CLOCK is time.process_time:
        cv2.setNumThreads(1)
    rows = [list(row) for part in sys.argv[1:] or PARTS for row in PARTS[part]()]
    print_table(["Measure", "glup", "Beside", "Ratio"], rows)
