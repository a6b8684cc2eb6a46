"""What is done to a mask between the networks' steps."""

import numpy as np

from glup.backends.cpu.planes import blur, enlarge

from .colours import shrunk

_SPECK = 0.012
# What is fainter than this may be a JPEG's ringing, so it stays only where a network draws it.
_RINGING = 0.1


def clear_specks(alpha: np.ndarray) -> None:
    """Clears faint specks that stand alone, before a later network can draw them sharp."""
    [around] = blur(alpha[None], [1] * 7)
    alpha[around < _SPECK] = 0
    alpha[around > 1 - _SPECK] = 1


def back_project(alpha: np.ndarray, means: np.ndarray, trust: float) -> None:
    """Moves a mask by the share `trust` of the way to one that has these means over its cells (back-projection)."""
    kept = alpha.copy()
    least, most = np.float32(-1) * (means < 1 - _RINGING), np.float32(1) * (means > _RINGING)
    for _ in range(1 if means.shape == alpha.shape else 4):
        missing = means - shrunk(kept[..., None], means.shape)[..., 0]
        kept += enlarge(missing.clip(least, most)[None], alpha.shape)[0]
        np.clip(kept, 0, 1, out=kept)
    alpha += trust * (kept - alpha)
