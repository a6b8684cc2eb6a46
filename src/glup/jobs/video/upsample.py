"""Another tool's small results for a clip, brought to the size of its frames."""

from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import glup
from glup.api.steadying import Steadier
from glup.errors import InputError, describe
from glup.files.conversion import change_depth
from glup.files.images import Picture
from glup.files.video.reader import Clip, Frame
from glup.files.video.writer import Destination
from glup.jobs.options import TargetOptions, VideoOptions
from glup.jobs.target_files import MASK_NOTE, framed, open_target, place, read_target
from glup.jobs.video.job import ClipJob
from glup.jobs.video.levels import Levels
from glup.jobs.video.mattes import Lifter
from glup.jobs.video.small_frames import frame_files, paired_by_time, paired_with_files
from glup.kinds.framing import Finding
from glup.kinds.mask import looks_like_mask, upsample_mask


@dataclass(frozen=True)
class UpsampleClipJob(ClipJob):
    """Its one partner is the "target": a clip, or a folder of frames."""

    given: TargetOptions = field(default_factory=TargetOptions)
    cutout: bool = False
    video: VideoOptions = field(default_factory=VideoOptions)

    @property
    def inputs(self) -> tuple[Path, ...]:
        target = self.partners["target"]
        return *super().inputs, *(frame_files(target) if target.is_dir() else ())

    def _pipeline(self, clip: Clip, destination: Destination, warn: Callable[[str], object]) -> "_Pipeline":
        return _Pipeline(self, clip, destination, warn)


class _Pipeline:
    """Frames stay turned as they are stored, and the small results are turned to match."""

    def __init__(
        self, job: UpsampleClipJob, clip: Clip, destination: Destination, warn: Callable[[str], object]
    ) -> None:
        options = job.options
        self._job, self._clip, self._warn, self._kind = job, clip, warn, options.kind
        self._path = job.partners["target"]
        self._lifter = Lifter(clip, options.background) if job.cutout or options.background else None
        self._is_map = self._kind in ("mask", "depth")
        self.gives_matte = self._is_map and not self._lifter
        self._levels = Levels(destination, self._kind == "mask", warn)
        self._steadiers = (
            (Steadier(), Steadier()) if job.video.steady or (job.video.steady is None and self._is_map) else None
        )
        self._finding: Finding | None = None
        self._shape: tuple[int, ...] | None = None

    def results(self) -> Generator[Frame, None, None]:
        with ExitStack() as stack:
            if self._path.is_dir():
                pairs = paired_with_files(self._clip, self._path, self._read)
            else:
                small = Clip(self._path, ignore_damage=self._job.video.ignore_damage, warn=self._warn)
                pairs = paired_by_time(self._clip, stack.enter_context(small))
            for frame, picture in stack.enter_context(closing(pairs)):
                yield self._result(frame, self._target(frame, picture))

    def _read(self, path: Path) -> Picture:
        """A palette gives its colours, as a clip has no indices."""
        file, given = open_target(path, self._job.options), replace(self._job.given, labels=False)
        picture, warnings = read_target(
            file, self._clip.orientation.upright(np.empty((*self._clip.shape, 0))).shape, given, self._kind
        )
        self._say(warnings if self._shape is None else [])
        return picture

    def _target(self, frame: Frame, picture: Picture) -> np.ndarray:
        """The first small frame that shows anything settles the framing for all."""
        shape, turn, given = picture.pixels.shape, self._clip.orientation, self._job.given
        if self._shape and shape != self._shape:
            sizes = describe(self._shape), describe(shape)
            found = " and ".join(sizes if sizes[0] != sizes[1] else ("grey", "colour"))
            raise InputError(f"{self._path} has both {found} frames; make them all alike")
        self._shape = shape
        if (
            self._finding is None
            and np.ptp(target := np.atleast_3d(picture.stacked()).astype(np.float32), axis=(0, 1)).any()
        ):
            upright = turn.upright(frame.pixels)
            framing = "stretch" if self._kind == "edit" and given.framing == "auto" else given.framing
            turns = [turn.upright] if turn.turns else []
            self._finding, lines = place(lambda: upright, upright.shape, target, str(self._path), framing, turns)
            plain = not self._kind and not given.labels and given.holes is None
            self._say(lines + [MASK_NOTE] * (plain and looks_like_mask(picture.stacked())))
        if self._finding:
            picture = framed(picture, self._finding, shape)
        return np.ascontiguousarray(
            turn.stored(np.atleast_3d(picture.pixels if self._kind == "depth" else picture.stacked()))
        )

    def _result(self, frame: Frame, target: np.ndarray) -> Frame:
        job, guide = self._job, frame.pixels
        if self._steadiers:
            guide = self._steadiers[0].steadied(guide)
            # A small clip has its codec's noise too. Means would spoil ids and holes.
            if (
                target.dtype == np.uint8
                and self._kind != "depth"
                and not self._path.is_dir()
                and job.given.holes is None
                and not job.given.labels
            ):
                target = self._steadiers[1].held(self._steadiers[1].steadied(target))
        if self._kind == "mask":
            matte = upsample_mask(
                guide, target, dtype=guide.dtype if self._lifter or target.dtype != np.uint16 else np.uint16
            )[:][..., 0]
            return self._lifter.matted(frame, matte) if self._lifter else replace(frame, pixels=matte, alpha=None)
        options: dict[str, Any] = {
            "method": job.options.method,
            "device": job.options.device,
            "labels": job.given.labels,
        }
        axis = None if self._kind else -1
        result = glup.upsample(
            guide, target, kind=self._kind, framing="stretch", channel_axis=axis, holes=job.given.holes, **options
        )
        result = self._levels(result, guide)
        pixels, alpha = change_depth(result, np.uint8) if result.dtype == bool else result, None
        if pixels.ndim == 3 and pixels.shape[2] in (2, 4):
            pixels, alpha = pixels[..., 0] if pixels.shape[2] == 2 else pixels[..., :3], pixels[..., -1]
        return replace(frame, pixels=pixels, alpha=alpha if alpha is not None or self._is_map else frame.alpha)

    def _say(self, lines: list[str]) -> None:
        for line in lines:
            self._warn(line)
