"""The page in a real Chromium, used as a person would use it."""

import base64
import shutil
import threading

import numpy as np
import pytest
from editor.scene import HEIGHT, ON_STAR, ON_WALL, WIDTH
from PIL import Image, ImageCms
from playwright.sync_api import expect, sync_playwright

from glup.editor.photo import Photo
from glup.editor.workspace import Document
from glup.files.images import Picture, decode_image, encode_image, read_image
from glup.files.metadata import Metadata
from glup.operators import sam

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
# The first use of a kernel compiles it.
PATIENCE_MS = 120_000
# In a window of this size, the scene fits at 100% with its corner here.
WINDOW, CORNER = {"width": 1164, "height": 768}, (50, 110)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*QUIET, "--disable-sync", "--no-first-run"])


@pytest.fixture
def tab(browser):
    with browser.new_context(viewport=WINDOW, has_touch=True) as context:
        context.set_default_timeout(PATIENCE_MS)
        tab, errors = context.new_page(), []
        tab.on("pageerror", lambda error: errors.append(error))
        yield tab
    assert not errors


@pytest.fixture
def photo(scene):
    return Photo(Picture(scene.photo, None, Metadata(profile=PROFILE)), "scene.png")


@pytest.fixture
def server(serve, photo):
    return serve(photo)


@pytest.fixture
def page(tab, server):
    tab.goto(server.address)
    settle(tab)
    return tab


def settle(page):
    expect(page.locator("#status")).to_have_attribute("data-settled", "true")


def on_page(place):
    return place[0] + CORNER[0], place[1] + CORNER[1]


def drag(page, places, lift=True, **button):
    page.mouse.move(*on_page(places[0]))
    page.mouse.down(**button)
    for place in places[1:]:
        page.mouse.move(*on_page(place), steps=3)
    if lift:
        page.mouse.up(**button)


def cut_out(page):
    drag(page, ON_STAR)
    drag(page, ON_WALL, button="right")


def shown_at(page, place):
    """The colour of the picture, under any strokes, at a place of the photo."""
    script = """([x, y]) => new Promise((done) => requestAnimationFrame(() => {
        const canvas = document.querySelector("#picture"), { left, top } = canvas.getBoundingClientRect();
        done([...canvas.getContext("2d").getImageData(x - left, y - top, 1, 1).data]);
    }))"""
    return np.array(page.evaluate(script, on_page(place))[:3])


def drop(page, name, contents):
    script = """([name, contents]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([Uint8Array.from(atob(contents), (c) => c.charCodeAt(0))], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(script, [name, base64.b64encode(contents).decode()])


def export(page, name):
    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.locator(f'[data-export="{name}"]').click()
    page.keyboard.press("Escape")
    return download.value.path()


def test_paint_undo_reload_and_export(page, scene):
    expect(page.locator("#hint")).to_contain_text("over the subject")
    drag(page, ON_STAR)
    expect(page.locator("#hint")).to_contain_text("over the background")
    page.keyboard.press("b")
    drag(page, ON_WALL)
    drag(page, [(340, 200), (420, 200)])
    page.get_by_text("Matte", exact=True).first.click()
    settle(page)
    assert shown_at(page, (380, 200)).max() == 0

    page.keyboard.press("Control+z")
    settle(page)
    assert shown_at(page, (380, 200)).min() == 255
    page.reload()
    settle(page)

    cutout = Image.open(export(page, "cutout.png"))
    pixels = np.asarray(cutout)
    assert (cutout.mode, cutout.size, cutout.info["icc_profile"]) == ("RGBA", (WIDTH, HEIGHT), PROFILE)
    assert abs(pixels[..., 3] / 255 - scene.alpha).mean() < 0.002
    np.testing.assert_array_equal(pixels[250:350, 330:430, :3], scene.photo[250:350, 330:430])
    assert abs(pixels[..., :3] - scene.foreground)[(scene.alpha > 0.2) & (scene.alpha < 0.8)].mean() < 8
    assert abs(np.asarray(Image.open(export(page, "matte.png"))) / 257 - pixels[..., 3]).max() < 0.51


def test_hardness_narrows_the_edge(page, scene):
    cut_out(page)
    page.locator("#hardness").fill("1")
    page.reload()
    expect(page.locator("#hardness-value")).to_have_text("100%")

    matte = read_image(export(page, "matte.png")).pixels
    assert not matte[scene.alpha < 0.35].any() and (matte[scene.alpha > 0.65] == 65535).all()


def test_the_matte_follows_before_the_pointer_is_lifted_in_every_view(page, scene):
    drag(page, ON_STAR)
    drag(page, ON_WALL, lift=False, button="right")
    settle(page)

    wall = {}
    for view in ("ghost", "checker", "colour", "matte"):
        wall[view] = shown_at(page, (400, 560))
        assert view == "matte" or abs(shown_at(page, (380, 230)) - scene.photo[230, 380]).max() <= 4
        page.keyboard.press("v")
    assert abs(wall["ghost"] - (0.23 * scene.photo[560, 400] + 0.77 * np.array([0x14, 0x15, 0x1F]))).max() <= 3
    assert np.ptp(wall["checker"]) < 12 and wall["checker"].min() > 90
    assert (wall["colour"].tolist(), wall["matte"].tolist()) == ([0x2F, 0x6F, 0xB0], [0, 0, 0])


@pytest.mark.parametrize("mode", ["Cut out", "Recolour"])
def test_a_picture_that_was_patched_stroke_by_stroke_is_the_one_that_a_new_page_gets(page, mode):
    def picture():
        settle(page)
        script = """() => new Promise((done) => requestAnimationFrame(() =>
            done(document.querySelector("#picture").toDataURL().split(",")[1])))"""
        return decode_image(base64.b64decode(page.evaluate(script)), "the picture").pixels.astype(int)

    page.get_by_text(mode, exact=True).first.click()
    before = picture()
    cut_out(page)
    settle(page)
    drag(page, ON_WALL[:2])
    patched = picture()
    page.reload()
    settle(page)
    page.get_by_text(mode, exact=True).first.click()

    assert np.abs(patched - before).max() > 50
    assert np.array_equal(patched, picture())


def test_brush_size_eraser_redo_zoom_and_pan(page):
    page.locator("#size").fill("40")
    drag(page, ON_STAR)
    page.keyboard.press("e")
    page.keyboard.press("[")
    drag(page, [(380, 300)])
    page.keyboard.press("Control+z")
    page.keyboard.press("Control+Shift+z")

    page.mouse.move(*on_page((200, 100)))
    page.mouse.wheel(0, -200)
    expect(page.locator("#scale")).to_have_text("149%")
    page.keyboard.down("Space")
    drag(page, [(200, 100), (300, 150)])
    page.keyboard.up("Space")
    page.keyboard.press("b")
    drag(page, [(300, 150)])

    trimap = read_image(export(page, "trimap.png")).pixels
    assert trimap[280, 298:303].tolist() == [128, 128, 255, 255, 255]
    assert (trimap[300, 380], trimap[300 + 18, 380]) == (128, 255)
    np.testing.assert_allclose(np.argwhere(trimap == 0).mean(axis=0), (99.5, 199.5), atol=1)


def test_a_pen_paints_by_pressure_a_finger_paints_and_two_fingers_zoom(page):
    devtools = page.context.new_cdp_session(page)

    def touch(kind, *places):
        points = [dict(zip("xy", on_page(place), strict=True), id=id) for id, place in enumerate(places)]
        devtools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    for kind, x, force in (("Pressed", 100, 0.1), ("Moved", 200, 0.1), ("Moved", 300, 1), ("Released", 300, 0)):
        event = dict(zip("xy", on_page((x, 100)), strict=True), button="left", pointerType="pen", force=force)
        devtools.send("Input.dispatchMouseEvent", {"type": f"mouse{kind}", **event})
    for step in (("touchStart", (100, 400)), ("touchMove", (200, 400)), ("touchEnd",)):
        touch(*step)
    for step in (("touchStart", (500, 300)), ("touchStart", (500, 300), (600, 300))):
        touch(*step)
    for step in (("touchMove", (450, 300), (650, 300)), ("touchEnd",)):
        touch(*step)
    expect(page.locator("#scale")).to_have_text("200%")

    painted = read_image(export(page, "trimap.png")).pixels == 255
    assert (painted[:200, 150].sum(), painted[:200, 290].sum(), painted[200:, 150].sum()) == (10, 28, 28)
    assert not painted[:, 400:].any()


def test_recolour_and_filters_reach_the_picture_and_the_export(page, scene):
    page.keyboard.press("2")
    page.get_by_role("button", name="Green").click()
    cut_out(page)
    settle(page)
    assert shown_at(page, (380, 230)).argmax() == 1
    wall = shown_at(page, (400, 560))

    page.keyboard.press("3")
    page.locator('[data-filter="dehaze"] [type="range"]').first.fill("1")
    settle(page)
    assert abs(shown_at(page, (400, 560)) - wall).max() > 15
    page.reload()
    page.get_by_text("Filters", exact=True).click()
    expect(page.locator('[data-filter="dehaze"] output').first).to_have_text("1")
    settle(page)

    edited = read_image(export(page, "edited.png"))
    assert edited.profile == PROFILE
    for x, y in ((380, 230), (400, 560)):
        assert abs(shown_at(page, (x, y)) - edited.pixels[y, x]).max() <= 4
    page.keyboard.down("o")
    settle(page)
    assert abs(shown_at(page, (380, 230)) - scene.photo[230, 380]).max() <= 4


def test_the_first_colour_stroke_after_a_background_stroke_recolours_only_its_own_thing(page, scene):
    page.keyboard.press("b")
    drag(page, ON_WALL)
    page.get_by_text("Recolour", exact=True).click()
    drag(page, ON_STAR)
    settle(page)
    assert abs(shown_at(page, (380, 230)) - scene.photo[230, 380]).max() > 20
    assert abs(shown_at(page, (400, 560)) - scene.photo[560, 400]).max() <= 4

    page.get_by_label("Fill the whole photo").check()
    settle(page)
    assert shown_at(page, (400, 560)).argmax() == 0


def test_a_dropped_mask_starts_the_cutout_and_outlasts_a_reload(page, scene):
    drop(page, "small.png", encode_image(np.uint8(255 * scene.alpha[2::5, 2::5])))
    expect(page.locator("#hint")).to_contain_text("whatever it got wrong")
    page.reload()
    expect(page.locator("#hint")).to_contain_text("whatever it got wrong")

    assert abs(read_image(export(page, "matte.png")).pixels / 65535 - scene.alpha).mean() < 0.01


def test_strokes_painted_while_the_server_is_down_arrive_after_its_restart(page, server, serve, photo):
    drag(page, ON_STAR)
    settle(page)
    server.stop()
    expect(page.get_by_role("alert")).to_contain_text("connection to glup edit is lost")
    drag(page, ON_WALL, button="right")

    restarted = serve(photo, server.port)
    expect(page.get_by_role("alert")).to_contain_text("Open the new address")
    page.goto(restarted.address)
    settle(page)

    trimap = read_image(export(page, "trimap.png")).pixels
    assert (trimap[300, 380], trimap[50, 400]) == (255, 0)
    assert page.evaluate("localStorage.length") == 0


def test_a_second_tab_takes_over_and_can_be_taken_back_from(page, server):
    second = page.context.new_page()
    second.goto(server.address)
    page.get_by_role("button", name="Edit here").click()

    expect(second.get_by_role("alert")).to_contain_text("open in another tab")
    settle(page)


def test_a_tab_whose_photo_was_replaced_from_another_neither_exports_nor_imports(page, server, scene):
    second = page.context.new_page()
    second.goto(server.address)
    settle(second)
    drop(second, "other.png", encode_image(scene.photo[::-1]))
    expect(second.locator("#name")).to_have_text("other.png")

    mask = encode_image(np.uint8(255 * scene.alpha[2::5, 2::5]))
    for route in "mask", "trimap", None:
        if route:
            page.locator(f"#{route}-file").set_input_files({"name": "a.png", "mimeType": "image/png", "buffer": mask})
        else:
            drop(page, "a.png", mask)
        page.locator("#notices p", has_text="Another tab has opened other.png").get_by_role("button").click()
    page.get_by_role("button", name="Export").click()
    page.locator('[data-export="edited.png"]').click()
    expect(page.locator("#export-status")).to_contain_text("Another tab has opened other.png")
    expect(second.get_by_role("button", name="Undo")).to_be_disabled()


def test_on_a_full_disk_the_browser_holds_the_strokes_until_they_are_saved(page, full_disk, photo, tmp_path):
    cut_out(page)
    page.keyboard.press("Control+z")
    expect(page.get_by_role("button", name="Redo")).to_be_enabled()
    expect(page.get_by_role("alert")).to_contain_text("the disk is full")
    assert page.evaluate("JSON.parse(Object.values(localStorage)[0]).map(({ tool }) => tool)") == ["inside"]

    full_disk.undo()
    expect(page.get_by_role("alert")).to_be_empty()
    assert page.evaluate("localStorage.length") == 0
    assert [stroke.tool for stroke in Document(photo, tmp_path / "edits").editor.history.current.strokes] == ["inside"]


def test_the_keyboard_pans_works_a_switch_and_holds_the_original(page, scene):
    drag(page, ON_STAR)
    drag(page, ON_WALL, button="right")
    page.locator("#show-strokes").focus()
    page.keyboard.press("Space")
    expect(page.locator("#show-strokes")).not_to_be_checked()

    page.locator("#original").focus()
    for press, is_dimmed in (page.keyboard.down, False), (page.keyboard.up, True):
        press("Space")
        settle(page)
        assert (abs(shown_at(page, (400, 560)) - scene.photo[560, 400]).max() > 20) == is_dimmed

    page.keyboard.press("+")
    for key in "ArrowRight", "ArrowDown", "ArrowDown", "ArrowUp", "x":
        page.keyboard.press(key)
    page.get_by_role("button", name="Clear").click()
    drag(page, [(400, 300)])
    # Each step is a tenth of the stage, which is 900×716, at a zoom of 150%.
    place = np.argwhere(read_image(export(page, "trimap.png")).pixels == 0).mean(axis=0)
    np.testing.assert_allclose(place, (300 + 71.6 / 1.5, 400 + 90 / 1.5), atol=1.5)


def test_a_reset_undoes_to_the_chosen_value_and_a_filter_that_is_off_keeps_its_own(page):
    page.keyboard.press("3")
    slider, value, switch = (
        page.locator(f'[data-filter="dehaze"] {part}').first for part in ("[type=range]", "output", ".switch")
    )
    default = value.text_content()
    slider.fill("0.25")
    slider.dblclick()
    expect(value).to_have_text(default)
    page.keyboard.press("Control+z")
    expect(value).to_have_text("0.25")

    switch.uncheck()
    expect(page.locator("#hint")).to_contain_text("Switch a filter on")
    page.reload()
    expect(value).to_have_text("0.25")
    expect(switch).not_to_be_checked()


class Discs:
    """Stands in for the model: each point that is taken is a disc, less those around the points that are left out."""

    def __init__(self, folder, image, progress):
        progress(0.5)
        assert self.may_finish.wait(60)

    def logits(self, prompt, earlier):
        y, x = (np.indices((256, 256)) + 0.5) / 256
        logits = np.full(x.shape, -9.0)
        if prompt.corners:
            (left, top), (right, bottom) = prompt.corners
            logits[(left < x) & (x < right) & (top < y) & (y < bottom)] = 9
        for places, value in (prompt.points, 9), (prompt.excluded, -9):
            for place in places:
                logits[np.hypot(x - place[0], y - place[1]) < 0.1] = value
        return logits


def test_clicks_select_undo_and_reopen_without_the_model(tab, serve, photo, monkeypatch):
    def opaque_at(*places):
        settle(tab)
        return [bool(shown_at(tab, place).min() > 200) for place in places]

    monkeypatch.setattr(Discs, "may_finish", threading.Event(), raising=False)
    for name, value in {"is_installed": lambda: True, "fetch": lambda *_: None, "Encoded": Discs}.items():
        monkeypatch.setattr(sam, name, value)
    tab.goto(serve(photo).address)
    tab.get_by_text("Matte", exact=True).first.click()
    tab.locator("#click-tool").click()
    expect(tab.locator("#status")).to_have_text("Studying the photo, 50%")
    drag(tab, [(380, 300), (700, 40)])
    drag(tab, [(100, 500)])
    Discs.may_finish.set()
    places = (500, 120), (100, 500), (100, 100)
    assert opaque_at(*places) == [True, True, False]
    drag(tab, [places[0]], button="right")
    assert opaque_at(*places) == [False, True, False]

    monkeypatch.setattr(sam, "is_installed", lambda: False)
    monkeypatch.setattr(sam, "Encoded", None)
    tab.goto(serve(photo).address)
    tab.get_by_text("Matte", exact=True).first.click()
    expect(tab.locator("#click-tool")).to_be_hidden()
    assert opaque_at(*places) == [False, True, False]
    tab.keyboard.press("Control+z")
    drag(tab, [places[2]])
    assert opaque_at(*places) == [True, True, True]


def test_without_a_photo_it_offers_the_sample_and_takes_a_dropped_file(tab, serve, scene):
    tab.goto(serve().address)
    drop(tab, "<b>notes.txt", b"words")
    expect(tab.get_by_role("alert")).to_contain_text("Can't read <b>notes.txt")
    tab.get_by_role("button", name="Try the sample").click()
    expect(tab.locator("#name")).to_have_text("dandelions.jpg")
    drop(tab, "<i>star.png", encode_image(scene.photo))
    expect(tab.locator("#name")).to_have_text("<i>star.png")

    trimap = np.select([scene.alpha == 0, scene.alpha == 1], [0, 255], 128).astype(np.uint8)
    file = {"name": "trimap.png", "mimeType": "image/png", "buffer": encode_image(trimap)}
    tab.locator("#trimap-file").set_input_files(file)
    expect(tab.locator("#hint")).to_be_hidden()
    assert abs(read_image(export(tab, "matte.png")).pixels / 65535 - scene.alpha).mean() < 0.002
