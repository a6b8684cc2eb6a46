"""How a clip's stored frames are turned and mirrored for display."""

from dataclasses import dataclass

import numpy as np

# FFmpeg's names for the places of a chroma sample among its 2×2 pixels. There are none for the right side.
_CHROMA_PLACES = np.array([["topleft", "top", ""], ["left", "center", ""], ["bottomleft", "bottom", ""]])


@dataclass(frozen=True)
class Orientation:
    """One of the eight that a display matrix can ask for."""

    matrix: tuple[int, ...] | None = None
    transposed: bool = False
    down: int = 1
    across: int = 1

    @classmethod
    def from_matrix(cls, matrix: tuple[int, ...]) -> "Orientation":
        """FFmpeg's matrix shows the stored pixel (x, y) at (a·x + c·y, b·x + d·y)."""
        a, b, _, c, d = matrix[:5]
        transposed = abs(b) > abs(a)
        down, across = (b, c) if transposed else (d, a)
        return cls(matrix, transposed, -1 if down < 0 else 1, -1 if across < 0 else 1)

    @property
    def turns(self) -> bool:
        return self.transposed or self.down < 0 or self.across < 0

    def upright(self, stored: np.ndarray) -> np.ndarray:
        """A view of an image as it is shown."""
        return (stored.swapaxes(0, 1) if self.transposed else stored)[:: self.down, :: self.across]

    def chroma_upright(self, location: str) -> str | None:
        """Where chroma lies once the pixels are turned, if there is a name for it."""
        return str(_CHROMA_PLACES[self.upright(_CHROMA_PLACES) == location][0]) or None

    def stored(self, upright: np.ndarray) -> np.ndarray:
        """A view of an upright image, turned as the clip's frames are stored."""
        flipped = upright[:: self.down, :: self.across]
        return flipped.swapaxes(0, 1) if self.transposed else flipped
