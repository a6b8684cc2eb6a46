"""Reads the words that ask for a blurred background. It loads no kernel, so options can be checked with it."""

import re

from glup.errors import InputError


def blur_strength(text: str) -> float | None:
    """The standard deviation, in the photo's pixels, that "blur:20" names. Plain "blur" leaves it open."""
    found = re.fullmatch(r"blur(?::(\d{1,6}\.?\d*|\.\d+))?", text)
    if found and (found[1] is None or float(found[1]) >= 0.01):
        return float(found[1]) if found[1] else None
    raise InputError(f'the background is {text!r}; pass "blur", or "blur:20" with a strength in pixels that is above 0')
