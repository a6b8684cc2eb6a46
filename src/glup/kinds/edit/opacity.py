"""Enlarges an edit's alpha."""

import numpy as np

from .pictures import Picture
from .planes import Source, ramp
from .warping import Layer, Mesh, centres


def opacity(photo: Picture, edit: Picture, to_edit: Mesh) -> Source:
    """The edit's alpha at the photo's size. Where it agrees with the photo's alpha, it gets that one's detail."""
    enlarged = Layer(edit.alpha, edit.shape, to_edit)
    shrunk = photo.within(edit.shape) if photo.has_alpha else None

    def read(rows: range, columns: range) -> np.ndarray:
        places = centres(rows, photo.shape[0]), centres(columns, photo.shape[1])
        # All that follows is in place, since the renderer relies on the padding of this plane's rows.
        plane = enlarged.at(*places)
        if shrunk:
            seen = Layer(shrunk.alpha, shrunk.shape, Mesh.identity()).at(*places)
            plane += (1 - ramp(np.abs(plane - seen), 0.15, 0.4)) * (photo.alpha(rows, columns) - seen)
        plane[plane > 1 - 1e-5], plane[plane < 1e-5] = 1, 0
        return plane

    return read
