"""The one way from a clip's frames, and the targets of some or all of them, to a full-size result for each."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from glup.errors import InputError

from ..arrays import map_images, shape_of
from ..enlarger import Enlarger
from ..framing import Finding
from ..placement import shows_anything
from ..request import Request
from ..sampler import Sampler
from .between import Carrier, Lead
from .masks import Masks
from .moments import Moment
from .motion import Step, View, flow_between
from .values import Values
from .warping import STILL, Window, chained
from .wavering import RunningMean


class _Target(NamedTuple):
    """An image among a key frame's targets."""

    reading: Enlarger
    pixels: np.ndarray
    """As (h, w, C), and cut to the window. Masks are opacities in 0..1."""
    values: Values
    window: Window


class _Key(NamedTuple):
    moment: Moment
    targets: list[_Target]


class Timeline:
    """It is handed a clip in spans, in order. Only a span's last frame may have targets, and none crosses a cut."""

    def __init__(self, request: Request, name: str = "the operator's result", opaque: float | None = None) -> None:
        """`opaque` is that of the clip's masks, where it is known ahead."""
        self._request, self._name = request, name
        self._findings: dict[tuple[int, ...], Finding] = {}
        self._masks = defaultdict[int, Masks](lambda: Masks(request, opaque))
        self._means = defaultdict[int, RunningMean](RunningMean)
        self._earlier: _Key | None = None
        self._to_earlier = STILL
        self._last_view: View | None = None

    def results(self, span: list[Moment]) -> Iterator[tuple[Any, list[str]]]:
        """Each frame's results and notes. It empties the span, to let go of each frame once it is done."""
        if span[0].back is None:
            self._earlier = None
        later = None if span[-1].targets is None else self._key(span[-1])
        if len(span) > bool(later):
            yield from self._between(span, self._earlier, later)
        if later:
            results, notes = self._enlarged(span.pop(), later, [target.pixels for target in later.targets])
            self._earlier, self._to_earlier = later if later.moment.view else None, STILL
            yield results, [*(note for target in later.targets for note in target.reading.notes), *notes]

    def _between(self, span: list[Moment], earlier: _Key | None, later: _Key | None) -> Iterator[tuple[Any, list[str]]]:
        if not (keys := [key for key in (earlier, later) if key]):
            raise InputError(
                f"frames {span[0].number} to {span[-1].number}, counted from 0, are a shot with no key frame, and "
                "nothing is carried across a cut; give the result for one of them"
            )
        count, carriers, to_later = len(span), self._carriers(keys), _flows_to_last(span) if later else []
        while len(span) > bool(later):
            moment, leads = span.pop(0), []
            share = 1 - len(span) / count if later else 0
            if earlier and moment.back is not None:
                self._to_earlier = chained(moment.back, self._to_earlier)
                leads.append(Lead.along(self._to_earlier, moment, earlier.moment, 1 - share))
            if later:
                leads.append(Lead.along(to_later.pop(), moment, later.moment, share))
            shapes = [self._shape_for(moment, target.pixels) for target in keys[-1].targets]
            targets = [each.target(moment, leads, shape) for each, shape in zip(carriers, shapes, strict=True)]
            yield self._enlarged(moment, keys[0], targets)

    def _key(self, moment: Moment) -> _Key:
        targets, request = list[_Target](), self._request

        def read(image: Any) -> None:
            found = self._findings.get(shape_of(image))
            own = replace(request, framing=found) if found else request
            reading = Enlarger(own, moment.guide, image, name=self._name, draws=False)
            if own.framing == "auto" and shows_anything(reading.target):
                self._findings[shape_of(image)] = reading.finding
            pixels = self._masks[len(targets)].read(reading) if request.kind.is_opacity else reading.target
            window = Window(reading.finding.region, moment.guide.shape)
            targets.append(_Target(reading, pixels, Values.of(request, pixels, reading.holds_ids), window))

        map_images(read, moment.targets)
        return _Key(moment, targets)

    def _carriers(self, keys: list[_Key]) -> list[Carrier]:
        forms = [", ".join(f"{each.pixels.shape[2]} of {each.pixels.dtype}" for each in key.targets) for key in keys]
        if forms[0] != forms[-1]:
            raise InputError(
                f"{self._name} has channels, {forms[0]}, at frame {keys[0].moment.number} but {forms[1]} at frame "
                f"{keys[1].moment.number}, so the frames between can't be filled in; make all results alike"
            )
        return [
            Carrier(same[0].values, same[0].window, [key.moment for key in keys], [each.pixels for each in same])
            for same in zip(*(key.targets for key in keys), strict=True)
        ]

    def _shape_for(self, moment: Moment, target: np.ndarray) -> tuple[int, ...]:
        """A time budget may have given the frame more or fewer samples than the key frame."""
        if isinstance(moment.guide, Sampler) and not self._request.any_size:
            return moment.guide.sampled.small.shape[:2]
        return target.shape[:2]

    def _enlarged(self, moment: Moment, key: _Key, targets: list[np.ndarray]) -> tuple[Any, list[str]]:
        """The results have the form of the key frame's targets, and share whatever among those is no image."""
        request, results, notes, step = self._request, [], list[str](), None
        steadies = request.steady and request.follows_motion
        if steadies and moment.view and self._last_view and moment.back is not None:
            step = Step.between(moment.view, self._last_view, moment.back)
        self._last_view = moment.view
        for number, ((reading, _, values, window), target) in enumerate(zip(key.targets, targets, strict=True)):
            own = step and step.within(window)
            if request.kind.is_opacity:
                masks = self._masks[number]
                pixels = (
                    masks.steadied(reading, moment, target, own) if steadies else masks.drawn(reading, moment, target)
                )
            else:
                if steadies and not values.are_ids:
                    colours = moment.colours(window, target.shape[:2]) if values.follow_colours else None
                    target = self._means[number].steadied(values, target, own, colours)
                if moment.view and request.is_plain and target.shape[:2] == moment.guide.shape[:2]:
                    pixels = target.copy()
                else:
                    enlarger = reading.drawn(moment.guide, target)
                    pixels, notes = enlarger.pixels[:], notes + enlarger.notes
            results.append(reading.wrapped(pixels))
        return map_images(lambda _: results.pop(0), key.moment.targets), notes


def _flows_to_last(span: list[Moment]) -> list[np.ndarray]:
    """From the last but one back to the first."""
    views, flows = [moment.view for moment in reversed(span) if moment.view], [STILL]
    for view, following in zip(views[1:], views, strict=False):
        flows.append(chained(flow_between(view, following), flows[-1]))
    return flows[1:]
