"""The built-in filters, run one after another on one plan."""

import numpy as np

from glup.editor.photo import Photo
from glup.editor.stills import Enlargement, Plans, Still
from glup.editor.strokes import Filters
from glup.engine.fitting import ratio_between
from glup.errors import InputError
from glup.operators import Operator, Parameter, built_ins
from glup.operators.parameters import nearest

SMALL_PIXELS = 200_000
"""About ratio 8 on a photo of 13 megapixels."""


def available() -> dict[str, Operator]:
    """The built-ins that need nothing but the photo, in the order in which they are applied."""
    return {
        name: operator
        for name, operator in built_ins().items()
        if not (operator.sides or operator.matte) and not any(parameter.required for parameter in operator.parameters)
    }


def sliders(operator: Operator) -> list[Parameter]:
    return [parameter for parameter in operator.parameters if parameter.low is not None and parameter.high is not None]


def chain_of(filters: Filters) -> list[Operator]:
    """The filters that are on, in order. Refuses an unknown name, and a setting that is out of range."""
    operators = available()
    for name, settings in filters.items():
        if name not in operators:
            raise InputError(f"there is no filter {name!r}; {nearest(name, operators)}")
        names = [parameter.name for parameter in sliders(operators[name])]
        for setting in settings.keys() - names:
            raise InputError(f"{name} has no slider {setting!r}; {nearest(setting, names)}")
    return [operator.configured(filters[name]) for name, operator in operators.items() if name in filters]


class FilterStack:
    """Remembers each filter's small result, so that a slider runs only its own filter and those after it."""

    def __init__(self, photo: Photo) -> None:
        self.original = Still(photo.pixels, photo.shape)
        self._plans = Plans(photo.pixels, SMALL_PIXELS)
        self._filters: Filters = {}
        self._filtered = self.original
        self._steps: list[tuple[Operator, np.ndarray]] = []

    def apply(self, filters: Filters) -> Still:
        if filters != self._filters:
            self._filtered = Enlargement(self._run(chain_of(filters)), self._plans) if filters else self.original
            self._filters = filters
        return self._filtered

    def _run(self, chain: list[Operator]) -> np.ndarray:
        small = self._plans.full.small
        ratio = ratio_between(self._plans.full.shape, small.shape)
        for index, operator in enumerate(chain):
            if index == len(self._steps) or self._steps[index][0] != operator:
                self._steps[index:] = [(operator, operator(small, ratio))]
            small = self._steps[index][1]
        return small
