"""What every node shares: the walk through its batches, with progress, interruption and notices."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from comfy.model_management import throw_exception_if_processing_interrupted
from comfy.utils import ProgressBar
from server import PromptServer

from glup.backends.cpu.notices import on_compile

from .batches import as_they_are, boxes, common_length, images, item, masks, stacked

# A socket's type or a list's choices, and its options.
Input = tuple[str | list[str], dict[str, Any]]

_BATCHES = {"IMAGE": images, "MASK": masks, "GLUP_PLAN": as_they_are, "GLUP_CUT": as_they_are}


class Node:
    """A subclass names its inputs, and has a method `one` that takes one item of each batch, as arrays."""

    CATEGORY = "glup"
    FUNCTION = "run"
    REQUIRED: ClassVar[dict[str, Input]]
    OPTIONAL: ClassVar[dict[str, Input]] = {}
    one: Any

    @classmethod
    def INPUT_TYPES(cls) -> dict[str, dict[str, Any]]:
        return {"required": cls.REQUIRED, "optional": cls.OPTIONAL, "hidden": {"node_id": "UNIQUE_ID"}}

    def run(self, node_id: str | None = None, **inputs: Any) -> tuple[Any, ...]:
        batches: dict[str, Any] = {
            name: _BATCHES[kind](inputs.pop(name, None), name)
            for name, (kind, _) in (self.REQUIRED | self.OPTIONAL).items()
            if isinstance(kind, str) and kind in _BATCHES
        }
        if "region" in self.OPTIONAL:
            batches["region"] = boxes(inputs.pop("region", ""))
        length = common_length(batches)
        progress = ProgressBar(length)

        def results() -> Iterator[tuple[Any, ...]]:
            for number in range(length):
                throw_exception_if_processing_interrupted()
                yield self.one(**{name: item(batch, number) for name, batch in batches.items()}, **inputs)
                progress.update(1)

        with _notices(node_id):
            return stacked(results(), length)


@contextmanager
def _notices(node_id: str | None) -> Iterator[None]:
    """Shows glup's warnings on the node, since few users watch the console."""

    def show(text: str) -> None:
        # Older versions of ComfyUI have only the console.
        if node_id is not None and hasattr(PromptServer.instance, "send_progress_text"):
            PromptServer.instance.send_progress_text(text, node_id)

    def announce() -> None:
        show("Compiling for this computer...")
        last.append("Compiled. Later runs skip that wait.")

    last: list[str] = []
    with warnings.catch_warnings(record=True) as caught, on_compile(announce):
        warnings.simplefilter("always", UserWarning)
        yield
    found = list(dict.fromkeys(str(warning.message) for warning in caught))
    for text in found:
        logging.warning("glup: %s", text)
    if found or last:
        show((found or last)[0])
