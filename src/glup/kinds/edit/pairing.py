"""Lays an edit on its photo: the part of each that shows the same scene, at the sizes at which they are compared."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from glup.backends.cpu.shrink import scan
from glup.backends.grid import Grid
from glup.backends.rows import Rows
from glup.backends.taps import Sampling, cell_means, single_taps
from glup.kinds.box import Box
from glup.kinds.values import sparse_step

from .alignment import Alignment
from .drift import Drift
from .grain import patch_sampling
from .pictures import UnitImage
from .planes import assembled, pooled
from .stitching import Stitch
from .tint import SIDE, Tint
from .warping import Mesh, Warped, centres

# A larger edit is judged at this size. Its new content still comes from all of its pixels.
_MOST_SAMPLES = 1_700_000
# The edit of a crop is often as fine as the photo. It is judged at this size, or at this ratio if that is larger.
_CROP_SAMPLES, _CROP_RATIO = 300_000, 4
# Below this ratio an image is read as it is, not at twice its size.
_LEAST_DOUBLED = 1.25


class Pair:
    """An edit that lies roughly on a `box` of the photo. To make one takes one pass over the photo.

    The `view` is the part of the photo in that box, and the `window` the part of the `edit` that shows it. The
    `samples` are the window at the size at which it is judged, and `to_photo` leads from them to the view.
    """

    def __init__(self, photo: Rows, edited: np.ndarray, box: Box) -> None:
        self.view = view = box.within(Box.around(photo.shape))
        shape = min(box.shape[0], edited.shape[0]), min(box.shape[1], edited.shape[1])
        self.window = view.placed(box, shape)
        is_crop = 2 * view.area < photo.shape[0] * photo.shape[1]
        most = min(_MOST_SAMPLES, max(_CROP_SAMPLES, view.area // _CROP_RATIO**2)) if is_crop else _MOST_SAMPLES
        judged = Grid.within(self.window.shape, most).small_shape
        both_have_alpha = photo.shape[2] % 2 == edited.shape[2] % 2 == 0
        sizes = [np.minimum(view.shape, np.multiply(judged, 2)).tolist(), *[self.window.shape] * both_have_alpha]
        step = sparse_step(photo.shape, 1 << 16)
        rows, columns = (single_taps(np.arange(0, side, step)) for side in photo.shape[:2])
        in_view = patch_sampling(view.shape), *(cell_means(view.shape, size) for size in sizes)
        everywhere, patches, *copies = scan(photo, (rows, columns), *(_moved(each, view) for each in in_view))

        self.reduced, self.whole = UnitImage.pair(copies[0], everywhere, edited)
        self.patches, self.shrunk = (UnitImage(pixels, self.reduced.white) for pixels in (patches, copies[-1]))
        self.edit = self.whole.within(shape)
        self.samples = self.edit.part(self.window).within(judged)
        reshaped = edited.shape[1] * box.shape[0] / (edited.shape[0] * box.shape[1])
        self.alignment = Alignment(self.reduced, self.samples, reshaped)
        self.is_enlarged = view.area >= _LEAST_DOUBLED**2 * self.window.area

    @cached_property
    def _aligned(self) -> tuple[float, Mesh]:
        return self.alignment.finished()

    @property
    def likeness(self) -> float:
        return self._aligned[0]

    @property
    def to_photo(self) -> Mesh:
        return self._aligned[1]

    @property
    def drift(self) -> Drift:
        return Drift(self.to_photo, self.view)

    @property
    def extent(self) -> Box:
        """Where the whole edit lies, in the photo's pixels."""
        return self.drift.extent(self.window, self.edit.shape)

    @cached_property
    def to_samples(self) -> Mesh:
        return self.to_photo.inverse()

    @cached_property
    def to_edit(self) -> Mesh:
        """From the view to the whole edit."""
        corner = self.window.top, self.window.left
        return self.to_samples.then(*(np.divide(sides, self.edit.shape) for sides in (self.window.shape, corner)))

    @cached_property
    def frame(self) -> Box:
        """The samples that it takes to cover the view. Those beyond the edit are made up later."""
        ys, xs = self.to_samples.nodes * np.reshape(self.samples.shape, (2, 1, 1))
        left, top = round(xs.min()), round(ys.min())
        return Box(left, top, max(left + 1, round(xs.max())), max(top + 1, round(ys.max())))

    @property
    def reached(self) -> Box:
        return self.frame.within(Box.around(self.samples.shape))

    @cached_property
    def small(self) -> np.ndarray:
        """The photo as the editor saw it, over the frame."""
        photo = Warped(self.reduced.colours, self.reduced.shape, self.to_photo)
        fineness = 2 if self.view.area >= _LEAST_DOUBLED**2 * np.prod(self.samples.shape) else 1

        def seen(*area: range) -> np.ndarray:
            ys, xs = (
                centres(range(fineness * (first + span.start), fineness * (first + span.stop)), fineness * size)
                for span, first, size in zip(area, self.frame[1::-1], self.samples.shape, strict=True)
            )
            return pooled(photo.at(ys, xs), fineness)

        return assembled(seen, (3, *self.frame.shape))

    @cached_property
    def colours(self) -> np.ndarray:
        """The samples that are reached."""
        return self.samples.part(self.reached).whole()

    def tint(self, stitch: Stitch) -> Tint | None:
        ys, xs = (
            (first + np.minimum(np.arange(0, side, SIDE) + SIDE / 2, side)) / size
            for first, side, size in zip(self.reached[1::-1], self.reached.shape, self.samples.shape, strict=True)
        )
        top, left, bottom, right = self.drift.box
        reference = stitch.reference(top + ys * (bottom - top), left + xs * (right - left))
        return Tint.between(self.small[:, *self.reached.slices(self.frame)], self.colours, reference)


def _moved(sampling: Sampling, box: Box) -> Sampling:
    """The same sampling of a box, within the whole image."""
    return sampling[0].select(slice(None), -box.top), sampling[1].select(slice(None), -box.left)
