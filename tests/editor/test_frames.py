"""A frame holds only what the page lacks."""

import numpy as np
import pytest

from glup.editor.frames import patch


@pytest.mark.parametrize("shape", [(30, 45), (30, 45, 3)])
def test_patch_is_the_whole_blocks_around_what_changed(shape):
    held, image = np.full((2, *shape), 100, np.uint8)
    image[9, 17], image[26, 41], image[0, 0] = 96, 104, 103

    rough, exact = patch(image, held, 3), patch(image, held, 0)

    assert (rough.box, exact.box) == ((8, 16, 30, 45), (0, 0, 30, 45))
    assert np.array_equal(rough.pixels, image[8:, 16:])
    assert (held == 100).all()
    assert not patch(image, exact.result, 0).pixels.size


def test_changes_too_small_to_send_add_up():
    held, sent = np.zeros((8, 8), np.uint8), []
    for level in range(1, 10):
        step = patch(np.full((8, 8), level, np.uint8), held, 3)
        held = step.result
        sent += [level] * bool(step.pixels.size)

    assert sent == [4, 8]
