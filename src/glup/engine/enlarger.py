"""The one way from a small target to its full-size result."""

import re
from copy import copy
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np

from glup.backends.cpu.threads import run_bands
from glup.backends.rows import Drawing, Rows
from glup.errors import InputError, describe
from glup.kinds.box import Box
from glup.kinds.dtypes import converted, in_dtype, scale_to
from glup.kinds.enlarged import Enlarged
from glup.methods.guides import kernel_rows

from .arrays import ImageLike, Packaging, as_colours, as_guide, as_image, as_out, shape_of
from .placement import channels_last, holds_channels_first, looks_channels_first, place
from .regions import cropped, pasted
from .request import DTYPES, PARTNERS, Request
from .sampler import Sampler


class Enlarger:
    """Reads a target, finds its place on the guide, and hands it to its kind.

    `pixels` draws any rows of the (H, W, C) result, and `whole` gives all of it in the form that the target came in.
    `notes` tell of what was guessed.
    """

    def __init__(
        self,
        request: Request,
        guide: Rows | Sampler,
        target: ImageLike,
        *,
        name: str = "the target",
        draws: bool = True,
    ) -> None:
        """With a sampler, the target was made from its small image. Unless it `draws`, it only reads and places."""
        self._request, self._name, self.notes = request, name, list[str]()
        self._see(guide)
        self._axis = self._implied_axis(target) if request.channel_axis is None else request.channel_axis
        whole, self._packaging = self._read(target, name)
        self.finding, found = place(request, self._guide, whole, name)
        self.target = self.finding.cut(whole, whole.shape)
        self._whole_shape = whole.shape
        self.notes += found
        if draws:
            self._draw()

    def drawn(self, guide: Rows | Sampler, target: np.ndarray, **changes: Any) -> Self:
        """For another frame of a clip, and an (h, w, C) target that lies on it as this one's `target` does."""
        other = copy(self)
        other._request, other.target, other.notes = replace(self._request, **changes), target, []
        other._see(guide)
        other._draw()
        return other

    @property
    def maps(self) -> int:
        """How many the target is a stack of."""
        return self.target.shape[2] if self._request.kind.is_map and self._axis is not None else 1

    @property
    def holds_ids(self) -> bool:
        return self._request.labels or self._packaging.paletted

    def wrapped(self, pixels: np.ndarray) -> ImageLike:
        """An (H, W, C) result in the form that the target came in."""
        is_used_up = self._request.kind.has_ids and pixels.shape[2] != self.target.shape[2]  # The classes' axis.
        if self._axis is not None and not is_used_up:
            return np.moveaxis(pixels, -1, self._axis)
        if pixels.shape[2] != self.target.shape[2]:
            return replace(self._packaging, flat=pixels.shape[2] == 1).like(pixels)
        return self._packaging.wrap(pixels) if pixels.dtype == self.target.dtype else self._packaging.like(pixels)

    def whole(self, out: Any = None) -> ImageLike:
        shape, packaging, axis = self.pixels.shape, self._packaging, self._axis
        if self._request.kind.has_ids and shape[2] != self.target.shape[2]:  # The classes' axis is used up.
            axis = None
        if axis is None and shape[2] != self.target.shape[2]:
            packaging = replace(packaging, flat=shape[2] == 1)
        if out is None:
            kind = self._request.kind
            if axis is not None and (kind.is_map or (kind.is_data and axis % 3 == 0)):  # Each plane is in one piece.
                pixels = np.empty((shape[2], *shape[:2]), self.pixels.dtype).transpose(1, 2, 0)
                self.pixels.fill(0, pixels)
            else:
                pixels = self.pixels[:]
            return self.wrapped(pixels)
        if axis is None:
            view = as_out(out, packaging.shape(shape), self.pixels.dtype)
        else:
            wanted = np.moveaxis(np.broadcast_to(0, shape), -1, axis).shape
            view = np.moveaxis(as_out(out, wanted, self.pixels.dtype), axis, -1)
        sources = self._guide, self.target, *self._options.values()
        if any(isinstance(source, np.ndarray) and np.may_share_memory(source, view) for source in sources):
            view[...] = self.pixels[:]
        else:
            self.pixels.fill(0, view)
        return out

    def sample(self) -> np.ndarray:
        """Small values that show the result's range, for a file that must know it before the first row."""
        request, target, dtype = self._request, self.target, self.pixels.dtype
        if request.kind.has_ids and target.shape[2] > 1:
            return np.array([[0, target.shape[2] - 1]], dtype)
        if dtype == target.dtype or dtype.kind != "f":
            return target
        return converted(target, dtype, scale_to(dtype, target, None, request.labels or request.kind.has_units))

    def _see(self, guide: Rows | Sampler) -> None:
        self._sampler = guide if isinstance(guide, Sampler) else None
        self._guide = guide.rows if isinstance(guide, Sampler) else guide

    def _draw(self) -> None:
        if not self._request.kind.uses_samples and isinstance(self._guide, np.ndarray):
            _check_finite(self._guide)
        self._options = self._options_for(self._whole_shape)
        try:
            self.pixels, notes, self.report, self.changes, self.canvas = self._enlarge()
        except InputError as error:
            error.args = (self._spelled(str(error)),)
            raise
        self.notes += [type(note)(self._spelled(note)) for note in notes]

    def _spelled(self, message: str) -> str:
        return re.sub(r"`(\w+)`", lambda name: self._request.spell(name[1]), message)

    def _implied_axis(self, target: ImageLike) -> int | None:
        """The general method's channels may be anything, so it has to take the shape as it stands."""
        shape, moves = shape_of(target), not self._request.kind.uses_samples
        if isinstance(boxes := self._request.region, list) and len(shape) == 3:
            return -1 if shape[2] == len(boxes) != shape[0] else 0
        if (self._sampler and not moves) or 0 in shape:
            return None
        by_values = self._request.kind.has_channels and len(shape) == 3
        if not (
            holds_channels_first(target, self._guide.shape)
            if by_values
            else looks_channels_first(shape, self._guide.shape)
        ):
            return None
        reading = "channels first" if moves else f"an image of height {shape[0]} with {shape[2]} channels"
        self.notes.append(
            f"{self._name} has shape {shape}, and is read as {reading}; "
            "pass channel_axis=0 if its channels come first, or channel_axis=-1 if they come last"
        )
        return 0 if moves else None

    def _read(self, image: ImageLike, name: str) -> tuple[np.ndarray, Packaging]:
        image = image if self._axis is None else channels_last(image, self._axis, name)
        kind = self._request.kind
        return (as_image if kind.accepts("labels") or kind.has_ids else as_colours)(image, name)

    def _options_for(self, whole_shape: tuple[int, ...]) -> dict[str, Any]:
        request, sampler = self._request, self._sampler
        options = request.for_kind
        if request.holes is not None and not isinstance(request.holes, str):
            _check_holes(request.holes, self.target.dtype)
        for name, image in options.items():
            if name == "within":  # It has the guide's view, where the others have the target's.
                options[name], _ = as_colours(image, name)
            elif name in PARTNERS:
                pixels, _ = as_guide(image, name) if name == "small_guide" else self._read(image, name)
                options[name] = self.finding.cut(pixels, whole_shape)
        if self._packaging.paletted and request.kind.accepts("labels"):
            options["labels"] = True
        if sampler and request.kind.uses_samples:
            sampled = sampler.sampled
            options["method"] = sampled.method
            if self.target.shape[:2] == sampled.grid.small_shape and not self.finding.region:
                options["fit"] = sampled, sampler.pairs
            elif not request.chosen("framing", "region"):
                raise InputError(
                    f"{self._name} is {describe(self.target.shape)} but this plan's small image is "
                    f"{describe(sampled.small.shape)}; pass the operator's result for plan.small, channels last, "
                    "or call glup.upsample(guide, target) for a target of another size"
                )
        return options

    def _enlarge(self) -> Enlarged:
        request, guide, target = self._request, self._guide, self.target
        count = self.maps
        regions: list[Box | None] = (
            [*request.region] if isinstance(request.region, list) else [self.finding.region] * count
        )
        if len(regions) != count:
            raise InputError(
                f"`region` has {len(regions)} boxes but {self._name} has {count} of its maps; give a box for each"
            )
        first = self._in_region(target if count == 1 else target[..., :1], regions[0])
        if count == 1:
            return first

        def fill(top: int, out: np.ndarray) -> None:
            # Rows in strips come back for every map, but a whole stack needs only one in hand at a time.
            for channel in range(target.shape[2]):
                drawing = drawings.get(channel) or self._in_region(target[..., [channel]], regions[channel]).pixels
                if len(out) < guide.shape[0]:
                    drawings[channel] = drawing
                drawing.fill(top, out[..., channel, None])

        drawings = {0: first.pixels}
        return first._replace(pixels=Drawing((*guide.shape[:2], target.shape[2]), first.pixels.dtype, fill))

    def _in_region(self, target: np.ndarray, region: Box | None) -> Enlarged:
        kind, guide = self._request.kind, self._guide
        if region is None or kind.is_photo:
            return kind.enlarge(guide, target, **self._options, **({"region": region} if region else {}))
        part = kind.enlarge(cropped(guide, region), target, **self._options)
        return part._replace(pixels=pasted(part.pixels, region, Box.around(guide.shape), self._outside(part.pixels)))

    def _outside(self, result: Drawing) -> Rows | float:
        """What a result has beyond its region: holes, the guide's own colours, or nothing."""
        request, dtype = self._request, result.dtype
        if isinstance(request.holes, Real):
            return float(request.holes)
        if request.kind.has_units:
            return np.nan if dtype.kind == "f" else 0
        is_picture = request.kind.uses_samples and "labels" not in self._options and dtype.name in DTYPES
        return in_dtype(self._guide, dtype) if is_picture and result.shape[2] == self._guide.shape[2] > 2 else 0


def _check_finite(guide: np.ndarray) -> None:
    """As the general method does while it reads the guide."""
    if guide.dtype.kind == "f":
        run_bands(lambda top, bottom: kernel_rows(guide[top:bottom]), len(guide), 1 + (1 << 20) // guide[0].size)


def _check_holes(holes: float, dtype: np.dtype[Any]) -> None:
    if dtype.kind == "b":
        raise InputError("the target holds bools, which have no value to spare for holes; leave holes out")
    if dtype.kind != "f" and not (np.iinfo(dtype).min <= float(holes) <= np.iinfo(dtype).max and holes % 1 == 0):
        raise InputError(f"holes is {holes:g}, which no {dtype} can be; give the value that the target uses for them")
