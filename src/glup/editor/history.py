"""Undo and redo."""

from glup.editor.strokes import Edit


class History:
    """The edits so far. One that was loaded can be undone stroke by stroke."""

    def __init__(self, edit: Edit) -> None:
        self.current = edit
        self.version = 0
        """Grows with every change, an undo too."""
        self._past = [edit.model_copy(update={"strokes": edit.strokes[:count]}) for count in range(len(edit.strokes))]
        self._future: list[Edit] = []
        self._gesture: str | None = None

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def record(self, edit: Edit, gesture: str | None = None) -> None:
        """Makes `edit` the current one. Changes in a row of one gesture, such as a slider's drag, undo as one."""
        if edit == self.current:
            return
        if gesture is None or gesture != self._gesture:
            self._past.append(self.current)
        self._future.clear()
        self.current, self._gesture = edit, gesture
        self.version += 1

    def undo(self) -> None:
        self._move(self._past, self._future)

    def redo(self) -> None:
        self._move(self._future, self._past)

    def _move(self, source: list[Edit], destination: list[Edit]) -> None:
        if source:
            destination.append(self.current)
            self.current, self._gesture = source.pop(), None
            self.version += 1
