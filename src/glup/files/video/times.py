"""Times as users write and read them, and timestamps as containers need them."""

import re
from fractions import Fraction

from glup.errors import InputError


def parse_time(text: str) -> Fraction:
    """Seconds, from `90`, `1:30` or `0:01:30.5`."""
    if not re.fullmatch(r"([0-9]{1,9}:){0,2}([0-9]{1,9}(\.[0-9]*)?|\.[0-9]+)", text.strip()):
        raise InputError(f"{text!r} is not a time; write seconds or [HOURS:]MINUTES:SECONDS, such as 90 or 1:30.5")
    return sum((Fraction(part) * 60**place for place, part in enumerate(reversed(text.split(":")))), Fraction())


def time_text(seconds: Fraction | float) -> str:
    minutes, milliseconds = divmod(max(0, round(seconds * 1000)), 60_000)
    hours, minutes = divmod(minutes, 60)
    return (f"{hours}:{minutes:02}" if hours else f"{minutes}") + f":{milliseconds / 1000:06.3f}"


class Clock:
    """Makes one stream's timestamps rise strictly, and leaves those that do as they are.

    Raw streams have none, cameras repeat some, and recordings that were joined start over. With `repeats`, they need
    only not fall: a packet of sound may be shorter than a tick, and a tick added to each would slow the sound down.
    """

    def __init__(self, time_base: Fraction, repeats: bool = False) -> None:
        self._second, self._least = 1 / time_base, 0 if repeats else 1
        self._offset = 0
        self._last: int | None = None
        self._due = 0

    def place(self, stamp: int | None, duration: int) -> int:
        placed = self._due if stamp is None else stamp + self._offset
        if self._last is not None and placed <= self._last:
            if self._last - placed > self._second / 2:
                self._offset += self._due - placed
                placed = self._due
            else:
                placed = self._last + self._least
        self._last, self._due = placed, placed + max(self._least, duration)
        return placed
