import numpy as np
import pytest
from editor.scene import BACKGROUND, HEIGHT, ON_STAR, ON_WALL, SUBJECT, WHOLE, WIDTH, stroke
from operating import operate
from scipy import ndimage

import glup
from glup.editor import exports, matte
from glup.editor.kernels import solver
from glup.editor.photo import Photo
from glup.editor.state import Editor
from glup.editor.viewport import Viewport
from glup.errors import InputError
from glup.files.images import Picture, decode_image, read_image
from glup.operators import load_operator
from glup.operators.pixels import LUMA


@pytest.fixture
def painted(editor):
    editor.paint(SUBJECT)
    editor.paint(BACKGROUND)
    return editor


def count_calls(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)

    def counted(*arguments, **options):
        calls.append(arguments)
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, counted)
    return calls


def test_there_is_no_matte_until_both_kinds_of_stroke_are_painted(editor, scene):
    assert editor.view(WHOLE).lacks["cutout"] == "inside"
    editor.paint(SUBJECT)
    view = editor.view(WHOLE)

    assert (view.matte, view.lacks["cutout"]) == (None, "outside")
    np.testing.assert_array_equal(view.colours, scene.photo)
    with pytest.raises(InputError, match="paint a stroke on the background"):
        exports.cutout(editor)


def test_refining_improves_the_coarse_matte_to_the_true_one(painted, scene):
    coarse = abs(painted.view(WHOLE).matte / 255 - scene.alpha).mean()
    finished = painted.finish().cutout.matte.alpha

    assert abs(finished - scene.alpha).mean() < min(coarse, 0.001)
    assert coarse < 0.02
    assert (finished[250:350, 330:430] == 1).all() and not finished[:80].any()


def test_updates_share_one_plan_and_laplacian_and_solve_only_the_newest_state(editor, monkeypatch):
    fits, laplacians = count_calls(monkeypatch, glup, "fit"), count_calls(monkeypatch, solver, "assemble")
    solves = count_calls(monkeypatch, solver, "solve_pixels")
    editor.paint(SUBJECT)
    for length in (2, 4):
        editor.paint(BACKGROUND.part(0, length - 1))
        editor.paint(BACKGROUND.part(0, length))
        editor.view(WHOLE)

    assert (len(fits), len(laplacians), len(solves)) == (1, 1, 2)
    assert 9000 < len(solves[0][0]) <= 10_000


def test_a_new_stroke_interrupts_refining(painted, monkeypatch):
    before = painted.result().cutout.matte
    tiles = count_calls(monkeypatch, solver, "solve_pixels")
    estimate = matte.estimate_trimap

    def paint_meanwhile(*arguments):
        painted.paint(stroke("more", "outside", (400, 570)))
        return estimate(*arguments)

    monkeypatch.setattr(matte, "estimate_trimap", paint_meanwhile)
    painted.refine()

    assert (tiles, before.level) == ([], 0)


def test_finished_detail_stays_on_screen_where_a_new_stroke_changes_nothing(painted):
    painted.finish()
    finished = painted.view(WHOLE).matte
    painted.paint(stroke("more", "outside", (400, 570)))
    view = painted.view(WHOLE)

    assert view.steps_left > 1
    assert abs(view.matte.astype(int) - finished).max() <= 8


def test_a_stroke_far_smaller_than_a_coarse_pixel_is_honoured(painted):
    painted.paint(stroke("speck", "outside", (380.5, 230.5), radius=1))

    assert painted.finish().cutout.matte.alpha[230, 380] == 0


def test_zooming_in_shows_the_photos_own_pixels(painted, scene):
    alpha = painted.finish().cutout.matte.alpha
    view = painted.view(Viewport(box=(100, 300, 180, 420), size=(80, 120)))

    np.testing.assert_array_equal(view.colours, scene.photo[100:180, 300:420])
    np.testing.assert_array_equal(view.matte, np.rint(alpha[100:180, 300:420] * 255))


@pytest.mark.parametrize(("box", "size"), [((0, 0, 600, 800), (300, 400)), ((100, 200, 400, 600), (150, 200))])
def test_a_coarse_result_looks_the_same_in_any_viewport(painted, box, size):
    painted.set_filters({"dehaze": {}})
    whole, view = painted.view(WHOLE), painted.view(Viewport(box=box, size=size))

    for full, shown in ((whole.matte, view.matte), (whole.colours, view.colours)):
        part = full[box[0] : box[2], box[1] : box[3]]
        assert abs(part.reshape(size[0], 2, size[1], 2, *full.shape[2:]).mean(axis=(1, 3)) - shown).mean() < 1


def test_colours_follow_each_change_of_their_strokes(editor):
    def middle():
        return editor.view(WHOLE, "edited").colours[300, 380].argmax()

    editor.paint(stroke("green", "inside", *ON_STAR, layer="recolour", colour="#50a050"))
    editor.paint(stroke("keep", "outside", *ON_WALL, layer="recolour"))
    assert middle() == 1
    editor.paint(stroke("blue", "inside", *ON_STAR, layer="recolour", colour="#5050a0"))
    assert middle() == 2
    editor.history.undo()
    assert middle() == 1


def test_undo_and_redo_go_by_whole_strokes_and_cover_the_eraser_and_clear(editor):
    for change in (SUBJECT, BACKGROUND.part(0, 2), BACKGROUND, stroke("rub", "erase", *ON_STAR, radius=20)):
        editor.paint(change)
    assert editor.view(WHOLE).lacks["cutout"] == "inside"
    editor.history.undo()
    editor.clear("cutout")
    editor.history.undo()
    assert editor.view(WHOLE).lacks["cutout"] is None
    editor.history.undo()
    assert editor.history.current.strokes == (SUBJECT,)
    editor.history.redo()
    assert editor.history.current.strokes == (SUBJECT, BACKGROUND)


def test_the_cutout_has_the_foregrounds_colours_at_its_edge(painted, scene):
    cutout = exports.cutout(painted)
    edge = (scene.alpha > 0.2) & (scene.alpha < 0.8)

    assert abs(scene.photo - scene.foreground)[edge].mean() > 50
    assert abs(cutout.pixels - scene.foreground)[edge].mean() < 8


def test_the_exported_matte_has_16_bits(painted):
    exported = decode_image(exports.export(painted, "matte.png")).pixels

    assert (exported.dtype, exported.shape, exported.max()) == (np.uint16, (HEIGHT, WIDTH), 65535)
    assert len(np.unique(exported)) > 256


def test_recolouring_keeps_the_luma_and_what_was_marked_to_keep(editor, scene):
    editor.paint(stroke("green", "inside", *ON_STAR, layer="recolour", colour="#50a050"))
    editor.paint(stroke("keep", "outside", *ON_WALL, layer="recolour"))
    edited = exports.edited(editor).pixels.astype(int)
    star = edited[scene.alpha == 1]

    assert abs(np.median(star[:, 1:2] - star[:, ::2]) - 80) <= 2
    assert abs(edited @ LUMA - scene.photo @ LUMA).max() < 1.5
    np.testing.assert_array_equal(edited[:80], scene.photo[:80])
    assert abs(editor.view(WHOLE, "edited").colours - edited).max() <= 1


def test_one_colour_stroke_fills_its_own_thing_and_nothing_else(editor, scene):
    editor.paint(stroke("green", "inside", *ON_STAR, layer="recolour", colour="#50a050"))
    preview, edited = editor.view(WHOLE, "edited").colours, exports.edited(editor).pixels
    wall = ~ndimage.maximum_filter(scene.alpha > 0, 31)

    assert (edited.argmax(axis=2) == 1)[scene.alpha == 1].mean() > 0.99
    np.testing.assert_array_equal(edited[wall], scene.photo[wall])
    assert abs(preview - edited.astype(int)).mean() < 1

    editor.set_spread(True)
    assert (editor.view(WHOLE, "edited").colours.argmax(axis=2) == 1).all()


def test_a_finer_colour_stroke_reaches_less_far(editor, scene):
    editor.paint(stroke("green", "inside", (100, 100), radius=3, layer="recolour", colour="#50a050"))
    changed = (exports.edited(editor).pixels != scene.photo).any(axis=2)

    assert changed[80:120, 80:120].all()
    assert not changed[230:].any() and not changed[:, 230:].any()


@pytest.fixture
def faulty_mask(scene):
    """It lacks the star's top, and has a patch of the wall."""
    mask = scene.alpha.copy()
    mask[:220], mask[400:520, 620:740] = 0, 1
    return np.uint8(np.rint(255 * mask.reshape(150, 4, 200, 4).mean(axis=(1, 3))))


def test_a_mask_is_the_cutout_until_strokes_correct_it_where_they_are(editor, scene, faulty_mask):
    editor.start_from(faulty_mask)
    redrawn = glup.upsample(scene.photo, faulty_mask, kind="mask")
    np.testing.assert_array_equal(editor.view(WHOLE).matte, redrawn)
    np.testing.assert_array_equal(exports.cutout(editor).alpha, redrawn)

    editor.paint(stroke("top", "inside", (340, 190), (420, 190)))
    editor.paint(stroke("patch", "outside", (680, 460)))
    preview, alpha = editor.view(WHOLE).matte, exports.cutout(editor).alpha

    fault = abs(redrawn / 255 - scene.alpha).mean()
    assert abs(preview / 255 - scene.alpha).mean() < 0.25 * fault
    assert abs(alpha / 255 - scene.alpha).mean() < 0.1 * fault
    np.testing.assert_array_equal(alpha[300:, :580], redrawn[300:, :580])


def test_a_correction_that_went_too_far_is_pushed_back(editor, faulty_mask):
    editor.start_from(faulty_mask)
    editor.paint(stroke("far", "inside", (60, 40), (60, 200), radius=25))
    beyond = np.s_[100:140, 108:114]
    assert editor.view(WHOLE).matte[beyond].mean() > 200

    editor.paint(stroke("back", "outside", (124, 70), (124, 170), radius=8))
    assert editor.view(WHOLE).matte[beyond].mean() < 50


def test_a_correction_stops_at_an_edge_between_things_of_like_colours():
    """The subject is the lower half, and the mask has a spur on the wall above it. Both are grey, and shaded."""
    y, x = np.indices((400, 400))
    photo = np.uint8(np.where(y < 200, 150 + x / 4, 110 + x / 4))
    editor = Editor(Photo(Picture(photo), "grey.png"))
    editor.start_from(np.uint8(255) * ((y >= 200) | ((abs(x - 200) < 30) & (y > 60))))
    editor.paint(stroke("spur", "outside", (200, 90), (200, 170)))
    alpha = exports.matte(editor).pixels / 65535

    assert alpha[:196].max() < 0.1 and alpha[204:].min() > 0.9


def test_corrections_of_a_real_mask_mend_far_more_than_they_break_and_only_nearby(data):
    folder = data / "masks/p3m-p_00a7a27c"
    editor = Editor(Photo(read_image(folder / "photo.png"), "photo.png"))
    editor.start_from(read_image(folder / "small-isnet320.png").stacked())
    truth, mattes = read_image(folder / "truth.png").pixels > 127, [exports.matte(editor).pixels]
    for id, places in enumerate([[(511, 591), (569, 718)], [(1579, 651), (1579, 892)]]):
        editor.paint(stroke(str(id), "outside", *places, radius=21))
        mattes.append(exports.matte(editor).pixels)
        before, after = ((matte > 32767) == truth for matte in mattes[-2:])
        assert (after & ~before).sum() > max(2000, 5 * (before & ~after).sum())

    np.testing.assert_array_equal(mattes[1][:, :1300], mattes[2][:, :1300])


def test_a_correction_does_not_depend_on_the_steps_that_led_to_it_and_can_be_erased(editor, faulty_mask):
    editor.start_from(faulty_mask)
    uncorrected = exports.matte(editor).pixels
    long = stroke("long", "outside", (630, 410), (730, 410), (730, 510), (630, 510))
    for length in range(1, 5):
        editor.paint(long.part(0, length))
        stepwise = exports.matte(editor).pixels

    np.testing.assert_array_equal(stepwise, exports.matte(Editor(editor.photo, editor.history.current)).pixels)
    assert not stepwise[400:520, 620:740].any()
    editor.paint(stroke("rub", "erase", (680, 460), radius=120))
    np.testing.assert_array_equal(exports.matte(editor).pixels, uncorrected)


def test_a_colour_stroke_knows_nothing_of_the_colours_under_a_distant_one(editor):
    editor.paint(stroke("wall", "inside", (150, 300), layer="recolour", colour="#50a050"))
    before = editor.view(WHOLE, "edited").colours
    editor.paint(stroke("star", "inside", (510, 300), radius=3, layer="recolour", colour="#50a050"))

    assert abs(editor.view(WHOLE, "edited").colours.astype(int) - before)[:, :380].max() <= 3


def test_a_mask_replaces_the_last_one_and_can_be_undone(editor, faulty_mask):
    for mask in (faulty_mask, faulty_mask, 255 - faulty_mask):
        editor.start_from(mask)
    assert (len(editor.history.current.strokes), editor.view(WHOLE).matte[300, 380]) == (1, 0)
    editor.history.undo()
    assert editor.view(WHOLE).matte[300, 380] == 255
    editor.history.undo()
    assert editor.view(WHOLE).matte is None


@pytest.mark.parametrize("opaque", [True, np.uint8(1), np.int64(15), np.uint16(65535), np.float32(1)], ids=repr)
def test_a_mask_of_any_type_is_opaque_on_its_subject(editor, faulty_mask, opaque):
    editor.start_from((faulty_mask > 127) * opaque)

    assert editor.view(WHOLE).matte[[300, 580], 380].tolist() == [255, 0]


def test_a_letterboxed_mask_loses_its_bars(editor, scene):
    editor.start_from(np.pad(np.uint8(255 * scene.alpha[2::4, 2::4]), ((25, 25), (0, 0))))

    assert abs(editor.view(WHOLE).matte / 255 - scene.alpha).mean() < 0.01


def test_a_photo_is_refused_as_a_mask(editor, scene):
    with pytest.raises(InputError, match=r"can't start from other\.jpg: .*colour"):
        editor.start_from(scene.photo[::4, ::4], "other.jpg")


def test_a_matte_does_not_depend_on_the_steps_that_led_to_it(painted, scene):
    painted.view(WHOLE)
    for change in (stroke("low", "outside", (400, 570)), stroke("rub", "erase", (740, 300), radius=40)):
        painted.paint(change)
        stepwise = painted.view(WHOLE).matte

    np.testing.assert_array_equal(stepwise, Editor(painted.photo, painted.history.current).view(WHOLE).matte)


def test_a_colour_stroke_may_cover_the_whole_photo(editor):
    editor.paint(stroke("grey", "inside", (400, 300), radius=900, layer="recolour", colour="#808080"))

    assert np.ptp(exports.edited(editor).pixels, axis=2).max() <= 1


def test_a_grey_photo_takes_each_colour_up_to_its_edges(scene):
    # Colorization leaks through a soft edge, so this star has a hard one.
    editor = Editor(Photo(Picture(np.where(scene.alpha > 0.5, 170, 90).astype(np.uint8)), "grey.png"))
    editor.set_spread(True)
    editor.paint(stroke("red", "inside", *ON_STAR, layer="recolour", colour="#a06060"))
    editor.paint(stroke("blue", "inside", *ON_WALL, layer="recolour", colour="#5050a0"))
    edited = exports.edited(editor).pixels.astype(int)

    assert ((edited[..., 0] > edited[..., 2]) == (scene.alpha > 0.5)).mean() > 0.97


def test_filters_run_in_turn_on_one_plan(editor, scene, monkeypatch):
    fits = count_calls(monkeypatch, glup, "fit")
    for strength in (0.3, 0.6):
        editor.set_filters({"unsharp": {}, "dehaze": {"strength": strength}}, gesture="drag")
        edited = editor.view(WHOLE).colours
    assert len(fits) == 1

    plan = glup.fit(scene.photo, max_pixels=200_000, sampling="area")
    ratio = (scene.photo.size / plan.small.size) ** 0.5
    small = load_operator("dehaze", {"strength": 0.6})(load_operator("unsharp")(plan.small, ratio), ratio)
    np.testing.assert_array_equal(edited, plan.apply(small))
    editor.history.undo()
    np.testing.assert_array_equal(editor.view(WHOLE).colours, scene.photo)


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ({"smoth": {}}, "did you mean smooth"),
        ({"dehaze": {"strength": 7}}, "from 0 to 1"),
        ({"matte": {}}, "no filter"),
    ],
)
def test_wrong_filters_are_refused_and_change_nothing(editor, filters, message):
    with pytest.raises(InputError, match=message):
        editor.set_filters(filters)
    assert not editor.history.can_undo


def test_exported_strokes_suit_the_operators_and_can_be_imported(painted, scene):
    trimap = decode_image(exports.export(painted, "trimap.png")).stacked()
    alpha = operate(load_operator("matte"), scene.photo, glup.fit(scene.photo), {"trimap": trimap})
    assert abs(alpha / 255 - scene.alpha).mean() < 0.03

    finished = painted.finish().cutout.matte.alpha
    painted.clear("cutout")
    painted.paint(painted.read_trimap(trimap))
    np.testing.assert_array_equal(painted.finish().cutout.matte.alpha, finished)

    painted.paint(stroke("green", "inside", *ON_STAR, layer="recolour", colour="#50a050"))
    painted.paint(stroke("keep", "outside", *ON_WALL, layer="recolour"))
    scribbles = decode_image(exports.export(painted, "scribbles.png")).stacked()
    assert scribbles[300, 380].tolist() == [80, 160, 80, 255]
    assert scribbles[50, 400].tolist() == [*scene.photo[50, 400], 255]
    assert scribbles[590, 400, 3] == 0


def test_a_photos_own_transparency_stays_in_the_cutout(scene):
    editor = Editor(Photo(Picture(scene.photo, np.full((HEIGHT, WIDTH), 100, np.uint8)), "faint.png"))
    editor.paint(SUBJECT)
    editor.paint(BACKGROUND)

    for alpha in (exports.cutout(editor).alpha, editor.view(WHOLE).matte):
        assert (alpha[300, 380], alpha[10, 10]) == (100, 0)


@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (1, 700), (301, 2), (97, 113)])
def test_photos_of_any_size_can_be_cut_out(shape):
    pixels = np.zeros((*shape, 3), np.uint8)
    editor = Editor(Photo(Picture(pixels), "flat.png"))
    editor.paint(stroke("in", "inside", (0.5, 0.5), radius=0.6))
    editor.paint(stroke("out", "outside", (shape[1] - 0.5, shape[0] - 0.5), radius=0.6))
    alpha = exports.cutout(editor).alpha

    assert (alpha.shape, alpha[0, 0], alpha[-1, -1]) == (shape, 255, 0)


@pytest.mark.parametrize("name", ["GT01.png", "GT02.png"])
def test_with_a_trimap_the_matte_is_as_good_as_full_size_closed_form_matting(data, name):
    photo, trimap, truth = (read_image(data / "matting" / kind / name) for kind in ("input", "trimap", "alpha"))
    truth = np.atleast_3d(truth.pixels)[..., 0].astype(float)
    editor = Editor(Photo(photo, name))
    editor.paint(editor.read_trimap(trimap.pixels))

    coarse = abs(editor.view(Viewport.whole(truth.shape, 800)).matte - truth).mean()
    finished = abs(editor.finish().cutout.matte.alpha * 255 - truth).mean()
    full_size = abs(operate(load_operator("matte"), photo.pixels, None, {"trimap": trimap.pixels}) - truth).mean()

    assert finished < 1.2 * full_size
    assert finished < max(coarse, full_size)  # The first view may already beat the closed form that refines it.
