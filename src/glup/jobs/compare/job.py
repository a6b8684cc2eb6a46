"""Compares the methods on image files, and writes the report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, product
from pathlib import Path

from glup.errors import FileError, GlupError
from glup.files.atomic import replacing
from glup.files.images import ImageFile
from glup.jobs.compare.diagnosis import diagnose
from glup.jobs.compare.experiment import Experiment
from glup.jobs.compare.figures import DEFAULT_METHOD, REPAIRED, Comparison, InputFigures
from glup.jobs.compare.pictures import Gallery, Photographer
from glup.jobs.compare.report import render
from glup.jobs.guides import GuideFile
from glup.jobs.job import Advance
from glup.jobs.listing import Partners, find_inputs
from glup.operators import Operator

# Each input's pictures add a few megabytes to the page.
PICTURED_INPUTS = 4


@dataclass(frozen=True)
class CompareJob:
    operator: Operator
    sources: Sequence[Path]
    sides: Mapping[str, Path]
    report: Path | None
    methods: Sequence[str]
    ratios: Sequence[float]
    chosen_sampling: str | None
    pixel_limit: float
    repair: float
    command: Sequence[str]
    """The `glup run` of the same operator and inputs, which a recommendation adds its flags to."""

    @property
    def pairs(self) -> list[tuple[float, str]]:
        """The ratio and the method of each trial."""
        methods = list(self.methods)
        if self.repair and DEFAULT_METHOD in methods and not self.operator.resizes:
            methods.insert(methods.index(DEFAULT_METHOD) + 1, REPAIRED)
        return list(product(self.ratios, methods))

    @property
    def sampling(self) -> str:
        return self.chosen_sampling or self.operator.sampling

    def __call__(self, advance: Advance) -> tuple[Comparison, list[str]]:
        """The figures, and a line for each input that failed, or for the report. Raises if all the inputs did."""
        output = self.report or Path("report.html")
        places = find_inputs(self.sources, output)
        partners = {name: Partners(path, output) for name, path in self.sides.items()}
        names = _shortest_names(places)
        steps, total = count(1), len(places) * len(self.pairs)
        advance(0, total)

        inputs, failures = [], {}
        galleries: list[Gallery] = []
        for source, place in places.items():
            try:
                sides = {name: partner.of(source, place) for name, partner in partners.items()}
                pictured = self.report is not None and len(galleries) < PICTURED_INPUTS
                figures, gallery = self._study(
                    source, names[source], sides, pictured, lambda: advance(next(steps), total)
                )
            except GlupError as error:
                failures[source] = error
                continue
            inputs.append(figures)
            galleries += [gallery] if gallery else []
        if not inputs:
            raise next(iter(failures.values()))

        settings = {name: str(value) for name, value in self.operator.settings.items()}
        comparison = Comparison(self.operator.name, settings, self.sampling, self.repair, inputs, self.command)
        problems = [f"{names[source]} is left out: {error}" for source, error in failures.items()]
        if self.report:
            try:
                with replacing(self.report) as draft:
                    draft.write_bytes(render(comparison, galleries))
            except FileError as error:
                problems.append(str(error))
        return comparison, problems

    def _study(
        self, source: Path, name: str, side_paths: Mapping[str, Path], pictured: bool, step: Callable[[], object]
    ) -> tuple[InputFigures, Gallery | None]:
        file = GuideFile(source, self.pixel_limit)
        photo = file.read()
        sides = {side: ImageFile(path, self.pixel_limit).read().stacked() for side, path in side_paths.items()}
        experiment = Experiment(self.operator, photo.pixels, sides, self.sampling, max(self.ratios))

        trials, photographer, pairs = [], None, self.pairs
        for ratio, method in pairs:
            trial, result, squared_error = (
                experiment.repaired(ratio, self.repair) if method == REPAIRED else experiment.trial(method, ratio)
            )
            trials.append(trial)
            if pictured:
                photographer = photographer or Photographer(photo, experiment.reference, squared_error, len(pairs))
                photographer.add(method, ratio, result, squared_error)
            step()
        probes = [experiment.probe(ratio) for ratio in self.ratios]
        figures = InputFigures(name, file.shape, trials, probes, list(diagnose(probes, trials)))
        return figures, photographer.gallery if photographer else None


def _shortest_names(places: Mapping[Path, Path]) -> dict[Path, str]:
    """Each input's place in its folder, which keeps the user's own paths out of a page that may be passed on."""
    distinct = len(set(places.values())) == len(places)
    return {source: (place if distinct else source).as_posix() for source, place in places.items()}
