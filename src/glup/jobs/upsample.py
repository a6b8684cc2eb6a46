"""One small image that another tool made, brought to the size of its guide."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

import glup
from glup.errors import InputError, describe
from glup.files import formats
from glup.files.atomic import check_writable, replacing
from glup.files.conversion import change_depth
from glup.files.images import ImageFile, Picture, check_size, write_image, write_strips
from glup.jobs.cutouts import check_holds_alpha, lifted, read_background
from glup.jobs.guides import GuideFile
from glup.jobs.job import Advance, Job, Note, no_progress
from glup.jobs.options import TargetOptions
from glup.jobs.results import channels, map_picture, page_warnings
from glup.jobs.strips import STRIP_PIXELS, Passes
from glup.jobs.target_files import exif_turns, framed, open_target, place, read_target, suggestions
from glup.jobs.targets import Target

# The most that a strip of the result may take.
_STRIP_BYTES = 1 << 26

Outcome = tuple[np.ndarray | None, Iterable[Picture]]
"""A sample of the result's values, unless its first strip will do, and its strips."""


@dataclass(frozen=True)
class UpsampleJob(Job):
    """Its partners are the "target", and perhaps the "small_guide" that the other tool saw, or the edit "enlarged"."""

    given: TargetOptions = field(default_factory=TargetOptions)
    cutout: bool = False
    changes: Path | None = None
    """Where to write the map of an edit's new content."""

    def absolute(self) -> Self:
        return replace(super().absolute(), changes=self.changes and self.changes.absolute())

    def __call__(self, advance: Advance = no_progress) -> list[str]:
        self._check_outputs()
        options, given = self.options, self.given
        guide, file = GuideFile(self.source, options.pixel_limit), open_target(self.partners["target"], options)
        check_size(self.output, guide.shape)
        stored, lines = read_target(file, guide.shape, given, options.kind)
        shape = stored.pixels.shape
        lines += page_warnings(guide, file) + self._larger_warnings(guide, file, stored)
        streams = options.in_strips(guide.shape, stored.pixels[0, 0].nbytes) and not self._moves_channels
        photo = None if streams else guide.read()
        if not options.kind and not given.labels and given.holes is None:
            lines += suggestions(file, stored)

        # An edit finds its own place on the photo.
        framing = "stretch" if options.kind == "edit" and given.framing == "auto" else given.framing
        overview = guide.overview if photo is None else lambda: photo.pixels
        seen = np.atleast_3d(stored.stacked())
        finding, found = place(
            lambda: np.atleast_3d(overview()), guide.shape, seen, file.name, framing, exif_turns(guide)
        )
        picture, lines = framed(stored, finding, shape), lines + found
        others = {
            role: framed(self._partner(role, file, shape), finding, shape).pixels
            for role in self.partners
            if role != "target"
        }

        if photo is None and _within(picture.pixels.shape, guide.shape):
            sample, results = self._in_strips(guide, picture, others.get("small_guide"), advance)
        elif options.kind == "edit":
            sample, results = None, [self._edit(photo or guide.read(), picture, others.get("enlarged"), lines.append)]
        else:
            sample, results = self._in_memory(photo or guide.read(), picture, others.get("small_guide"))
        if self._moves_channels:
            (result,) = results
            with replacing(self.output) as draft, draft.open("wb") as stream:
                np.save(stream, np.moveaxis(np.atleast_3d(result.stacked()), -1, given.channel_axis or 0))
            return lines
        return lines + write_strips(self.output, results, guide.shape[0], sample, options.quality)

    @property
    def _moves_channels(self) -> bool:
        """Only a .npy file can have them anywhere but last."""
        return self.given.channel_axis not in (None, 2, -1) and formats.output_format(self.output) is formats.NPY

    def _check_outputs(self) -> None:
        check_writable(self.output, self.inputs)
        if self.cutout:
            check_holds_alpha(self.output)
        if self.changes:
            formats.output_format(self.changes)
            check_writable(self.changes, self.inputs)
            if self.changes.resolve() == self.output.resolve():
                raise InputError(f"--changes and -o both name {self.output}; give each a name of its own")

    def _larger_warnings(self, guide: ImageFile, target: ImageFile, picture: Picture) -> list[str]:
        """A model's result has one size for all photos, and may outgrow one. Larger colours mean swapped names."""
        shape = picture.pixels.shape
        if shape[0] <= guide.shape[0] or shape[1] <= guide.shape[1]:
            return []
        found = f"{target.name} is {describe(shape)}, larger than the guide {guide.name} at {guide.size_text}"
        if channels(picture.pixels) > 1 and not self.options.kind and self.given.channel_axis is None:
            raise InputError(f"{found}; name the full-size photo first, then the small image")
        return [f"{found}, so it is reduced"]

    def _partner(self, role: str, target: ImageFile, shape: tuple[int, ...]) -> Picture:
        file = GuideFile(self.partners[role], self.options.pixel_limit)
        if role == "small_guide" and file.shape != shape[:2]:
            raise InputError(
                f"the small guide {file.name} is {file.size_text} but {target.name} is {describe(shape)}; "
                "they must be of one size"
            )
        return file.read()

    def _in_memory(self, guide: Picture, picture: Picture, small_guide: np.ndarray | None) -> Outcome:
        options, given = self.options, self.given
        if self.cutout or options.background:
            from glup.kinds.mask import upsample_mask

            matte = upsample_mask(np.atleast_3d(guide.pixels), picture.stacked(), dtype=guide.pixels.dtype)[:]
            return None, [lifted(guide.stacked(), matte, read_background(options.background), guide.metadata)]
        arguments: dict[str, Any] = {"kind": options.kind, "framing": "stretch", "holes": given.holes}
        if options.kind:
            array = picture.stacked() if options.kind == "mask" else picture.pixels
            # Without a channel axis, three channels are a grey picture; with one, three maps.
            axis = None if given.channel_axis is None else -1
            return None, [map_picture(glup.upsample(guide.pixels, array, channel_axis=axis, **arguments), guide)]
        target = self._target(guide, picture)
        arguments |= {"method": options.method, "labels": given.labels, "device": options.device}
        axis = -1 if target.array.ndim == 3 else None
        result = glup.upsample(guide.pixels, target.array, small_guide=small_guide, channel_axis=axis, **arguments)
        return target.array, [target.picture(result, guide)]

    def _edit(
        self, guide: Picture, picture: Picture, enlarged: np.ndarray | None, say: Callable[[str], object]
    ) -> Picture:
        from glup.kinds.edit import restore_edit

        target = self._target(guide, picture)
        photo, edited = np.atleast_3d(guide.pixels), np.atleast_3d(target.array)
        edit = restore_edit(photo, edited, enlarged=None if enlarged is None else np.atleast_3d(enlarged))
        say(Note(f"{self.partners['target']}: {edit.drift}"))
        for warning in write_image(self.changes, edit.changes[:][..., 0]) if self.changes else ():
            say(warning)
        return target.picture(edit.pixels[:] if target.array.ndim == 3 else edit.pixels[:][..., 0], guide)

    def _target(self, guide: Picture, picture: Picture) -> Target:
        from glup.api.bands import Bands

        small_alpha = None
        if guide.alpha is not None and picture.alpha is not None and _within(picture.alpha.shape, guide.alpha.shape):
            small_alpha = Bands(guide.alpha.shape, size=picture.alpha.shape, sampling="area").downsample(guide.alpha, 0)
        return Target(picture, replace(guide, alpha=small_alpha), self.given.labels, self.given.holes is not None)

    def _in_strips(
        self, guide: ImageFile, picture: Picture, small_guide: np.ndarray | None, advance: Advance
    ) -> Outcome:
        """The strips are computed as they are asked for."""
        from glup.api.bands import Bands
        from glup.api.holes import Holes

        size, labels, holes = picture.pixels.shape[:2], self.given.labels, self.given.holes
        sampling = "given" if small_guide is None else "area"
        bands = Bands(guide.shape, size=size, method=self.options.method, sampling=sampling)
        alpha_bands = Bands(guide.shape, size=size, sampling="area")
        passes = Passes(guide, {}, bands, advance, min(STRIP_PIXELS, _STRIP_BYTES // picture.pixels[0, 0].nbytes))
        colours, alphas = [], []
        for strip in passes:
            colours.append(bands.downsample(strip.guide.pixels, strip.top))
            if strip.guide.alpha is not None:
                alphas.append(alpha_bands.downsample(strip.guide.alpha, strip.top))
        small = Picture(np.concatenate(colours), np.concatenate(alphas) if alphas else None, guide.metadata)
        target = Target(picture, small, labels, holes is not None)
        if small_guide is not None and small_guide.shape != small.pixels.shape:
            raise InputError(f"the small guide and {guide.name} differ in channels; give a resized copy of the guide")
        seen = small.pixels if small_guide is None else change_depth(small_guide, small.pixels.dtype)
        gaps = None if holes is None else Holes(target.array, holes, None)
        upsampled = bands.upsampler(seen, gaps.target if gaps else target.array, labels, gaps.clip if gaps else None)
        results = ((upsampled(strip.guide.pixels, strip.top), strip.guide) for strip in passes)
        return target.array, (target.picture(gaps.restored(rows) if gaps else rows, photo) for rows, photo in results)


def _within(shape: tuple[int, ...], other: tuple[int, ...]) -> bool:
    return shape[0] <= other[0] and shape[1] <= other[1]
