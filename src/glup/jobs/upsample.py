"""One small image that another tool made, brought to the size of its guide."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from glup.engine.placement import place
from glup.engine.request import Request
from glup.errors import InputError, Note, describe
from glup.files import formats
from glup.files.atomic import check_writable, replacing
from glup.files.images import ImageFile, Picture, check_size
from glup.jobs.cutouts import prepared, write_lifted
from glup.jobs.guides import Guide, GuideFile
from glup.jobs.job import Advance, Job, no_progress
from glup.jobs.results import channels, moves_channels, page_warnings, write_result
from glup.jobs.target_files import exif_turns, open_target, read_target, suggestions
from glup.jobs.targets import Target

if TYPE_CHECKING:
    from glup.engine.framing import Turn
    from glup.engine.sampler import Sampler


@dataclass(frozen=True)
class UpsampleJob(Job):
    """Its partners are the "target", and any of the request's options that are images."""

    changes: Path | None = None
    """Where to write the map of an edit's new content."""

    @property
    def by_products(self) -> tuple[Path, ...]:
        return (self.changes,) if self.changes else ()

    def absolute(self) -> Self:
        return replace(super().absolute(), changes=self.changes and self.changes.absolute())

    def __call__(self, advance: Advance = no_progress) -> list[str]:
        options, request = self.options, self._checked_request()
        photo, file = GuideFile(self.source, options.pixel_limit), open_target(self.partners["target"], options)
        check_size(self.output, photo.shape)
        picture, lines = read_target(file, photo.shape, request)
        lines += page_warnings(photo, file) + self._larger_warnings(photo, file, picture)
        streams = options.in_strips(photo.shape, picture.pixels[0, 0].nbytes)
        guide = photo.opened(streams and not moves_channels(self.output, options), advance)
        lines += suggestions(request, picture, file)
        return lines + self._write(request, guide, file, picture, exif_turns(photo))

    def _write(
        self,
        request: Request,
        guide: Guide,
        file: ImageFile,
        picture: Picture,
        turns: "list[Turn] | None",
        sampler: "Sampler | None" = None,
    ) -> list[str]:
        from glup.engine.enlarger import Enlarger  # After the guide's first strip, which hides the import of Numba.

        finding, lines = place(request, guide.colours, np.atleast_3d(picture.stacked()), file.name, turns)
        partners = {role: self._partner(role, file, picture) for role in self.partners if role != "target"}
        target = Target(picture, finding, guide, replace(request, **partners))
        enlarger = Enlarger(target.request, sampler or guide.colours, target.array, name=file.name)
        lines += enlarger.notes + ([Note(f"{file.name}: {enlarger.report}")] if enlarger.report else [])
        if request.lifts:
            return lines + write_lifted(self.output, request, guide, enlarger.pixels, self.options)
        if request.kind.is_photo:
            guide = replace(guide, metadata=guide.metadata.rearranged())
        # A kind's result may span another range than its target, so that stands in only where it must.
        sample = enlarger.sample() if guide.streams or request.kind.uses_samples else None
        if enlarger.canvas:
            check_size(self.output, enlarger.canvas.shape)
            guide = guide.extended(enlarger.canvas)
        with ExitStack() as stack:
            if self.changes and enlarger.changes:  # It takes its place only once the result has.
                plain, bare = (
                    replace(self.options, request=Request.of(), quality=None),
                    Guide(guide.colours, None, guide.metadata, guide.streams),
                )
                draft = stack.enter_context(replacing(self.changes))
                lines += write_result(draft, enlarger.changes, bare, lambda rows, photo: Picture(rows), plain)
            return lines + write_result(self.output, enlarger.pixels, guide, target.dress, self.options, sample)

    def _checked_request(self) -> Request:
        check_writable(self.output, self.inputs)
        if self.changes:
            formats.output_format(self.changes)
            check_writable(self.changes, self.inputs)
            if self.changes.resolve() == self.output.resolve():
                raise InputError(f"--changes and -o both name {self.output}; give each a name of its own")
        self.options.request.check_device()
        return prepared(self.options.request, self.output)

    def _larger_warnings(self, guide: ImageFile, target: ImageFile, picture: Picture) -> list[str]:
        """A model's result has one size for all photos, and may outgrow one. Larger colours mean swapped names."""
        shape = picture.pixels.shape
        if shape[0] <= guide.shape[0] or shape[1] <= guide.shape[1] or self.options.request.kind.is_photo:
            return []
        found = f"{target.name} is {describe(shape)}, larger than the guide {guide.name} at {guide.size_text}"
        if (
            channels(picture.pixels) > 1
            and not self.options.request.kind.name
            and self.options.request.channel_axis is None
        ):
            raise InputError(f"{found}; name the full-size photo first, then the small image")
        return [f"{found}, so it is reduced"]

    def _partner(self, role: str, target: ImageFile, picture: Picture) -> Any:
        file, shape = GuideFile(self.partners[role], self.options.pixel_limit), picture.pixels.shape
        if role == "small_guide" and file.shape != shape[:2]:
            raise InputError(
                f"the small guide {file.name} is {file.size_text} but {target.name} is {describe(shape)}; "
                "they must be of one size"
            )
        image = file.read()
        return np.atleast_3d(image.stacked() if role == "within" else image.pixels)
