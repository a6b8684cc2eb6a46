import hashlib
import io
import json
import struct
from pathlib import Path

import numpy as np
import pytest
from core.scenes import scene, unit
from hypothesis import given, settings
from hypothesis import strategies as st

import glup

KEPT = Path(__file__).with_name("plans")


def saved(method="glu"):
    file = io.BytesIO()
    glup.fit(scene(20, 27), method=method).save(file, {"note": b"kept"})
    return file.getvalue()


def take_apart(data):
    """The header and the sections of `saved()`, as docs/plans.md lays them out."""
    (length,) = struct.unpack_from("<I", data, 12)
    sections, at = [], 16 + length + 32
    for size in (2 * 3 * 3, 2 * 2 * 3 * 4, 20 * 27 * 2, 4):
        sections.append(bytearray(data[at : at + size]))
        at += size + 32
    return json.loads(data[16 : 16 + length]), sections


def put_together(header, sections, version=2):
    """With valid checksums, so that only the checks of the values stand between it and the kernels."""
    text = json.dumps(header).encode()
    parts = [b"\x89GLUP\r\n\x1a" + struct.pack("<II", version, len(text)) + text, *sections]
    return io.BytesIO(b"".join(part + hashlib.sha256(part).digest() for part in parts))


@pytest.mark.parametrize(
    ("guide", "options"),
    [
        (scene(50, 70), {}),
        (scene(50, 70), {"method": "glu", "window": 5}),
        (scene(50, 70), {"method": "bilinear"}),
        (scene(50, 70, 1, np.uint16)[..., 0], {"sampling": "area"}),
        (scene(50, 70, 4, np.float64) * 40, {}),
    ],
)
def test_loaded_plan_gives_identical_results(tmp_path, guide, options):
    plan = glup.fit(guide, **options)
    target = np.random.default_rng(0).random((6, 9, 3), np.float32)
    plan.save(tmp_path / "é plan.glup", {"profile": b"\0\1"})

    loaded = glup.load(str(tmp_path / "é plan.glup"))

    assert loaded.small.dtype == guide.dtype
    assert np.array_equal(loaded.small, plan.small)
    assert np.array_equal(loaded.downsample(guide), plan.small)
    assert np.array_equal(loaded.apply(target), plan.apply(target))
    assert loaded.attachments == {"profile": b"\0\1"}


@pytest.mark.parametrize("method", ["refined", "glu"])
def test_version_1_files_open_whole(method):
    plan, made = glup.load(KEPT / f"version-1-{method}.glup"), np.load(KEPT / "version-1.npz")

    assert plan.attachments == {"note": b"kept"}
    assert np.array_equal(plan.small, made[f"{method} small"])
    assert np.array_equal(plan.downsample(made["guide"]), plan.small)
    assert np.abs(plan.apply(255 - plan.small).astype(int) - made[f"{method} result"]).max() <= 1


@pytest.mark.parametrize("path", sorted(KEPT.glob("*/*.glup")), ids=lambda path: f"{path.parent.name} {path.stem}")
def test_released_files_of_every_method_and_depth_open_whole(path):
    made = np.load(path.with_name("made.npz"))
    guide, small, target, result = (made[f"{path.stem} {part}"] for part in ("guide", "small", "target", "result"))
    again = io.BytesIO()
    glup.load(path).save(again)
    again.seek(0)

    for plan in glup.load(path), glup.load(again):
        assert plan.attachments == {"note": b"kept"}
        assert plan.small.dtype == small.dtype
        assert np.array_equal(plan.small, small)
        assert np.array_equal(plan.downsample(guide), small)
        if path.stem.startswith("refined"):  # Its formula is free to improve, but brings the guide back.
            assert np.abs(unit(plan.apply(small)) - unit(guide)).mean() < 1e-3
            assert np.abs(plan.apply(target) - result).mean() < 0.02
        else:
            # BGU has more unknowns than these 20 samples, so where its solver stops depends on the CPU's rounding.
            assert np.abs(plan.apply(target) - result).max() < (2e-2 if path.stem.rpartition("-")[0] == "bgu" else 2e-3)


def test_layout_is_as_documented():
    assert put_together(*take_apart(saved())).getvalue() == saved()


def test_newer_and_foreign_files_are_refused_by_name(tmp_path):
    (tmp_path / "photo.glup").write_bytes(b"\xff\xd8\xff" + bytes(100))
    with pytest.raises(ValueError, match=r"photo\.glup is not a glup plan"):
        glup.load(tmp_path / "photo.glup")
    with pytest.raises(ValueError, match=r"version 3, newer.*upgrade"):
        glup.load(put_together(*take_apart(saved()), version=3))


@settings(max_examples=150)
@given(st.data())
def test_any_changed_missing_or_added_byte_is_refused(data):
    whole = saved()
    at, bit = data.draw(st.integers(0, len(whole) - 1)), data.draw(st.integers(0, 7))
    for damaged in (whole[:at] + bytes([whole[at] ^ 1 << bit]) + whole[at + 1 :], whole[:at], whole + whole[at:]):
        with pytest.raises(glup.GlupError, match=r"damaged|not a glup plan|newer"):
            glup.load(io.BytesIO(damaged))


scalars = st.none() | st.booleans() | st.integers(-3, 2**70) | st.floats() | st.sampled_from(["glu", "area", "uint16"])
values = scalars | st.lists(scalars, max_size=3) | st.dictionaries(st.just("note"), scalars)


@settings(max_examples=300)
@given(st.data())
def test_forged_header_is_refused_or_works(data):
    header, sections = take_apart(saved())
    header[data.draw(st.sampled_from(sorted(header)))] = data.draw(values)
    try:
        plan = glup.load(put_together(header, sections))
    except glup.GlupError as error:
        assert "damaged" in str(error)
    else:
        assert plan.apply(plan.small).shape == (20, 27, 3)


@pytest.mark.parametrize(
    ("section", "place", "byte", "message"),
    [
        (2, 10, 0x09, "outside its window"),
        (2, 10, 0xF0, "outside its window"),
        (1, 0, 19, "outside its cell"),
        (1, 3, 255, "outside its cell"),
    ],
)
def test_forged_indices_never_reach_a_kernel(section, place, byte, message):
    header, sections = take_apart(saved())
    sections[section][place] = byte

    with pytest.raises(ValueError, match=message):
        glup.load(put_together(header, sections))


def test_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    path, plan = tmp_path / "plan.glup", glup.fit(scene(20, 27))
    path.write_bytes(b"earlier")
    monkeypatch.setattr(hashlib, "sha256", lambda data: 1 // 0)

    with pytest.raises(ZeroDivisionError):
        plan.save(path)

    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]
