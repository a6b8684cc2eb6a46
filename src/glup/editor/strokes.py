"""What an edit is made of: strokes and filter settings. The page sends these, and the saved file holds them."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from glup.editor.limits import MAX_POINTS

Layer = Literal["cutout", "recolour"]
Side = Literal["inside", "outside"]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]
Share = Annotated[float, Field(ge=0, le=1)]
Radius = Annotated[float, Field(gt=0, le=1e5)]
Filters = dict[Name, dict[Name, float]]
"""The filters that are on, each with the settings that differ from its defaults."""


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Stroke(Record):
    """A line of the brush. Its points are x, y and radius, in the photo's pixels, from the top left corner.

    `inside` marks the subject, or what takes `colour`; `outside` marks the background, or what keeps its colour.
    """

    id: Name
    layer: Layer
    tool: Literal[Side, "erase"]
    colour: Annotated[str, Field(pattern=r"^#[0-9a-f]{6}$")] = "#ffffff"
    points: Annotated[tuple[tuple[Coordinate, Coordinate, Radius], ...], Field(min_length=1, max_length=MAX_POINTS)]

    def part(self, start: int, stop: int | None) -> "Stroke":
        return self.model_copy(update={"points": self.points[start:stop]})


class Stencil(Record):
    """An imported trimap, which counts as one stroke: a PNG in base64 of 0 (unmarked), 1 (outside) and 2 (inside)."""

    id: Name
    layer: Literal["cutout"] = "cutout"
    tool: Literal["stencil"] = "stencil"
    png: str


class Mask(Record):
    """The matte that the cut-out's strokes correct, as a PNG in base64 of the photo's size. It counts as one stroke."""

    id: Name
    layer: Literal["cutout"] = "cutout"
    tool: Literal["mask"] = "mask"
    png: str


class Pointing(Record):
    """A click on what to take or to leave out, as its x and y, or a box around the subject, as two opposite corners."""

    id: Name
    layer: Literal["cutout"] = "cutout"
    tool: Literal["click"] = "click"
    side: Side
    points: Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=1, max_length=2)]

    @property
    def is_box(self) -> bool:
        return len(self.points) == 2


class Click(Pointing):
    """It holds the logits that the model made of the clicks so far, as a PNG in base64, and counts as one stroke."""

    png: str


Mark = Annotated[Stroke | Stencil | Mask | Click, Field(discriminator="tool")]


class Edit(Record):
    strokes: tuple[Mark, ...] = ()
    filters: Filters = {}
    off: Filters = {}
    """The settings that filters had when they were switched off."""
    hardness: Share = 0
    """Of the cut-out's edge: 0 leaves the matte as it was solved."""
    spread: bool = False
    """Whether colours spread over all that isn't marked to keep, or stay near their strokes."""

    def on(self, layer: Layer) -> tuple[Mark, ...]:
        return tuple(stroke for stroke in self.strokes if stroke.layer == layer)

    @property
    def clicks(self) -> list[Click]:
        """Those of the present selection. A mask or a box starts a new one."""
        clicks: list[Click] = []
        for mark in self.strokes:
            if isinstance(mark, Click):
                clicks = [mark] if mark.is_box else [*clicks, mark]
            elif isinstance(mark, Mask):
                clicks = []
        return clicks

    def with_filters(self, filters: Filters) -> "Edit":
        off = {name: settings for name, settings in (self.off | self.filters).items() if name not in filters}
        return self.model_copy(update={"filters": filters, "off": off})

    def with_stroke(self, stroke: Mark) -> "Edit":
        """Adds a stroke, or replaces the one of its id: one that is still growing, or is sent again, counts once.

        A mask replaces any other mask.
        """
        kept = [old for old in self.strokes if not old.tool == stroke.tool == "mask"]
        strokes = {old.id: old for old in kept} | {stroke.id: stroke}
        return self.model_copy(update={"strokes": tuple(strokes.values())})

    def without(self, layer: Layer) -> "Edit":
        return self.model_copy(update={"strokes": tuple(stroke for stroke in self.strokes if stroke.layer != layer)})
