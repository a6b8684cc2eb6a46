import numpy as np
import pytest
from editor.scene import stroke
from hypothesis import given
from hypothesis import strategies as st

from glup.editor.kernels import solver
from glup.editor.marks import INSIDE, Marks
from glup.editor.viewport import Viewport

places = st.tuples(st.floats(-20, 70), st.floats(-20, 60))


def levin_laplacian(colours):
    """Eq. 12 of Levin et al., as printed."""
    height, width, _ = colours.shape
    laplacian = np.zeros((height * width,) * 2)
    for y, x in np.ndindex(height - 2, width - 2):
        pixels = np.arange(height * width).reshape(height, width)[y : y + 3, x : x + 3].ravel()
        centred = colours.reshape(-1, 3)[pixels] - colours.reshape(-1, 3)[pixels].mean(axis=0)
        inverse = np.linalg.inv(centred.T @ centred / 9 + solver.EPSILON / 9 * np.eye(3))
        laplacian[np.ix_(pixels, pixels)] += np.eye(9) - (1 + centred @ inverse @ centred.T) / 9
    return laplacian


@pytest.mark.parametrize("box", [(0, 0, 14, 19), (2, 3, 13, 9), (5, 0, 8, 19), (13, 18, 14, 19)])
@pytest.mark.parametrize("grey", [False, True])
def test_a_box_is_solved_as_by_the_papers_dense_system(box, grey):
    random = np.random.default_rng(1)
    image = random.integers(0, 256, (14, 19, 1 if grey else 3), np.uint8).repeat(3 if grey else 1, axis=2)
    alpha = random.random((14, 19), np.float32)
    unknown = random.random((14, 19)) < 0.8
    unknown[13, 18] = True
    solved = np.zeros_like(unknown)
    solved[box[0] : box[2], box[1] : box[3]] = unknown[box[0] : box[2], box[1] : box[3]]
    rows = levin_laplacian(image / 255)[solved.ravel()]
    expected = alpha.copy()
    expected[solved] = np.linalg.solve(rows[:, solved.ravel()], -rows[:, ~solved.ravel()] @ alpha[~solved])

    numbers = solver.number_unknowns(unknown, box)
    band, pull = solver.assemble(image, 255.0, alpha, numbers, box)
    solver.solve_pixels(band, pull, numbers, box, np.zeros((14, 19, 2), np.float32), alpha, 0.0)

    np.testing.assert_allclose(alpha, expected, atol=1e-4)


@given(places, places, st.floats(0.5, 25))
def test_a_stroke_covers_the_pixels_within_its_radius(start, end, radius):
    marks = Marks((40, 50))
    marks.draw((stroke("a", "inside", start, end, radius=radius),))

    offsets = np.dstack(np.meshgrid(np.arange(50), np.arange(40))) + 0.5 - start
    line = np.subtract(end, start)
    along = np.clip(offsets @ line / max(line @ line, 1e-12), 0, 1)
    distance = np.linalg.norm(offsets - along[..., None] * line, axis=2)
    assert (marks.labels[distance < radius - 1e-3] == INSIDE).all()
    assert not marks.labels[distance > radius + 1e-3].any()


@given(st.lists(st.tuples(st.sampled_from(["inside", "outside", "erase", "grow", "undo"]), places), max_size=12))
def test_drawing_step_by_step_equals_drawing_afresh(steps):
    marks, strokes = Marks((40, 50)), ()
    for number, (action, place) in enumerate(steps):
        if action == "undo":
            strokes = strokes[:-1]
        elif action != "grow":
            strokes = (*strokes, stroke(f"s{number}", action, place, radius=9))
        elif strokes:
            strokes = (*strokes[:-1], strokes[-1].model_copy(update={"points": (*strokes[-1].points, (*place, 4))}))
        marks.draw(strokes)
    fresh = Marks((40, 50))
    fresh.draw(strokes)

    np.testing.assert_array_equal(marks.labels, fresh.labels)


def test_cover_is_each_cells_share_under_strokes():
    marks = Marks((40, 50))
    marks.draw((stroke("a", "inside", (3, 3), (40, 30), radius=3), stroke("b", "outside", (40, 2), (8, 33), radius=6)))

    shares = [(marks.labels == label).reshape(4, 10, 10, 5).mean(axis=(1, 3)) for label in (1, 2)]

    np.testing.assert_allclose(marks.cover((4, 10)), np.dstack(shares), atol=1e-5)


@pytest.mark.parametrize("ratio", [1, 2, 8])
@pytest.mark.parametrize("size", [(20, 32), (40, 64), (13, 21)])
def test_a_view_shows_the_same_place_of_an_image_of_any_size(ratio, size):
    def ramps(ys, xs):
        return np.dstack(np.meshgrid(xs * 2.5, ys * 3, [0]))

    image = np.rint(ramps((np.arange(80 // ratio) + 0.5) * ratio, (np.arange(96 // ratio) + 0.5) * ratio))
    view = Viewport(box=(10, 20, 50, 84), size=size).show(image.astype(np.uint8), (80, 96))

    expected = ramps(10 + (np.arange(size[0]) + 0.5) * 40 / size[0], 20 + (np.arange(size[1]) + 0.5) * 64 / size[1])
    assert abs(view - expected).max() <= 1.6
