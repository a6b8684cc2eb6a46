"""Whatever is done to a plan file, `glup.load` gives a plan that works or one line, in little memory."""

import hashlib
import io
import json
import random
import struct
from collections import Counter

import numpy as np
import pytest
from fuzzing import ROUNDS, mutations, result_or_one_line

import glup

GUIDE = np.random.default_rng(0).integers(0, 256, (12, 16, 3), np.uint8)
ODD_VALUES = [None, True, -1, 0, 1, 2, 5, 2**31, 10**30, 0.5, 1e-320, float("nan"), "", "glu", "area", "a\nb", [], {}]


@pytest.fixture(scope="module", params=[{}, {"method": "glu"}, {"sampling": "area"}], ids=str)
def saved(request):
    file, plan = io.BytesIO(), glup.fit(GUIDE, ratio=4, **request.param)
    plan.save(file, attachments={"note": b"any bytes"})
    use(file.getvalue())  # Compiling takes memory of its own.
    return file.getvalue()


def use(data):
    plan = glup.load(io.BytesIO(data))
    assert plan.apply(plan.small).shape[:2] == plan.shape


def sections_of(data):
    """A section ends where its SHA-256 follows, so this needs to know no version's layout."""
    sections = []
    while data:
        end = next(end for end in range(len(data)) if hashlib.sha256(data[:end]).digest() == data[end : end + 32])
        sections.append(data[:end])
        data = data[end + 32 :]
    return sections


def sealed(sections):
    return b"".join(section + hashlib.sha256(section).digest() for section in sections)


def test_damage_is_refused(saved):
    outcomes = Counter()
    for damaged in set(mutations(saved)) - {saved}:
        with result_or_one_line(outcomes, megabytes=5):
            use(damaged)

    assert set(outcomes) == {"refused"}


def test_damage_under_true_checksums_is_read_or_refused(saved):
    sections, outcomes = sections_of(saved), Counter()
    for index, section in enumerate(sections):
        for damaged in mutations(section, ROUNDS // 4):
            with result_or_one_line(outcomes, megabytes=5):
                use(sealed([*sections[:index], damaged, *sections[index + 1 :]]))

    assert outcomes["read"] and outcomes["refused"]


def test_odd_values_in_the_header_are_read_or_refused(saved):
    (first, *sections), chance, outcomes = sections_of(saved), random.Random(0), Counter()
    for _ in range(ROUNDS):
        header = holder = json.loads(first[16:])
        key = chance.choice(list(header))
        if isinstance(inner := header[key], list | dict) and inner and chance.random() < 0.7:
            holder, key = inner, chance.choice(list(inner) if isinstance(inner, dict) else range(len(inner)))
        holder[key] = chance.choice(ODD_VALUES)
        text = json.dumps(header).encode()
        with result_or_one_line(outcomes, megabytes=5):
            glup.load(io.BytesIO(sealed([first[:12] + struct.pack("<I", len(text)) + text, *sections])))

    assert outcomes["refused"]
