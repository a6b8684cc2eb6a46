"""One page's connection: it applies the page's changes, saves them, and says what the edit now is."""

import asyncio
from contextlib import suppress
from functools import partial
from typing import Any

from glup.editor import messages
from glup.editor.line import Line
from glup.editor.messages import Clear, Look, Message, Paint, Select, SetFilters, SetHardness, SetSpread, Shown, Step
from glup.editor.screen import Screen
from glup.editor.strokes import Click, Mark, Mask
from glup.editor.workspace import Document, Workspace
from glup.errors import FileError, GlupError

RETRY_SECONDS, PROGRESS_SECONDS = 2, 0.2


class Session:
    def __init__(self, line: Line, workspace: Workspace, document: Document) -> None:
        self._line, self._document, self._editor = line, document, document.editor
        self._screen = Screen(line, workspace, document.editor)
        self._sent: dict[str, Mark] = {}
        self._number = 0
        self._workspace, self._selections = workspace, asyncio.Queue[Select]()

    async def run(self) -> None:
        await self._line.send("photo", photo=messages.describe(self._editor.photo))
        await self._send_edit()
        if warning := self._document.warning:
            self._document.warning = None
            await self._line.send("problem", text=warning)
        tasks = [asyncio.create_task(work) for work in (self._screen.run(), self._select(), self._retry_saving())]
        try:
            while (text := await self._line.receive()) is not None:
                try:
                    await self._handle(messages.parse(text))
                except GlupError as error:
                    await self._line.send("problem", text=str(error))
        finally:
            for task in tasks:
                task.cancel()
            # This keeps a stroke that the page was still painting.
            with suppress(FileError):
                self._document.save()

    def redraw(self) -> None:
        self._screen.changed()

    async def commit(self, stroke_id: str | None = None) -> None:
        """Shows and saves a finished change, and then tells the page, which may let go of that stroke."""
        self.redraw()
        with suppress(FileError):  # The edit that is sent tells of it.
            await asyncio.to_thread(self._document.save)
        await self._send_edit(None if self._document.save_problem else stroke_id)

    async def _retry_saving(self) -> None:
        while True:
            await asyncio.sleep(RETRY_SECONDS)
            await asyncio.to_thread(self._workspace.save_closed)
            if self._document.save_problem:
                with suppress(FileError):
                    await asyncio.to_thread(self._document.save)
                    await self._send_edit()

    async def _select(self) -> None:
        """Takes the clicks in turn, beside the other messages, as the first may wait long for the model."""
        selector = self._document.selector
        while True:
            click = (message := await self._selections.get()).click
            work = partial(selector.click, click, self._editor.history.current) if click else selector.prepare
            running = asyncio.create_task(self._workspace.with_model(work))
            try:
                while not (await asyncio.wait([running], timeout=PROGRESS_SECONDS))[0]:
                    await self._line.send("selecting", text=selector.status)
            finally:
                running.cancel()
            async with self._screen.reporting():
                if isinstance(result := running.result(), Click):
                    self._editor.paint(result)
            self._screen.changed(message.number)
            await self.commit()
            await self._line.send("selecting", text="", answered=click and click.id)

    async def _handle(self, message: Message) -> None:
        if isinstance(message, Shown):
            self._screen.shown()
            return
        self._number = message.number
        if isinstance(message, Select):
            self._selections.put_nowait(message)
            return
        self._screen.changed(message.number)
        match message:
            case Look():
                self._screen.look(message)
                return
            case Paint(stroke=stroke):
                self._editor.paint(stroke)
            case SetFilters(filters=filters, gesture=gesture):
                self._editor.set_filters(filters, gesture)
            case SetHardness(hardness=hardness, gesture=gesture):
                self._editor.set_hardness(hardness, gesture)
            case SetSpread(spread=spread):
                self._editor.set_spread(spread)
            case Clear(layer=layer):
                self._editor.clear(layer)
            case Step(type="undo"):
                self._editor.history.undo()
            case Step(type="redo"):
                self._editor.history.redo()
        if isinstance(message, Clear | SetSpread | Step) or message.done:
            await self.commit(message.stroke.id if isinstance(message, Paint) else None)

    async def _send_edit(self, saved: str | None = None) -> None:
        """A stroke that the page was sent last time is named by its id alone."""
        history = self._editor.history
        edit, sent = history.current, self._sent
        self._sent = {stroke.id: stroke for stroke in edit.strokes}
        await self._line.send(
            "edit",
            strokes=[stroke.id if sent.get(stroke.id) is stroke else _for_page(stroke) for stroke in edit.strokes],
            filters=edit.filters,
            off=edit.off,
            hardness=edit.hardness,
            spread=edit.spread,
            canUndo=history.can_undo,
            canRedo=history.can_redo,
            saved=saved,
            unsaved=self._document.unsaved,
            saveProblem=self._document.save_problem,
            number=self._number,
        )


def _for_page(stroke: Mark) -> dict[str, Any]:
    """The page draws no ink from a mask."""
    return stroke.model_dump(exclude={"png"} if isinstance(stroke, Mask | Click) else None)
