import errno
import os
import threading

import pytest
from editor.scene import make_scene

from glup.editor.photo import Photo
from glup.editor.server import Server
from glup.editor.state import Editor
from glup.editor.workspace import Workspace
from glup.files.images import Picture


@pytest.fixture(scope="session")
def scene():
    return make_scene()


@pytest.fixture
def editor(scene):
    return Editor(Photo(Picture(scene.photo), "scene.png"))


@pytest.fixture
def full_disk():
    """No file can be saved until its `undo`."""

    def fail(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        yield patch


@pytest.fixture
def serve(tmp_path):
    """Starts servers that share one folder of saved edits. Each has a `stop`."""
    servers = []

    def start(photo=None, port=0):
        server = Server(Workspace(tmp_path / "edits", photo), port)
        thread = threading.Thread(target=server.run)

        def stop():
            server.should_exit = True
            thread.join()

        server.stop = stop
        thread.start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.stop()
