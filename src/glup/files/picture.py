"""An image as it is read from a file, or is to be written to one."""

from dataclasses import dataclass, field

import numpy as np

from glup.files.metadata import Metadata


@dataclass(frozen=True)
class Picture:
    """An image, or a strip of one."""

    pixels: np.ndarray
    """(H, W) or (H, W, C), without alpha."""
    alpha: np.ndarray | None = None
    """(H, W), not premultiplied."""
    metadata: Metadata = field(default_factory=Metadata)
    palette: np.ndarray | None = None
    """(N, 4) RGBA of 8 bits, if the pixels are indices into it."""

    @property
    def profile(self) -> bytes | None:
        return self.metadata.profile

    def stacked(self) -> np.ndarray:
        """The pixels, with any alpha as their last channel."""
        return self.pixels if self.alpha is None else np.dstack((self.pixels, self.alpha))
