"""Gives each direct dependency a little real work, in the current folder. It needs no test framework."""

import importlib.metadata
import json
import os
import subprocess
import sys
import tomllib
import urllib.request
from pathlib import Path

import numpy as np
from packaging.requirements import Requirement
from packaging.version import Version

from glup import upsample
from glup.cli import main
from glup.files.images import ImageFile, Picture, decode_image, encode_image, read_image, write_image
from glup.files.metadata import Metadata
from glup.sample import SAMPLE

PHOTO = read_image(SAMPLE).pixels[::32, ::32][:48, :64].copy()


def glup(words):
    try:
        main(words.split())
    except SystemExit as end:
        assert not end.code, words


def assert_near(found, expected, levels):
    assert np.abs(found / 1 - expected).mean() <= levels


def versions():
    """A floor that another dependency forbids is untrue too."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = [line for each in extras["all"] for extra in Requirement(each).extras for line in extras[extra]]
    for requirement in map(Requirement, project["dependencies"] + wanted):
        if requirement.name != "glup" and (not requirement.marker or requirement.marker.evaluate()):
            (floor,) = (clause.version for clause in requirement.specifier if clause.operator == ">=")
            installed = importlib.metadata.version(requirement.name)
            assert Version(installed) == Version(floor), f"{requirement} can't be installed below {installed}"


def formats():
    import tifffile

    for suffix in (".jpg", ".png", ".tif", ".webp", ".avif", ".heic"):
        assert_near(decode_image(encode_image(PHOTO, suffix, quality=100)).pixels, PHOTO, 1)
    deep = Picture(PHOTO * np.uint16(257), None, Metadata(bits=10))
    assert_near(decode_image(encode_image(deep.pixels, ".avif", deep, quality=100)).pixels, deep.pixels, 64)
    assert_near(decode_image(encode_image(PHOTO / np.float32(4), ".exr")).pixels, PHOTO / 4, 0)
    tifffile.imwrite("packed.tif", PHOTO, compression="zstd")
    assert_near(read_image("packed.tif").pixels, PHOTO, 0)
    indices = PHOTO[..., 0] // 8
    assert_near(ImageFile(encode_image(indices, palette=PHOTO[0])).read_indices().pixels, indices, 0)


def model():
    import huggingface_hub
    from onnx import TensorProto, helper, save

    ends = [[helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, 3, "h", "w"])] for name in ("in", "out")]
    graph = helper.make_graph([helper.make_node("Identity", ["in"], ["out"])], "same", *ends)
    save(helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)]), "same.onnx")
    glup("run same.onnx photo.png -o model.png --ratio 2 --no-optimize --set result=image")
    assert_near(read_image("model.png").pixels, PHOTO, 8)
    assert huggingface_hub.try_to_load_from_cache("no/model", "model.onnx", cache_dir=".") is None


def kinds():
    photo = read_image(SAMPLE).pixels[:1920:8, :2880:8]
    assert_near(upsample(photo, 255 - photo[1::3, 37::3], kind="edit"), 255 - photo, 8)
    half = np.uint8([0, 255]).repeat(180)[None].repeat(240, 0)
    assert_near(upsample(photo // 4 + half[..., None] // 2, half[::4, ::4], kind="mask"), half, 4)


def video():
    import av

    with av.open("in.mp4", "w") as clip:
        stream = clip.add_stream("libx264", 25, {"crf": "1"}, width=64, height=48)
        for frame in (*(av.VideoFrame.from_ndarray(PHOTO) for _ in range(3)), None):
            clip.mux(stream.encode(frame))
    glup("run ops.py:same in.mp4 -o out.mkv --ratio 2")
    with av.open("out.mkv") as clip:
        assert_near(np.array([frame.to_ndarray(format="rgb24") for frame in clip.decode()]), [PHOTO] * 3, 12)


def report():
    glup("compare ops.py:same photo.png -o report.html --ratio 2 --method refined,bgu")
    assert "photo.png" in Path("report.html").read_text()


def cluster():
    import distributed

    with distributed.LocalCluster(n_workers=1, processes=False, dashboard_address="127.0.0.1:0") as local:
        glup(f"run ops.py:same photo.png -o far.png --ratio 2 --no-optimize --scheduler {local.scheduler_address}")
    assert_near(read_image("far.png").pixels, PHOTO, 8)


def editor():
    from websockets.sync.client import connect

    command = [sys.executable, "-m", "glup", "edit", "photo.png", "--no-browser", "--port", "0"]
    environment = os.environ | {"XDG_STATE_HOME": str(Path.cwd())}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            address = server.stdout.readline().strip()
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert b"<html" in direct.open(address).read()
            with connect(address.replace("http", "ws", 1) + "socket", proxy=None) as socket:
                assert json.loads(socket.recv(60))["photo"]["name"] == "photo.png"
        finally:
            server.kill()


def matting():
    trimap = np.uint8([0, 128, 128, 255]).repeat(16)[None].repeat(48, 0)
    write_image("trimap.png", trimap)
    glup("run matte photo.png --with trimap=trimap.png --cutout -o cut.png --ratio 2 --no-optimize")
    assert_near(read_image("cut.png").alpha[trimap != 128], trimap[trimap != 128], 0)


if __name__ == "__main__":
    write_image("photo.png", PHOTO)
    Path("ops.py").write_text("def same(image): return image")
    for check in (versions, formats, model, kinds, video, report, cluster, editor, matting):
        check()
        print(f"at the floors: {check.__name__} passed", flush=True)
