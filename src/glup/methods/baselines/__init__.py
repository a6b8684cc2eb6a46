"""The upsamplers that glup is measured against. Private: reach them through `method=`.

Each is `upsample(guide, small, target, out)`, on C-contiguous arrays that the caller has checked:

- `guide` (H, W, G) and `small` (h, w, G) are both uint8, uint16 or float32, floats in about 0..1;
- `target` (h, w, T) is finite float32, in any units;
- `out` (H, W, T) is float32, and is filled without clipping.

All of them take a sample to lie at the centre of its cell.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np


def _on_first_use(name: str) -> Callable[..., None]:
    def upsample(guide: np.ndarray, small: np.ndarray, target: np.ndarray, out: np.ndarray) -> None:
        importlib.import_module(f"{__name__}.{name.replace('-', '_')}").upsample(guide, small, target, out)

    return upsample


BASELINES = {name: _on_first_use(name) for name in ("jbu", "bgu", "bgu-fast", "guided-filter", "bilinear")}
