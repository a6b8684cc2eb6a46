"""Takes an `Operator` and its side images through the engine's runner."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from glup.backends.rows import Rows
from glup.engine.arrays import Packaging
from glup.engine.repair import Region
from glup.engine.runner import Runner
from glup.engine.sampler import Sampler
from glup.errors import InputError
from glup.kinds.dtypes import in_dtype
from glup.methods.sampling import taken
from glup.operators.operator import Operator, SideImage
from glup.operators.pixels import flattened

# Marks are shrunk in strips of about this many pixels, which look this many rows of cells beyond themselves.
_STRIP_PIXELS, _MARGIN = 4_000_000, 3


class RunResult(NamedTuple):
    pixels: Rows
    """For a guide in memory, the array as the operator would have shaped it."""
    sample: np.ndarray | None
    """For one in strips, small values that show the result's range."""
    notes: list[str]


def carry_out(operator: Operator, runner: Runner, guide: Rows, flat: bool, sides: Mapping[str, Rows]) -> RunResult:
    """The sides are as `Operator.read_sides` gives them. A `flat` guide reaches the operator without a channel axis."""
    request, packaging, runs = runner.request, Packaging(flat), _Runs(operator, sides)
    if request.repair and operator.resizes:
        raise InputError(
            f"repair runs tiles at full size, but {operator.name} scales every image to its own size; leave repair out"
        )
    result, notes = runner(guide, packaging, runs)
    # What is restored comes from the photo, so that must have the result's dtype.
    photo = in_dtype(guide, request.dtype) if operator.restore else guide
    if isinstance(guide, np.ndarray):
        advice = operator.advise(result, packaging.wrap(guide))
        return RunResult(operator.finish(result, packaging.wrap(photo[:]), _whole(sides)), None, notes + advice)

    def fill(top: int, out: np.ndarray) -> None:
        result.pixels.fill(top, out)
        rows = slice(top, top + len(out))
        own = {name: flattened(side[rows]) for name, side in sides.items()}
        flattened(out)[...] = operator.finish(flattened(out), flattened(photo[rows]), own)

    pixels = replace(result.pixels, fill=fill) if operator.restore else result.pixels
    return RunResult(pixels, result.sample(), notes + operator.advise(flattened(result.target), runs.seen[-1]))


def check_matte(result: Rows, operator: Operator) -> None:
    if result.shape[2:] not in ((), (1,)):
        raise InputError(f"a cut-out needs a matte, but {operator.name} gave {result.shape[2]} channels")


@dataclass(frozen=True)
class _Runs:
    operator: Operator
    sides: Mapping[str, Rows]
    seen: list[np.ndarray] = field(default_factory=list)

    def small(self, sampler: Sampler, any_size: bool) -> np.ndarray:
        self.seen[:] = [sampler.sampled.small]
        if isinstance(guide := sampler.guide, np.ndarray):
            sides = self.operator.shrink_sides(sampler.packaging.wrap(guide), _whole(self.sides), sampler.downsample)
        else:
            matched = self.operator.match_sides(self.sides).items()
            sides = {name: _shrunk_in_strips(side, self.sides[name], sampler) for name, side in matched}
        return self.operator(sampler.small, sampler.ratio, sides, any_size)

    def part(self, guide: np.ndarray, packaging: Packaging, region: Region) -> np.ndarray:
        sides = {name: side[region].copy() for name, side in _whole(self.sides).items()}
        return self.operator(packaging.wrap(guide[region].copy()), 1, sides)


def _whole(sides: Mapping[str, Rows]) -> dict[str, np.ndarray]:
    return {name: side[:] for name, side in sides.items()}


def _shrunk_in_strips(side: SideImage, image: Rows, sampler: Sampler) -> np.ndarray:
    sampled, guide = sampler.sampled, sampler.rows
    if side.shrink is SideImage.shrink:
        return flattened(taken(image, sampled.grid, "area" if sampled.sources is None else "point"))
    # A side with its own way to shrink downsamples many times, which in strips only point samples allow.
    strips = sampler.strips(_STRIP_PIXELS // guide.shape[1], _MARGIN)
    parts = [side.shrink(flattened(image[rows]), flattened(guide[rows]), pick)[own] for rows, pick, own in strips]
    return np.concatenate(parts)
