"""Keeps a page's picture up to date: a coarse frame for each change, and finer ones when the user pauses."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial

from glup.backends.cpu.notices import on_compile
from glup.editor.frames import encode_frame
from glup.editor.line import Line
from glup.editor.messages import Look
from glup.editor.state import Editor, View
from glup.editor.viewport import Viewport
from glup.editor.workspace import Workspace
from glup.errors import GlupError
from glup.operators import on_wait

PAUSE_SECONDS = 0.35
"""How long the user must rest before the result is refined."""

OVERVIEW_SIDE = 1024


class Screen:
    """A frame is begun only when the page has shown the last, and from the newest state. So none ever queues."""

    def __init__(self, line: Line, workspace: Workspace, editor: Editor) -> None:
        self._line, self._workspace, self._editor = line, workspace, editor
        self._look: Look | None = None
        self._number = 0
        self._changed, self._shown = asyncio.Event(), asyncio.Event()
        self._shown.set()
        self._held: tuple[Viewport, View] | None = None

    def look(self, look: Look) -> None:
        self._editor.check_viewport(look.viewport)
        self._look = look

    def changed(self, number: int = 0) -> None:
        """`number` is that of the page's message, which the frame that shows it will carry."""
        self._number = max(self._number, number)
        self._changed.set()

    def shown(self) -> None:
        self._shown.set()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()

        def announce(text: str) -> None:
            asyncio.run_coroutine_threadsafe(self._line.send("status", text=text), loop)

        with on_wait(announce), on_compile(partial(announce, "Compiling for this computer; later runs skip this")):
            await self._follow_changes()

    async def _follow_changes(self) -> None:
        while True:
            await self._changed.wait()
            await self._shown.wait()
            self._changed.clear()
            if self._look is None:
                continue
            async with self.reporting():
                await self._send(self._look)
            settling = asyncio.create_task(self._settle(self._look))
            try:
                await self._changed.wait()
            finally:
                settling.cancel()

    async def _settle(self, look: Look) -> None:
        editor, workspace = self._editor, self._workspace
        async with self.reporting():
            if not editor.is_prepared:
                await self._line.send("status", text="Preparing")
                await workspace.at_once(partial(editor.prepare, look.viewport))
                await self._line.send("status", text="")
            await asyncio.sleep(PAUSE_SECONDS)
            overview = look.model_copy(update={"viewport": Viewport.whole(editor.photo.shape, OVERVIEW_SIDE)})
            await self._send(overview, overview=True)
            if look.subject == "original":
                return
            cutout = look.subject == "cutout"
            while await workspace.in_background(partial(editor.refine, cutout=cutout)):
                await self._send(look)
            await self._send(overview, overview=True)
            await self._send(look, clean_edges=True)

    async def _send(self, look: Look, *, overview: bool = False, clean_edges: bool = False) -> None:
        await self._shown.wait()
        run = self._workspace.in_background if clean_edges else self._workspace.at_once
        held = self._held[1] if self._held and self._held[0] == look.viewport and not overview else None
        frame, view = await run(partial(self._render, look, self._number, held, overview, clean_edges))
        if not (overview or clean_edges):
            self._held = look.viewport, view
        elif clean_edges:  # The page keeps the foreground's colours apart from the photo's.
            self._held = (look.viewport, replace(view, colours=held.colours)) if held else None
        self._shown.clear()
        await self._line.send_frame(frame)

    def _render(
        self, look: Look, number: int, held: View | None, overview: bool, clean_edges: bool
    ) -> tuple[bytes, View]:
        view = self._editor.view(look.viewport, look.subject, clean_edges=clean_edges)
        header = {
            **look.viewport.model_dump(),
            "number": number,
            "overview": overview,
            "cleanEdges": clean_edges,
            "stepsLeft": view.steps_left,
            "lacks": view.lacks,
        }
        profile = self._editor.photo.metadata.for_colours(3).profile
        return encode_frame(header, view, None if clean_edges else held, profile)

    @asynccontextmanager
    async def reporting(self) -> AsyncIterator[None]:
        """No failure ends the session: the user can still undo what caused it, and export the strokes."""
        try:
            yield
        except (GlupError, MemoryError) as error:
            await self._line.send("problem", text=str(error) or "there is not enough memory", number=self._number)
        except Exception as error:
            logging.getLogger(__name__).exception("can't carry out the edit")
            await self._line.send(
                "problem", text=f"glup failed with {error!r}; undo the last step", number=self._number
            )
