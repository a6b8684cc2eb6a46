"""What the server answers: the page, its WebSocket, uploads and exports. All of it is private to the page."""

import asyncio
import tempfile
from functools import partial
from pathlib import Path

from fastapi import FastAPI, Request, Response, WebSocket
from fastapi.responses import PlainTextResponse
from starlette.requests import ClientDisconnect

from glup.editor.exports import EXPORTS, export
from glup.editor.limits import MAX_UPLOAD_BYTES
from glup.editor.line import Line
from glup.editor.messages import PHOTO_CHANGED, TAKEN_OVER
from glup.editor.photo import Photo, read_picture
from glup.editor.session import Session
from glup.editor.workspace import Document, Workspace, in_plain_words
from glup.errors import FileError, GlupError, InputError
from glup.files.images import Picture
from glup.kinds.mask_reading import looks_like_mask
from glup.sample import SAMPLE

# Named here, as `mimetypes` reads a registry that is wrong about .js on many Windows computers.
MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
PAGE_FILES = {path.name: path for path in Path(__file__).with_name("static").iterdir() if path.suffix in MEDIA_TYPES}
NO_PHOTO = "there is no photo to edit yet; open one"


class UploadTooLargeError(FileError):
    """Is answered with status 413."""


class Routes:
    """One page edits at a time: a new connection takes over from the last."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._line: Line | None = None
        self._session: Session | None = None

    def app(self) -> FastAPI:
        app = FastAPI(openapi_url=None)
        app.add_api_websocket_route("/socket", self.connect)
        app.post("/photo", status_code=204)(self.open_upload)
        app.post("/sample", status_code=204)(self.open_sample)
        app.post("/trimap", status_code=204)(self.import_trimap)
        app.post("/mask", status_code=204)(self.import_mask)
        app.post("/dropped", status_code=204)(self.open_dropped)
        app.get("/export/{name}")(self.download)
        app.get("/{name:path}")(page_file)
        for error in (GlupError, OSError, MemoryError, ClientDisconnect):
            app.add_exception_handler(error, _explain)
        return app

    async def connect(self, socket: WebSocket) -> None:
        await socket.accept()
        line, document = Line(socket), self._workspace.document
        earlier, self._line = self._line, line
        session = self._session = Session(line, self._workspace, document) if document else None
        if earlier:
            await earlier.close(TAKEN_OVER)
        if session:
            await session.run()
            return
        await line.send("photo", photo=None)
        while await line.receive() is not None:
            await line.send("problem", text=NO_PHOTO)

    async def open_upload(self, request: Request, name: str = "photo") -> None:
        await self._open(await _uploaded_picture(request, name), name)

    async def open_sample(self) -> None:
        await self._open(await asyncio.to_thread(read_picture, SAMPLE), SAMPLE.name)

    async def import_trimap(self, request: Request, name: str = "the trimap", photo: str = "") -> None:
        document = self._document(photo)
        picture = await _uploaded_picture(request, name)
        document.editor.paint(await asyncio.to_thread(document.editor.read_trimap, picture.stacked(), name))
        await self._commit(document)

    async def import_mask(self, request: Request, name: str = "the mask", photo: str = "") -> None:
        document = self._document(photo)
        await self._start_from(document, await _uploaded_picture(request, name), name)

    async def open_dropped(self, request: Request, name: str = "photo", photo: str = "") -> None:
        """A grey file that is mostly black and white is a mask for the open photo, and any other is a new photo."""
        picture, document = await _uploaded_picture(request, name), self._workspace.document
        if document and picture.alpha is None and looks_like_mask(picture.pixels):
            await self._start_from(self._document(photo), picture, name)
        else:
            await self._open(picture, name)

    async def download(self, name: str, photo: str = "") -> Response:
        if name not in EXPORTS:
            return PlainTextResponse(f"there is no such export; choose from {', '.join(EXPORTS)}", 404)
        contents = await self._workspace.in_background(partial(export, self._document(photo).editor, name))
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        if self._session:
            self._session.redraw()  # The export may have refined the edit.
        return Response(contents, headers=headers, media_type="application/octet-stream")

    async def _start_from(self, document: Document, picture: Picture, name: str) -> None:
        await asyncio.to_thread(document.editor.start_from, picture.stacked(), name)
        await self._commit(document)

    async def _commit(self, document: Document) -> None:
        session = self._session if document is self._workspace.document else None
        await (session.commit() if session else asyncio.to_thread(document.save))

    async def _open(self, picture: Picture, name: str) -> None:
        photo = await asyncio.to_thread(Photo, picture, name)
        self._workspace.replace(await asyncio.to_thread(self._workspace.document_for, photo))
        line, self._line, self._session = self._line, None, None
        if line:
            await line.close(PHOTO_CHANGED)

    def _document(self, photo: str) -> Document:
        """`photo` is the id of the one that the page shows."""
        if (document := self._workspace.document) is None:
            raise InputError(NO_PHOTO)
        if photo not in ("", document.editor.photo.id):
            raise InputError(f"another tab has opened {document.editor.photo.name}; open this tab's photo again first")
        return document


def page_file(name: str) -> Response:
    """Looks the name up in a fixed list, and never makes a path of it."""
    if path := PAGE_FILES.get(name or "index.html"):
        return Response(path.read_bytes(), media_type=MEDIA_TYPES[path.suffix])
    return PlainTextResponse("glup edit serves only its own page.", 404)


async def _uploaded_picture(request: Request, name: str) -> Picture:
    too_large = UploadTooLargeError(
        f"{name} is over the limit of {MAX_UPLOAD_BYTES // 2**20} MiB for an upload; name it on the command line"
    )
    if int(request.headers.get("content-length", 0)) > MAX_UPLOAD_BYTES:
        raise too_large
    with tempfile.TemporaryDirectory(prefix="glup-", ignore_cleanup_errors=True) as folder:
        # The suffix tells a camera's raw file from the TIFF that it looks like.
        suffix = name.rpartition(".")[2]
        path = Path(folder, f"upload.{suffix if suffix.isalnum() and len(suffix) < 8 else 'image'}")
        with path.open("wb") as file:
            async for chunk in request.stream():
                if file.tell() + len(chunk) > MAX_UPLOAD_BYTES:
                    raise too_large
                file.write(chunk)
        return await asyncio.to_thread(read_picture, path, name)


def _explain(request: Request, error: Exception) -> Response:
    text = "there is not enough memory" if isinstance(error, MemoryError) else str(error)
    if isinstance(error, OSError):
        text = (
            f"a temporary file can't be kept: {in_plain_words(error)}; try again, or name the file on the command line"
        )
    return PlainTextResponse(text, 413 if isinstance(error, UploadTooLargeError) else 400)
