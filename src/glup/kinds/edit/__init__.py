"""Brings a generative edit back to the full-size photo. docs/edits.md describes the steps."""

from .restoring import restore_edit

__all__ = ["restore_edit"]
