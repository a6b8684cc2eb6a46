"""A WebSocket that may close at any time."""

from contextlib import suppress
from typing import Any

from fastapi import WebSocket, WebSocketDisconnect


class Line:
    """What is sent after either end has closed it is dropped."""

    def __init__(self, socket: WebSocket) -> None:
        self._socket = socket
        self._closed = False

    async def receive(self) -> str | bytes | None:
        """The next message, or None once the line has closed."""
        event = await self._socket.receive()
        self._closed |= event["type"] == "websocket.disconnect"
        return None if self._closed else event.get("text") or event.get("bytes") or ""

    async def send(self, type: str, **fields: Any) -> None:
        with suppress(WebSocketDisconnect, RuntimeError):
            await self._socket.send_json({"type": type, **fields})

    async def send_frame(self, frame: bytes) -> None:
        with suppress(WebSocketDisconnect, RuntimeError):
            await self._socket.send_bytes(frame)

    async def close(self, code: int) -> None:
        self._closed = True
        with suppress(WebSocketDisconnect, RuntimeError):
            await self._socket.close(code)
