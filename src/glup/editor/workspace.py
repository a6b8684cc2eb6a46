"""What a running server holds: the open photo's editor, its saved file, and the threads that work on it."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from glup.editor import store
from glup.editor.photo import Photo
from glup.editor.state import Editor
from glup.editor.strokes import Edit
from glup.errors import FileError

T = TypeVar("T")


class Document:
    """An editor whose edit is kept in `folder`. `warning` says why an earlier one couldn't be loaded."""

    def __init__(self, photo: Photo, folder: Path) -> None:
        self._folder = folder
        self._saving = threading.Lock()
        self.warning: str | None = None
        try:
            self._saved = store.load(store.find(folder, photo))
        except FileError as error:
            self._saved, self.warning = Edit(), str(error)
        self.editor = Editor(photo, self._saved)

    def save(self) -> None:
        with self._saving:
            edit = self.editor.history.current
            if edit is self._saved:
                return
            try:
                store.save(self._folder, self.editor.photo, edit)
            except FileError as error:
                raise FileError(f"{error}. The strokes will not outlast this run; export them to keep them") from error
            self._saved = edit


class Workspace:
    """Frames are made on one thread and slow work is done on another, so that a stroke never waits for the latter."""

    def __init__(self, folder: Path, photo: Photo | None = None) -> None:
        self.folder = folder
        self.document = Document(photo, folder) if photo else None
        self._live = ThreadPoolExecutor(1, "glup-live")
        self._background = ThreadPoolExecutor(1, "glup-background")

    async def at_once(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._live.submit(work))

    async def in_background(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._background.submit(work))

    def replace(self, document: Document | None) -> None:
        if self.document:
            self.document.editor.interrupt()
        self.document = document
