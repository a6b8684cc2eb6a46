"""Each way into glup, as a function from a case to its result. They write their files into the current folder."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from comfyui.host import hosted
from engine.cases import SIZE

import glup
from glup.cli import main

LIFTS = {"cutout", "background"}
# Options that describe one target, which an operator has yet to make.
PARTNERS = {"enlarged", "within", "region", "extend"}
SAMPLED = {"size": SIZE, "sampling": "area"}
SAMPLED_FLAGS = ["--ratio", 4, "--sampling", "area"]


class Door(NamedTuple):
    enter: Callable
    takes: Callable
    """Whether a case has a meaning at this door."""


DOORS = {}


def door(lacks=(), only=lambda case: True):
    def add(function):
        DOORS[function.__name__] = Door(function, lambda case: not case.options.keys() & set(lacks) and only(case))
        return function

    return add


def without(options, *names):
    return {name: value for name, value in options.items() if name not in names}


def lifts(case):
    return bool(case.options.keys() & LIFTS)


@door(lacks=LIFTS)
def upsample(case):
    return glup.upsample(case.photo, case.small, **case.options)


@door(only=lifts)
def cutout(case):
    return glup.cutout(case.photo, case.small, **without(case.options, "kind", "cutout"))


@door(lacks=LIFTS)
def plan(case):
    file = io.BytesIO()
    glup.fit(case.photo, method=case.options.get("method", "refined"), **SAMPLED).save(file)
    return glup.load(io.BytesIO(file.getvalue())).apply(case.small, **without(case.options, "method"))


@door(lacks=LIFTS | PARTNERS)
def accelerate(case):
    return glup.accelerate(lambda image: case.small, **SAMPLED, **case.options)(case.photo)


@door(lacks=LIFTS | PARTNERS)
def stream(case):
    return list(glup.stream([case.photo] * 2, lambda image: case.small, **SAMPLED, **case.options))[1]


@door(lacks=PARTNERS)
def run(case):
    return glup.run(lambda image: case.small, case.photo, ratio=4, sampling="area", **case.options)


def command(case, *words):
    """Runs a command line with the case's options as its flags."""
    np.save("photo.npy", case.photo), np.save("small.npy", case.small)
    Path("op.py").write_text("import numpy\ndef op(image): return numpy.load('small.npy')")
    flags = []
    for name, value in case.options.items():
        if isinstance(value, np.ndarray):
            np.save(f"{name}.npy", value)
            value = f"{name}.npy"
        text = ",".join(map(str, value)) if isinstance(value, tuple) else value
        flags += [f"--{name.replace('_', '-')}", *([] if value is True else [text])]
    with pytest.raises(SystemExit) as exit:
        main([*map(str, words), *map(str, flags)])
    assert exit.value.code == 0


def written(case, *words):
    # Only a .npy file has its channels first, but it has no alpha.
    output = "out.tif" if "cutout" in case.options else "out.npy"
    command(case, *words, "-o", output)
    return pytest.importorskip("tifffile").imread(output) if output == "out.tif" else np.load(output)


@door()
def upsample_file(case):
    return written(case, "upsample", "photo.npy", "small.npy")


@door()
def upsample_strips(case):
    return written(case, "upsample", "photo.npy", "small.npy", "--strips")


@door(lacks=PARTNERS)
def run_file(case):
    return written(case, "run", "op.py:op", "photo.npy", *SAMPLED_FLAGS)


@door(lacks=PARTNERS)
def run_strips(case):
    return written(case, "run", "op.py:op", "photo.npy", *SAMPLED_FLAGS, "--strips")


@door()
def apply_file(case):
    fitting = {name: value for name, value in case.options.items() if name == "method"}
    command(case._replace(options=fitting), "fit", "photo.npy", "-o", "photo.glup", *SAMPLED_FLAGS)
    return written(case._replace(options=without(case.options, "method")), "apply", "photo.glup", "small.npy")


def filmed(case, *words):
    """The second frame of the result for a lossless clip. Of a cut-out it gives the alpha."""
    from video.clips import make_clip

    make_clip("clip.mkv", [case.photo] * 2, codec="ffv1", pix_fmt="bgr0")
    Path("small").mkdir(exist_ok=True)
    for number in range(2):
        np.save(f"small/{number}.npy", case.small)
    command(case, *words, "-o", "frames/%02d.npy", "--no-steady")
    frame = np.load(sorted(Path("frames").iterdir())[1])
    return np.moveaxis(frame, -1, 0) if "channel_axis" in case.options and frame.ndim == 3 else frame


def fits_a_clip(case):
    """Frames have 8 bits here. A clip's cut-outs estimate their colours in a faster way, which tests/video holds."""
    return case.photo.dtype == np.uint8 and not lifts(case)


@door(lacks=PARTNERS - {"region"}, only=fits_a_clip)
def upsample_clip(case):
    return filmed(case, "upsample", "clip.mkv", "small")


@door(lacks=PARTNERS, only=fits_a_clip)
def run_clip(case):
    return filmed(case, "run", "op.py:op", "clip.mkv", *SAMPLED_FLAGS)


def through_tensors(case, call):
    torch = pytest.importorskip("torch")

    def tensor(image, axis=-1):
        return torch.from_numpy(np.moveaxis(np.atleast_3d(image), axis, 0).copy())[None]

    axis = case.options.get("channel_axis", -1)
    options = {name: tensor(value) if isinstance(value, np.ndarray) else value for name, value in case.options.items()}
    options |= {"dtype": getattr(torch, options["dtype"])} if "dtype" in options else {}
    result = call(tensor(case.photo), tensor(case.small, axis), without(options, "channel_axis"))[0].numpy()
    return result[0] if len(result) == 1 else np.moveaxis(result, 0, axis)


@door(lacks=LIFTS | {"extend"})
def tensors(case):
    return through_tensors(case, lambda photo, small, options: glup.torch.upsample(photo, small, **options))


@door(lacks=LIFTS | {"extend"})
def tensor_plan(case):
    def call(photo, small, options):
        return glup.torch.fit(photo, method=options.pop("method", "refined"), **SAMPLED).apply(small, **options)

    return through_tensors(case, call)


@door(lacks=LIFTS | PARTNERS)
def module(case):
    return through_tensors(
        case, lambda photo, small, options: glup.torch.Accelerated(lambda _: small, **SAMPLED, **options)(photo)
    )


@door(only=lambda case: case.options in ({"kind": "mask"}, {"kind": "mask", "framing": "auto"}))
def editor(case):
    from glup.editor.exports import matte
    from glup.editor.photo import Photo
    from glup.editor.state import Editor
    from glup.files.images import Picture

    editor = Editor(Photo(Picture(case.photo), "photo.png"))
    editor.start_from(case.small)
    return np.uint8(matte(editor).pixels // 257)


def fits_a_node(case):
    """ComfyUI's pictures are floats from 0 to 1 with their channels last, and a node has one method."""
    return not isinstance(case.options.get("framing"), tuple) and case.kind not in ("classes", "flow")


@door(lacks={"dtype", "channel_axis", "method", "clip"}, only=fits_a_node)
def comfyui(case):
    torch = pytest.importorskip("torch")
    options, white = dict(case.options), np.iinfo(case.small.dtype).max
    hole = options.pop("holes", None)
    small = np.where(case.small == hole, 0, case.small)

    def image(pixels, white=255):
        return torch.from_numpy(np.atleast_3d(pixels) / np.float32(white))[None]

    kind = options.pop("kind", None)
    name, socket = {
        None: ("Upsample", "small"),
        "mask": ("CutOut" if lifts(case) else "RefineMask", "mask"),
        "depth": ("RefineDepth", "depth"),
        "edit": ("RestoreEdit", "edit"),
    }.get(kind, ("Upsample", "small"))
    options |= {"kind": kind} if kind and name == "Upsample" else {}
    inputs = {key: image(value) if isinstance(value, np.ndarray) else value for key, value in options.items()}
    inputs |= {"region": ",".join(map(str, options["region"]))} if "region" in options else {}
    inputs = without(inputs, "cutout") | ({} if hole is None else {"black_is_hole": True})
    if inputs.get("background", "").startswith("blur:"):
        inputs |= {"background": "blur", "blur": float(inputs["background"][5:])}
    if inputs.get("background", "blur") != "blur":
        inputs |= {"background": "color", "color": inputs["background"]}
    with hosted() as host:
        result = host(name, image=image(case.photo), **{socket: image(small, white)}, **inputs)[0][0].numpy()
    result = np.rint(result * white).astype(case.small.dtype)
    result = np.atleast_3d(result)[..., 0] if case.small.ndim == 2 and not lifts(case) else result
    return result if hole is None else np.where(result == 0, hole, result).astype(result.dtype)
