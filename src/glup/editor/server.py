"""Runs the editor's server on loopback."""

import errno
import secrets
import socket
from contextlib import suppress

import uvicorn

from glup.editor.guard import HOST, Guard
from glup.editor.limits import MAX_MESSAGE_BYTES
from glup.editor.routes import Routes
from glup.editor.workspace import Workspace
from glup.errors import GlupError

USUAL_PORT = 8478
"""A browser keeps a page's storage by port, so a restart on the same one finds the strokes that were not yet sent."""


class Server(uvicorn.Server):
    """It listens from the moment that it is made, so `address` can be opened before `run` is called."""

    def __init__(self, workspace: Workspace, port: int | None = None) -> None:
        self._workspace = workspace
        self._listener = _listen(port)
        self.port: int = self._listener.getsockname()[1]
        token = secrets.token_urlsafe(18)
        self.address = f"http://{HOST}:{self.port}/{token}/"
        config = uvicorn.Config(
            Guard(Routes(workspace).app(), self.port, token),
            lifespan="off",
            log_level="error",
            proxy_headers=False,
            ws_max_size=MAX_MESSAGE_BYTES,
            ws_per_message_deflate=False,
        )
        super().__init__(config)

    def run(self, sockets: list[socket.socket] | None = None) -> None:
        super().run([self._listener])

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._workspace.replace(None)
        self._workspace.save_closed()
        await super().shutdown(sockets)


def _listen(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((HOST, USUAL_PORT))
    try:
        return socket.create_server((HOST, port or 0))
    except OSError as error:
        cause = "another program is using it" if error.errno == errno.EADDRINUSE else "it is reserved"
        raise GlupError(f"can't listen on port {port}: {cause}; choose another, or leave out --port") from error
