"""`hf:` operators, against a hub of the test's own on the loopback address."""

import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np
import onnx.parser
import pytest

import glup
from glup.engine.request import Request
from glup.operators import load_operator, on_wait
from glup.operators.adapters.hub import Repository
from glup.operators.adapters.preprocessing import settings_from
from glup.operators.waiting import explained_progress

constants = pytest.importorskip("huggingface_hub.constants", reason="needs the onnx extra")

IMAGE = cv2.resize(np.random.default_rng(0).integers(0, 256, (3, 4, 3), np.uint8), (90, 60))
COMMIT = "c" * 40
CONFIG = {
    "do_normalize": True,
    "image_mean": [0.5, 0.4, 0.3],
    "image_std": [0.5, 0.25, 0.2],
    "size": {"shortest_edge": 30},
}


def model(body="y = Identity(x)", constants=""):
    graph = f"g (float[1,3,H,W] x) => (float[1,3,H,W] y) {constants} {{ {body} }}"
    return onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["" : 13]> {graph}')


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """The files of the repository a/b, by their names."""
    files = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = self.path.partition("?")[0]
            body = files.get(path.removeprefix("/a/b/resolve/main/").removeprefix(f"/a/b/resolve/{COMMIT}/"))
            if path.startswith("/api/models/a/b/tree/"):
                body = json.dumps([{"type": "file", "path": name, "size": 1, "oid": COMMIT} for name in files]).encode()
            self.send_response(404 if body is None else 200)
            if body is None:
                self.send_header("X-Error-Code", "EntryNotFound" if "/a/b/" in path else "RepoNotFound")
            self.send_header("X-Repo-Commit", COMMIT)
            self.send_header("ETag", f'"{hashlib.sha1(body or b"").hexdigest()}"')
            self.send_header("Content-Length", str(len(body or b"")))
            self.end_headers()
            self.wfile.write(body if body and self.command == "GET" else b"")

        do_HEAD = do_GET

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(constants, "ENDPOINT", address)
        monkeypatch.setattr(
            constants, "HUGGINGFACE_CO_URL_TEMPLATE", address + "/{repo_id}/resolve/{revision}/{filename}"
        )
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", True)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield files
        server.shutdown()


@pytest.mark.parametrize(
    ("spec", "name"), [("hf:a/b", "onnx/model.onnx"), ("hf:a/b", "net.onnx"), ("hf:a/b/onnx/q.onnx", "onnx/q.onnx")]
)
def test_a_model_comes_with_its_size_mean_and_std(hub, spec, name):
    hub |= {name: model().SerializeToString(), "preprocessor_config.json": json.dumps(CONFIG).encode()}

    operator = load_operator(spec)

    request = operator.completed(Request.of(), IMAGE.shape)
    assert (request.sampling, request.size) == ("area", (30, 45))
    small = IMAGE[::2, ::2]
    np.testing.assert_allclose(operator(small), (small / 255 - CONFIG["image_mean"]) / CONFIG["image_std"], atol=1e-5)
    np.testing.assert_allclose(load_operator(spec, {"mean": 0, "std": 1})(small), small / 255, atol=1e-5)


def test_a_fetched_model_runs_offline(hub, monkeypatch):
    hub |= {"model.onnx": model().SerializeToString(), "preprocessor_config.json": json.dumps(CONFIG).encode()}
    online = glup.run("hf:a/b", IMAGE, result="image")
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)

    np.testing.assert_array_equal(glup.run("hf:a/b", IMAGE, result="image"), online)
    assert np.abs(online.astype(int) - IMAGE).mean() < 2
    with pytest.raises(glup.GlupError, match="isn't in the cache"):
        load_operator("hf:a/other")


def test_a_download_tells_of_its_progress(hub):
    pytest.importorskip("huggingface_hub", minversion="1.1")
    hub["weights"], lines = bytes(1000), []

    with on_wait(lines.append):
        assert Repository("a/b", "select").needed("weights", explained_progress("fetching")).read_bytes() == bytes(1000)
    assert lines[-1] == "fetching: 100%"


def test_weights_beside_a_model_come_too(hub, tmp_path):
    network = model("y = Mul(x, gain)")
    network.graph.initializer.append(onnx.numpy_helper.from_array(np.full((1, 3, 1, 1), 2, np.float32), "gain"))
    onnx.save(
        network, tmp_path / "model.onnx", save_as_external_data=True, location="model.onnx_data", size_threshold=0
    )
    hub |= {f"onnx/{name}": (tmp_path / name).read_bytes() for name in ("model.onnx", "model.onnx_data")}

    np.testing.assert_allclose(load_operator("hf:a/b")(IMAGE), IMAGE / 127.5, atol=1e-5)


@pytest.mark.parametrize(
    ("spec", "names", "message"),
    [
        ("hf:a/absent", [], "doesn't exist or isn't open to you"),
        ("hf:a/b", ["model.safetensors"], "has no ONNX file"),
        ("hf:a/b", ["one.onnx", "two.onnx"], "after a slash: one.onnx, two.onnx"),
        ("hf:a/b/three.onnx", ["one.onnx"], "has no three.onnx"),
        ("hf:a/b", ["model.onnx", "preprocessor_config.json"], "can't be read"),
        ("hf:a/b", ["model.onnx"], "can't load"),
        ("hf:modnet", [], "write hf:OWNER/NAME"),
        ("hf:a/b/../x.onnx", [], "write hf:OWNER/NAME"),
    ],
)
def test_mistakes(hub, spec, names, message):
    hub |= dict.fromkeys(names, b"nonsense")

    with pytest.raises(glup.GlupError, match=message):
        load_operator(spec)


@pytest.mark.parametrize(
    ("config", "settings"),
    [
        ({"size": {"height": 480, "width": 640}}, {"scale": "1", "size": "640x480"}),
        ({"size": 384, "do_rescale": False}, {"scale": "255", "size": "384x384"}),
        ({"size": 384, "do_resize": False, "do_normalize": False, "image_mean": [0.5]}, {"scale": "1"}),
        (
            {"size": {"height": 518, "width": 518}, "keep_aspect_ratio": True, "ensure_multiple_of": 14},
            {"scale": "1", "size": "518", "multiple": "14"},
        ),
    ],
)
def test_each_form_of_a_configuration_is_read(config, settings):
    assert settings_from(config) == settings


def test_a_model_whose_configuration_is_out_of_reach_gets_a_warning(hub, monkeypatch):
    hub |= {"model.onnx": model().SerializeToString()}
    load_operator("hf:a/b")
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)

    with pytest.warns(UserWarning, match="mean=.* std="):
        glup.run("hf:a/b", IMAGE, result="image")
