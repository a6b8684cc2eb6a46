"""What a running server holds: the open photo's editor, its saved file, and the threads that work on it."""

import asyncio
import errno
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from glup.editor import store
from glup.editor.photo import Photo
from glup.editor.selection import Selector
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
        self.save_problem: str | None = None
        """Why the last save failed, for as long as none has succeeded."""
        path = store.find(folder, photo)
        try:
            self._saved = store.load(path)
        except FileError as error:
            self._saved, self.warning = Edit(), str(error)
        self.editor = Editor(photo, self._saved, store.load_earlier(path))
        self.is_open = True
        self.selector = Selector(photo, lambda: self.is_open)

    @property
    def unsaved(self) -> list[str]:
        """The ids of the strokes that a failed save has left off the disk."""
        saved = {stroke.id: stroke for stroke in self._saved.strokes}
        strokes = self.editor.history.current.strokes if self.save_problem else ()
        return [stroke.id for stroke in strokes if saved.get(stroke.id) != stroke]

    def save(self) -> None:
        with self._saving:
            history = self.editor.history
            if (edit := history.current) is not self._saved:
                try:
                    store.save(self._folder, self.editor.photo, edit, history.earlier())
                except (FileError, OSError) as error:
                    self.save_problem = (
                        f"the edit can't be saved in {self._folder}: {in_plain_words(error)}. glup keeps trying, "
                        "and the browser holds the new strokes; to be safe, export them"
                    )
                    raise FileError(self.save_problem) from error
            self._saved, self.save_problem = edit, None


class Workspace:
    """Frames, slow work and the model each have a thread, so that a stroke never waits for the other two."""

    def __init__(self, folder: Path, photo: Photo | None = None) -> None:
        self.folder = folder
        self.document = Document(photo, folder) if photo else None
        self._unsaved: dict[str, Document] = {}
        self._live, self._background, self._model = (
            ThreadPoolExecutor(1, f"glup-{name}") for name in ("live", "background", "model")
        )

    async def at_once(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._live.submit(work))

    async def in_background(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._background.submit(work))

    async def with_model(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._model.submit(work))

    def document_for(self, photo: Photo) -> Document:
        """The one in memory, if that holds more than the disk does."""
        held = (each for each in (self.document, *self._unsaved.values()) if each and each.save_problem)
        return next((each for each in held if each.editor.photo.id == photo.id), None) or Document(photo, self.folder)

    def replace(self, document: Document | None) -> None:
        """An edit that couldn't be saved is held until it can be."""
        if old := self.document:
            old.editor.interrupt()
            old.is_open = False
            if old.save_problem:
                self._unsaved[old.editor.photo.id] = old
        self.document = document
        if document:
            document.is_open = True

    def save_closed(self) -> None:
        for id, document in list(self._unsaved.items()):
            with suppress(FileError):
                document.save()
                self._unsaved.pop(id, None)


def in_plain_words(error: BaseException) -> str:
    """Without the number of the system's error behind it."""
    cause = error if isinstance(error, OSError) else error.__cause__
    if not isinstance(cause, OSError):
        return str(error)
    return "the disk is full" if cause.errno in (errno.ENOSPC, errno.EDQUOT) else cause.strerror or str(cause)
