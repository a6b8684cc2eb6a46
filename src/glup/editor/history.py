"""Undo and redo."""

from collections.abc import Sequence
from itertools import pairwise

from glup.editor.strokes import Edit, Mark

Marks = tuple[Mark, ...]

KEPT_LOSSES = 10
"""How many steps that took strokes away can be undone in a later run."""


class History:
    """The edits so far. One that was loaded can be undone stroke by stroke, and through its `earlier` strokes."""

    def __init__(self, edit: Edit, earlier: Sequence[Marks] = ()) -> None:
        self.current = edit
        self.version = 0
        """Grows with every change, an undo too."""
        steps: list[Marks] = [()]
        for marks in *earlier, edit.strokes:
            first = len(steps[-1]) + 1 if _keeps(steps[-1], marks) else len(marks)
            steps += [marks[:count] for count in range(first, len(marks) + 1)]
        self._past = [edit.model_copy(update={"strokes": marks}) for marks in steps[:-1]]
        self._future: list[Edit] = []
        self._gesture: str | None = None

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def earlier(self) -> list[Marks]:
        """The strokes before and after each step that took some away, such as Clear."""
        steps = pairwise(edit.strokes for edit in [*self._past, self.current])
        losses = [step for step in steps if not _keeps(*step)]
        return [marks for step in losses[-KEPT_LOSSES:] for marks in step]

    def record(self, edit: Edit, gesture: str | None = None) -> None:
        """Makes `edit` the current one. Changes in a row of one gesture, such as a slider's drag, undo as one."""
        if edit == self.current:
            return
        if gesture is None or gesture != self._gesture:
            self._past.append(self.current)
        elif edit == self._past[-1]:  # The gesture has come to nothing.
            self._past.pop()
            gesture = None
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


def _keeps(before: Marks, after: Marks) -> bool:
    """Strokes are only ever added at the end, so any loss moves the last one."""
    return not before or (len(after) >= len(before) and after[len(before) - 1].id == before[-1].id)
