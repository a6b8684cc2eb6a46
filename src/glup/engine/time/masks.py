"""A clip's masks: what their values mean, which is settled once, and how each becomes a matte."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from glup.kinds.dtypes import converted
from glup.kinds.mask_reading import read_mask
from glup.methods.white import full_scale

from ..enlarger import Enlarger
from ..request import Request
from .matte import CarriedMatte
from .moments import Moment
from .motion import Step
from .values import Values
from .wavering import RunningMean

_CARRIED = np.uint8, np.uint16, np.float32


def settled_opaque(mask: np.ndarray) -> float | None:
    """The value for opaque, if this mask leaves no doubt of it. A blank or faint one does, and so do ids."""
    found = read_mask(mask)
    whites = 255, 65535, *[1] * (found.plane.dtype.kind == "f")
    if found.opaque not in whites or found.plane.max() < found.opaque / 2:
        return None
    return found.opaque if np.array_equal(found.plane, read_mask(mask, opaque=found.opaque).plane) else None


class Masks:
    """Those of one place in an operator's results. `opaque` may be known from a look ahead."""

    def __init__(self, request: Request, opaque: float | None) -> None:
        self._request, self._opaque, self._took_ids = request, opaque, False
        self._dtype, self._white = np.dtype(np.float32), 0.0
        self._means = defaultdict[int, RunningMean](RunningMean)
        self._mattes = defaultdict[int, CarriedMatte](CarriedMatte)

    def read(self, reading: Enlarger) -> np.ndarray:
        """The (h, w, maps) opacities in 0..1."""
        target, logits, planes = reading.target, self._request.logits, []
        for mask in np.split(target, reading.maps, axis=2):
            if self._opaque is None and not logits and (opaque := settled_opaque(mask)):
                self._opaque = opaque
                if self._took_ids:
                    reading.notes.append(
                        f"the clip's masks reach {opaque:g}, so its first ones, which held only low values, were "
                        "mistaken for ids; return floats in 0..1, which can't be"
                    )
            found = read_mask(mask, logits=logits, opaque=self._opaque)
            if not self._white:
                reading.notes += [note for note in found.notes if found.plane.max() >= found.opaque / 2]
            self._took_ids |= found.opaque < 127 and found.plane.dtype.kind in "iu" and bool(found.plane.any())
            self._dtype = self._request.dtype or found.plane.dtype
            self._white = full_scale(self._dtype) if self._request.dtype else found.opaque
            planes.append(np.divide(found.plane, found.opaque, dtype=np.float32).clip(0, 1))
        return np.stack(planes, axis=2)

    def drawn(self, reading: Enlarger, moment: Moment, opacities: np.ndarray) -> np.ndarray:
        """The (H, W, maps) result, in the dtype and the units that the last mask would have had by itself."""
        return self._finished(self._draw(reading, moment, opacities))

    def steadied(self, reading: Enlarger, moment: Moment, opacities: np.ndarray, step: Step | None) -> np.ndarray:
        """As `drawn`, with what the frames before have shown."""
        assert moment.view
        mattes = []
        for number, mask in enumerate(np.split(opacities, opacities.shape[2], axis=2)):
            own = step and step.of_subject(mask[..., 0])
            small = self._means[number].steadied(Values(), mask, own).clip(0, 1)
            draw = partial(self._draw, reading, moment, small)
            if reading.finding.region or self._request.edges == "keep":
                mattes.append(draw())
                continue
            carried, wavers = self._mattes[number], float(self._means[number].wavers)
            mattes.append(
                carried.next(
                    moment.pixels, moment.view.scale, small[..., 0], wavers, own and own.flow, draw, self._drawn_as
                )
            )
        return self._finished(np.concatenate(mattes, axis=2) if mattes[1:] else mattes[0])

    @property
    def _drawn_as(self) -> np.dtype[Any]:
        is_plain = self._dtype in _CARRIED and self._white == full_scale(self._dtype)
        return self._dtype if is_plain else np.dtype(np.float32)

    def _draw(self, reading: Enlarger, moment: Moment, opacities: np.ndarray) -> np.ndarray:
        return reading.drawn(moment.guide, opacities.clip(0, 1), dtype=self._drawn_as, logits=False).pixels[:]

    def _finished(self, matte: np.ndarray) -> np.ndarray:
        if matte.dtype == self._dtype and self._white == full_scale(self._dtype):
            return matte
        return matte > 0.5 if self._dtype.kind == "b" else converted(matte, self._dtype, self._white)
