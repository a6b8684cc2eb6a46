import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glup.files.video.orientation import Orientation
from glup.files.video.pixels import Colour, Layout, to_arrays, to_frame


def codes(frame, dtype):
    return [np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes]


@pytest.mark.parametrize(
    ("matrix", "colour_range", "depth", "rgb", "expected"),
    [
        # The 100% colour bars of ITU-R BT.709, BT.601 and BT.2100, and JFIF's red.
        (1, 1, 8, (255, 255, 0), (219, 16, 138)),
        (1, 1, 8, (255, 0, 0), (63, 102, 240)),
        (6, 1, 8, (0, 255, 0), (145, 54, 34)),
        (2, 0, 8, (0, 0, 255), (41, 240, 110)),
        (5, 2, 8, (255, 0, 0), (76, 85, 255)),
        (9, 1, 10, (65535, 0, 0), (294, 387, 960)),
        (9, 1, 10, (65535, 65535, 65535), (940, 512, 512)),
    ],
)
def test_colours_get_their_published_codes(matrix, colour_range, depth, rgb, expected):
    layout = Layout(depth, "420", False)
    frame = to_frame(np.full((3, 5, 3), rgb, layout.dtype), None, layout, Colour(matrix, colour_range, 2, 2))

    assert [np.unique(plane).tolist() for plane in codes(frame, layout.dtype)] == [[code] for code in expected]
    assert np.abs(to_arrays(frame, layout, (3, 5))[0] - np.array(rgb)).max() <= (1 if depth == 8 else 64)


@given(
    st.integers(1, 40),
    st.integers(1, 70),
    st.sampled_from(["420", "422", "444"]),
    st.sampled_from([1, 5, 9]),
    st.booleans(),
)
def test_a_deep_frame_comes_back_from_rgb_exactly(height, width, chroma, matrix, alpha):
    layout, colour, random = Layout(10, chroma, alpha), Colour(matrix, 1, 2, 2), np.random.default_rng(width)
    frame = av.VideoFrame(width, height, layout.name)
    colour.tag(frame)
    for plane, span in zip(codes(frame, np.uint16), [(300, 700), (420, 600), (420, 600), (0, 1024)], strict=False):
        plane[:] = random.integers(*span, plane.shape)

    again = to_frame(*to_arrays(frame, layout, (height, width)), layout, colour)

    for plane, expected in zip(codes(again, np.uint16), codes(frame, np.uint16), strict=True):
        np.testing.assert_array_equal(plane, expected)


def test_a_mattes_ends_stay_exact():
    layout, matte = Layout(8, "420", False), np.array([[0, 255]], np.uint8)

    frame = to_frame(matte, None, layout, Colour(1, 1, 1, 1))

    assert codes(frame, np.uint8)[0].tolist() == [[16, 235]]
    assert to_arrays(frame, layout, (1, 2))[0].tolist() == [[[0] * 3, [255] * 3]]


@pytest.mark.parametrize(
    ("abcd", "expected"),
    [
        ((1, 0, 0, 1), lambda image: image),
        ((0, 1, -1, 0), lambda image: np.rot90(image, -1)),  # A phone held upright.
        ((0, -1, 1, 0), np.rot90),
        ((-1, 0, 0, -1), lambda image: np.rot90(image, 2)),
        ((-1, 0, 0, 1), np.fliplr),
        ((0, 1, 1, 0), np.transpose),
    ],
)
def test_display_matrices_turn_frames_upright_and_back(abcd, expected):
    a, b, c, d = (65536 * entry for entry in abcd)
    orientation, stored = Orientation.from_matrix((a, b, 0, c, d, 0, 0, 0, 1 << 30)), np.arange(6).reshape(2, 3)

    np.testing.assert_array_equal(orientation.upright(stored), expected(stored))
    np.testing.assert_array_equal(orientation.stored(expected(stored)), stored)
