"""What every job is: one output to make from a source, here or on another machine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from glup.jobs.options import Options
from glup.jobs.recipes import OperatorRecipe

Advance = Callable[[float, float], None]
"""Is told how much of a job is done, and of what total."""


def no_progress(done: float, total: float) -> None:
    """The `Advance` of a job that nobody watches."""


@dataclass(frozen=True)
class Job(ABC):
    source: Path = field(repr=False)
    output: Path = field(repr=False)
    partners: Mapping[str, Path] = field(repr=False)
    """The other images that go with the source, by their roles."""
    options: Options

    @property
    def inputs(self) -> tuple[Path, ...]:
        """Every file that the output depends on."""
        picture = self.options.request.background
        return (
            self.source,
            *self.partners.values(),
            *([Path(picture)] if picture and Path(picture).is_absolute() else []),
        )

    @property
    def by_products(self) -> tuple[Path, ...]:
        """The files that it writes beside its output."""
        return ()

    @property
    def recipe(self) -> str:
        """All else that the output depends on."""
        return repr((self, list(self.partners)))

    def reviewed(self) -> Self:
        """The same job, which also says if its mask deserves a look. That is for one of many, which nobody watches."""
        request = self.options.request
        if not (request.lifts or request.kind.is_opacity):
            return self
        return replace(self, options=replace(self.options, request=replace(request, review=True)))

    def absolute(self) -> Self:
        """The same job, for a process that works in another folder."""
        partners = {role: path.absolute() for role, path in self.partners.items()}
        return replace(self, source=self.source.absolute(), output=self.output.absolute(), partners=partners)

    @abstractmethod
    def __call__(self, advance: Advance = no_progress) -> list[str]:
        """Writes the output, and returns any warnings."""


@dataclass(frozen=True)
class OperatorJob(Job):
    """Its partners are the operator's side images."""

    operator: OperatorRecipe

    @property
    def inputs(self) -> tuple[Path, ...]:
        return *super().inputs, *self.operator.files()
