"""Guides in linear light, such as raw files and renders.

The network has learned on colours that are encoded for a display, and most operators encode theirs too. So each channel
of a target sees a guide of more than 8 bits either as it is or encoded, whichever the survey finds it closer to.
"""

from typing import Any


def encoded(xp: Any, colours: Any) -> Any:
    """Within 0.01 of sRGB's curve, for two square roots. It goes on rising past white."""
    root = xp.sqrt(xp.maximum(colours, 0.0) + 1e-3)
    return root * 0.687 + (xp.sqrt(root) * 0.422 - 0.107)


def as_seen(xp: Any, colours: Any, encodes: Any) -> Any:
    """The colours for a channel whose `Survey.encodes` is this 0 or 1."""
    return colours * (1 - encodes) + encoded(xp, colours) * encodes
