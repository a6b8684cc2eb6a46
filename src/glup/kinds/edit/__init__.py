"""Brings a generative edit back to the full-size photo. docs/edits.md describes the steps."""

from .drift import Drift
from .restoring import RestoredEdit, restore_edit

__all__ = ["Drift", "RestoredEdit", "restore_edit"]
