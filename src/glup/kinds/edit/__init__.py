"""Brings a generative edit back to the full-size photo. docs/edits.md describes the steps."""

from typing import Any

import numpy as np

from glup.backends.rows import Rows
from glup.kinds.enlarged import Enlarged

from .drift import Drift
from .restoring import RestoredEdit, restore_edit

__all__ = ["Drift", "RestoredEdit", "restore_edit"]


def enlarge(photo: Rows, edited: np.ndarray, **options: Any) -> Enlarged:
    pixels, drift, changes = restore_edit(photo, edited, **options)
    return Enlarged(pixels, report=str(drift), changes=changes)
