"""A real ComfyUI on loopback, with this repository among its custom nodes."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from comfyui.client import Comfy

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def comfy(tmp_path_factory):
    if not os.environ.get("COMFYUI_DIR"):
        pytest.skip("set COMFYUI_DIR to a checkout of ComfyUI")
    source, base = Path(os.environ["COMFYUI_DIR"]).resolve(), tmp_path_factory.mktemp("comfyui")
    found = [path for place in ("bin/python", "Scripts/python.exe") for path in source.glob(f"*venv/{place}")]
    python = os.environ.get("COMFYUI_PYTHON") or next(iter(found), sys.executable)
    shutil.copytree(ROOT, base / "custom_nodes" / "glup", ignore=shutil.ignore_patterns(".*", "__pycache__"))
    (base / "input").mkdir()
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = ["--cpu", "--listen", "127.0.0.1", "--port", str(port), "--disable-api-nodes", "--disable-auto-launch"]
    command = [python, source / "main.py", *options, "--base-directory", base, "--database-url", "sqlite:///:memory:"]
    # The nodes must find the library in their own folder.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with (
        (base / "log.txt").open("w") as log,
        subprocess.Popen(command, cwd=base, env=environment, stdout=log, stderr=log) as server,
    ):
        try:
            yield _once_up(Comfy(f"127.0.0.1:{port}", base), server)
        finally:
            server.kill()


def _once_up(comfy, server):
    deadline = time.monotonic() + 300
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError):
            comfy.get("system_stats")
            return comfy
        time.sleep(0.5)
    pytest.fail(f"ComfyUI didn't start:\n{(comfy.folder / 'log.txt').read_text()}")
