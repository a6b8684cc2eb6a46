"""Seeded damage for the parsers that are glup's own."""

import os
import random
import tracemalloc
import warnings
from contextlib import contextmanager

from glup.errors import GlupError

ROUNDS = int(os.environ.get("GLUP_FUZZ_ROUNDS", 150))
EXTREMES = [b"\0", b"\xff", b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0\x80\0\0"]
WORDS = [b"-1", b"0", b"99999", b"1e9", b"9" * 30, b"#", b" ", b"."]


def mutations(data, rounds=ROUNDS):
    """Copies with a few bytes changed, put in or cut off, most of them near the start."""
    chance = random.Random(len(data))
    for _ in range(rounds):
        copy = bytearray(data)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(min(len(copy), chance.choice([32, 64, 256, len(copy)])) + 1)
            new = chance.choice([chance.randbytes(1), chance.choice(EXTREMES), chance.choice(WORDS)])
            copy[at : at + chance.choice([len(new)] * 6 + [0, 3, len(copy)])] = new
        yield bytes(copy)


@contextmanager
def result_or_one_line(outcomes, megabytes):
    """Counts in `outcomes` whether the block was "read" or "refused". Anything else fails, as does too much memory."""
    tracemalloc.start()
    try:
        with warnings.catch_warnings(record=True, action="always") as warned:
            yield
        outcomes["read"] += 1
    except GlupError as error:
        assert len(str(error).splitlines()) == 1
        assert "memory" not in str(error)
        outcomes["refused"] += 1
    finally:
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < megabytes * 1e6, peak
    assert not warned, warned[0].message
