"""What travels on the WebSocket. It is private to the page and the server, which ship together.

The page sends JSON, as the classes here define. The server sends JSON (`photo`, `edit`, `status`, `selecting`
and `problem`), and the binary frames of frames.py.
"""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError

from glup.editor import filters
from glup.editor.photo import Photo
from glup.editor.strokes import Filters, Layer, Name, Pointing, Record, Share, Stroke
from glup.editor.viewport import Subject, Viewport
from glup.errors import InputError
from glup.operators import sam

PHOTO_CHANGED, TAKEN_OVER = 4000, 4001
"""The codes with which the server closes a socket."""


class Numbered(Record):
    number: int = 0


class Paint(Numbered):
    """All of a stroke so far. It is saved when it is `done`."""

    type: Literal["paint"]
    stroke: Stroke
    done: bool


class Select(Numbered):
    """Without a click, it only has the model get ready for one."""

    type: Literal["select"]
    click: Pointing | None = None


class SetFilters(Numbered):
    type: Literal["filters"]
    filters: Filters
    gesture: Name
    done: bool


class SetHardness(Numbered):
    type: Literal["hardness"]
    hardness: Share
    gesture: Name
    done: bool


class SetSpread(Numbered):
    type: Literal["spread"]
    spread: bool


class Clear(Numbered):
    type: Literal["clear"]
    layer: Layer


class Step(Numbered):
    type: Literal["undo", "redo"]


class Look(Numbered):
    type: Literal["look"]
    viewport: Viewport
    subject: Subject


class Shown(Record):
    """The page has drawn the last frame."""

    type: Literal["shown"]


Message = Paint | Select | SetFilters | SetHardness | SetSpread | Clear | Step | Look | Shown
_MESSAGE: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])


def parse(text: str | bytes) -> Message:
    try:
        return _MESSAGE.validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))[:80]
        raise InputError(
            f"a malformed message was ignored ({place}{': ' * bool(place)}{first['msg'][:160]}); your strokes are kept"
        ) from None


def describe(photo: Photo) -> dict[str, Any]:
    """What the page needs to know of a photo, and of the filters that it can have."""
    fields = ("name", "help", "default", "low", "high")
    listed = [
        {
            "name": name,
            "summary": operator.summary,
            "sliders": [
                {field: getattr(slider, field) for field in fields} | {"whole": isinstance(slider.default, int)}
                for slider in filters.sliders(operator)
            ],
        }
        for name, operator in filters.available().items()
    ]
    height, width = photo.shape
    return {
        "id": photo.id,
        "name": photo.name,
        "width": width,
        "height": height,
        "filters": listed,
        "canSelect": sam.is_installed(),
    }
