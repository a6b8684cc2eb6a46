"""The operators that spread what a user drew: colorization and the mattes, and the cut-out made from a matte."""

import tracemalloc

import cv2
import numpy as np
import pytest
from operating import operate

import glup
from glup.errors import InputError, OperatorError
from glup.kinds.cutout import cut_out
from glup.operators import load_operator, sparse
from glup.operators.builtin.colorize import colour_system
from glup.operators.matting.matte import matting_laplacian

MATTES = ["matte", "matte-knn"]
RED, BLUE = np.array([200, 60, 40]), np.array([30, 70, 190])


def disc(shape=(96, 128), softness=4):
    """A red disc with a soft edge on blue, its true alpha, and each pixel's distance outside its edge."""
    ys, xs = np.ogrid[: shape[0], : shape[1]]
    outside = np.hypot(ys - shape[0] / 2, xs - shape[1] / 2) - shape[0] / 3
    alpha = np.clip(0.5 - outside / softness, 0, 1)
    return np.rint(alpha[..., None] * RED + (1 - alpha[..., None]) * BLUE).astype(np.uint8), alpha, outside


def band_trimap(outside, width=6):
    return np.select([outside < -width, outside > width], [255, 0], 128).astype(np.uint8)


def read(path):
    return cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)


@pytest.mark.parametrize("name", MATTES)
@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1)])
@pytest.mark.parametrize("grey", [False, True])
def test_a_matte_recovers_the_true_alpha(name, dtype, white, grey):
    photo, alpha, outside = disc()
    image = ((photo[..., 0] if grey else photo) / 255 * white).astype(dtype)

    matte = operate(load_operator(name), image, None, {"trimap": band_trimap(outside)})

    assert matte.dtype == dtype
    assert np.abs(matte / white - alpha).mean() < (0.002 if name == "matte" else 0.01)


@pytest.mark.parametrize("name", MATTES)
def test_two_hairlines_are_enough_at_ratio_8(name):
    photo, alpha, _ = disc((240, 320))
    painted = photo.copy()
    painted[121, 110:210], painted[9] = 255, 0

    matte = operate(load_operator(name), photo, glup.fit(photo, 8), {"scribbles": painted})

    assert np.mean((matte > 127) == (alpha > 0.5)) > 0.98


def test_what_the_trimap_knows_is_exact_at_full_size():
    photo, _, outside = disc((240, 320))
    trimap = band_trimap(outside, 1)
    trimap[118:121, 150:170] = 0

    matte = operate(load_operator("matte"), photo, glup.fit(photo, 8), {"trimap": trimap})

    assert np.array_equal(matte[trimap != 128], trimap[trimap != 128])


@pytest.mark.parametrize("name", MATTES)
@pytest.mark.parametrize("shape", [(1, 3), (2, 2), (5, 1), (30, 30)])
def test_a_flat_or_tiny_photo_gets_a_matte_between_its_marks(name, shape):
    trimap = np.full(shape, 128, np.uint8)
    trimap[0, 0], trimap[-1, -1] = 255, 0

    matte = operate(load_operator(name), np.full(shape, 0.3, np.float32), None, {"trimap": trimap})

    assert matte.mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("level", "lacks"), [(0, "no foreground;"), (255, "no background;"), (128, "no foreground and")]
)
def test_a_trimap_that_lacks_a_side_says_which(level, lacks):
    photo, _, outside = disc()
    trimap = np.where(outside < 0, 128, level).astype(np.uint8)

    with pytest.raises(InputError, match=lacks):
        operate(load_operator("matte"), photo, glup.fit(photo, 8), {"trimap": trimap})


def test_closed_form_matches_its_authors_matte(data):
    folder = data / "matting/scribbles"

    matte = operate(
        load_operator("matte"), read(folder / "source.png"), None, {"scribbles": read(folder / "scribbles.png")}
    )

    assert np.abs(matte - read(folder / "matlab_alpha.png")[..., 0].astype(int)).max() <= 2


def test_knn_matches_pymatting():
    import pymatting

    photo, _, outside = disc(softness=10)
    photo = photo + np.random.default_rng(0).integers(0, 20, photo.shape, np.uint8)
    trimap = band_trimap(outside, 10)

    matte = operate(load_operator("matte-knn"), photo, None, {"trimap": trimap})

    assert np.abs(matte / 255 - pymatting.estimate_alpha_knn(photo / 255, trimap / 255)).max() < 0.02


def test_the_laplacian_is_seamless_across_bands():
    import pymatting

    colours = np.random.default_rng(0).random((9, 70_000, 3))
    wanted = np.zeros(colours.shape[:2], bool)
    wanted[:, :8] = True

    rows = matting_laplacian(colours, 1e-7, wanted).tocoo()

    found = np.zeros((72, 9, 12))
    found[rows.row, *np.divmod(rows.col, 70_000)] = rows.data
    expected = pymatting.cf_laplacian(colours[:, :12].copy()).toarray().reshape(9, 12, 9, 12)[:, :8]
    np.testing.assert_allclose(found.reshape(expected.shape), expected, atol=1e-12)


def two_strokes(shape):
    layer = np.zeros((*shape, 4), np.uint8)
    layer[shape[0] // 2, shape[1] // 3 : -shape[1] // 3] = (*RED, 255)
    layer[[3, -4]] = layer[:, [3, -4]] = (*BLUE, 255)
    return layer


def luma(image):
    return image @ [0.299, 0.587, 0.114]


@pytest.mark.parametrize("ratio", [1, 8])
def test_colours_spread_to_the_edges_and_the_luma_is_kept(ratio):
    _, alpha, outside = disc((160, 200), softness=1e-6)
    grey = np.rint(140 * alpha + 70 * (1 - alpha)).astype(np.uint8)
    plan = glup.fit(grey, ratio) if ratio > 1 else None

    result = operate(load_operator("colorize"), grey, plan, {"scribbles": two_strokes(grey.shape)})

    assert np.abs(luma(result) - grey).max() <= 1
    for region, colour in ((outside < -4, RED), (outside > 4, BLUE)):
        chroma = result[region] - grey[region, None].astype(float)
        assert np.abs(chroma - (colour - luma(colour))).mean() < 8


def test_each_row_of_the_colour_system_is_the_papers():
    grey = np.random.default_rng(0).random((4, 5))
    window = grey[:3, 1:4]
    squares = np.delete((window - grey[1, 2]) ** 2, 4)
    weights = np.exp(-squares / max(0.6 * window.var(), squares.min() / np.log(100)))

    row = colour_system(grey).toarray()[7].reshape(4, 5)

    np.testing.assert_allclose(row[:3, 1:4].ravel(), np.insert(-weights / weights.sum(), 4, 1), atol=1e-5)
    assert np.count_nonzero(row) == 9


def test_scribbles_without_strokes_are_refused():
    photo = disc()[0]

    with pytest.raises(InputError, match="no strokes"):
        operate(load_operator("colorize"), photo, None, {"scribbles": photo})


@pytest.mark.parametrize("colour", ["grey", "the photo's"])
def test_strokes_that_cover_every_sample_are_still_strokes(colour):
    photo = disc()[0]
    layer = np.dstack([np.full_like(photo, 90) if colour == "grey" else photo, np.full(photo.shape[:2], 255, np.uint8)])
    layer[0, 0] = 0

    result = operate(load_operator("colorize"), photo, glup.fit(photo, 8), {"scribbles": layer})

    assert np.abs(result - (luma(photo)[..., None] if colour == "grey" else photo.astype(int))).mean() < 1


def test_a_trimap_whose_samples_equal_the_photos_is_still_a_trimap():
    drawing = np.zeros((32, 48), np.uint8)
    drawing[:, 24:] = 255

    matte = load_operator("matte")(drawing, 8, {"trimap": drawing})

    assert np.array_equal(matte, drawing)


def stroke_job(name):
    photo, _, outside = disc((120, 160))
    photo = photo + np.random.default_rng(0).integers(0, 20, photo.shape, np.uint8)
    side = two_strokes(photo.shape[:2]) if name == "colorize" else band_trimap(outside, 35)
    return lambda: operate(load_operator(name), photo, None, {"scribbles": side}).astype(int)


@pytest.mark.parametrize("name", ["colorize", "matte"])
def test_multigrid_agrees_with_the_factorization(name, monkeypatch):
    job = stroke_job(name)
    direct = job()
    monkeypatch.setattr(sparse, "DIRECT_LIMIT", 0)

    assert np.abs(job() - direct).max() <= 1


@pytest.mark.parametrize("name", ["colorize", *MATTES])
def test_a_solver_that_does_not_converge_says_so(name, monkeypatch):
    monkeypatch.setattr(sparse, "DIRECT_LIMIT", 0)
    monkeypatch.setattr(sparse, "MAX_ITERATIONS", 1)

    with pytest.raises(OperatorError, match="didn't converge"):
        stroke_job(name)()


@pytest.mark.parametrize("shape", [(96, 128), (700, 901)])
@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1)])
def test_a_cut_outs_edge_has_the_foregrounds_colour(shape, dtype, white):
    photo, alpha, _ = disc(shape, softness=8)
    photo, matte = (photo / 255 * white).astype(dtype), np.rint(alpha * 255).astype(np.uint8)

    result = cut_out(photo, matte)[:]

    assert result.dtype == dtype
    assert np.array_equal(np.rint(result[..., 3] / white * 255), matte)
    assert np.array_equal(result[matte == 255, :3], photo[matte == 255])
    assert np.abs(result[matte > 25, :3] / white * 255 - RED).max() < 15
    assert np.abs(result[matte == 0, :3] / white * 255 - RED).mean() < 15


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (6, 1, 3)])
@pytest.mark.parametrize("alpha", [0.0, 0.5, 1.0, np.nan])
def test_a_cut_out_of_any_size_is_finite(shape, alpha):
    result = cut_out(np.full(shape, 0.5, np.float32), np.full(shape[:2], alpha))[:]

    assert result.shape == (*shape[:2], 4)
    assert np.isfinite(result).all()
    assert (result[..., 3] == np.nan_to_num(alpha)).all()


@pytest.mark.parametrize("opaque", [1, 255])
def test_a_cut_out_takes_a_mask_of_wide_integers(opaque):
    photo, alpha, _ = disc()

    assert np.array_equal(cut_out(photo, (alpha > 0.5) * np.int64(opaque))[:][..., 3], (alpha > 0.5) * 255)


def test_a_cut_out_needs_little_beside_its_result():
    photo, matte = np.zeros((1500, 2000, 3), np.uint8), np.full((1500, 2000), 100, np.uint8)
    cut_out(photo[:9, :9], matte[:9, :9])[:]

    tracemalloc.start()
    result = cut_out(photo, matte)[:]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert peak < result.nbytes + 100e6
