"""A video as one job of a batch."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from glup.jobs.recipes import OperatorRecipe
from glup.jobs.strips import Advance, no_progress

if TYPE_CHECKING:
    from glup.jobs.video import VideoJob


@dataclass(frozen=True)
class ClipJob:
    operator: OperatorRecipe
    source: Path
    output: Path
    sides: Mapping[str, Path]
    build: "partial[VideoJob]"
    """Takes the loaded operator, the source, the output and the sides. Its keywords are the user's other choices."""

    @property
    def inputs(self) -> tuple[Path, ...]:
        return self.source, *self.sides.values(), *self.operator.files()

    @property
    def recipe(self) -> str:
        return repr((self.operator, self.build.keywords, list(self.sides)))

    def absolute(self) -> "ClipJob":
        sides = {name: path.absolute() for name, path in self.sides.items()}
        return replace(self, source=self.source.absolute(), output=self.output.absolute(), sides=sides)

    def __call__(self, advance: Advance = no_progress) -> list[str]:
        warnings: list[str] = []
        job = self.build(self.operator.load(), self.source, self.output, sides=self.sides)
        job.run(lambda done, total: advance(done, total or done + 1), warnings.append)
        return warnings
