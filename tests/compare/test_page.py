"""The report, as Chromium shows it."""

import base64
import shutil

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import glup
from glup.files.images import write_image

HOSTILE = "<img src=x onerror=alert(1)>&amp;{{7}}'<!--<script>.png"


@pytest.fixture(scope="module")
def large(photo):
    return cv2.resize(photo, (1280, 400), interpolation=cv2.INTER_CUBIC)


@pytest.fixture(scope="module")
def report(tmp_path_factory, compare, photo, large):
    folder = tmp_path_factory.mktemp("report")
    (folder / "ops.py").write_text("def invert(image):\n    return 255 - image\n")
    write_image(folder / "large.png", large)
    write_image(folder / HOSTILE, photo)
    flags = "--method", "refined,bilinear", "--ratio", "4,8", "--sampling", "point", "--repair", "0"
    flags += "-o", folder / "report.html"
    assert compare(f"{folder / 'ops.py'}:invert", folder / "large.png", folder / HOSTILE, *flags) == 0
    return (folder / "report.html").as_uri()


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    if not program:
        pytest.skip("there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])


@pytest.fixture
def page(browser, report):
    """Fails its test if the page logs an error, opens a dialog or asks for another file."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 1800}), []
    for event in "pageerror", "console", "dialog":
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda request: request.url.startswith((report, "data:")) or faults.append(request.url))
    page.goto(report)
    yield page
    page.close()
    assert not faults


def decoded(locator):
    data = base64.b64decode(locator.get_attribute("src").partition(",")[2])
    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR_RGB)


def views(page):
    """Where the image lies in each pane, as shares of the pane: left, top and width."""
    return np.array(
        page.eval_on_selector_all(
            ".scene",
            """scenes => scenes.map(scene => {
                const [own, pane] = [scene, scene.closest(".pane")].map(node => node.getBoundingClientRect());
                return [(own.x - pane.x) / pane.width, (own.y - pane.y) / pane.height, own.width / pane.width];
            })""",
        )
    )


def point(page, x, y):
    box = page.locator("#wipe").bounding_box()
    return box["x"] + x * box["width"], box["y"] + y * box["height"]


def drag(page, start, end):
    page.mouse.move(*point(page, *start))
    page.mouse.down()
    page.mouse.move(*point(page, *end))
    page.mouse.up()


def test_file_names_stay_text(page):
    expect(page.locator("#input option")).to_have_text(["large.png", HOSTILE])
    expect(page.locator("summary bdi")).to_have_text(["large.png", HOSTILE])
    expect(page.locator('img[src="x"]')).to_have_count(0)


def test_page_opens_on_the_recommended_choice_and_gives_its_command(
    browser, compare, slow_operator, photo, tmp_path, capsys
):
    write_image(tmp_path / "a b.png", photo)
    flags = "--method", "bilinear,refined", "--ratio", "4,5", "--set", "white=255", "--repair", "0"
    assert compare(slow_operator, tmp_path / "a b.png", *flags, "-o", tmp_path / "r.html") == 0
    command = capsys.readouterr().out.splitlines()[-1]
    assert command.endswith("--set white=255 --ratio 5")

    with browser.new_page() as page:
        page.goto((tmp_path / "r.html").as_uri())
        expect(page.locator("#advice code")).to_have_text(command)
        assert (page.input_value("#left"), page.input_value("#ratio")) == ("refined", "5.0")
        expect(page.locator("#left-tag")).to_contain_text("recommended")
        expect(page.locator("#figures tr:has(.recommended) th")).to_have_text("refined")


def test_plot_puts_each_score_on_its_axis(page):
    plot = page.locator(".plot").first
    ticks = [(float(t.text_content()), float(t.get_attribute("y")) - 4) for t in plot.locator(".rule + text").all()]
    psnrs = [float(text) for text in page.locator("#figures tbody tr").first.locator(".first").all_text_contents()]

    heights = [float(dot.get_attribute("cy")) for dot in plot.locator('[data-method="refined"] circle').all()]

    assert len(heights) == 2
    assert heights == pytest.approx(np.interp(psnrs, *zip(*ticks, strict=True)), abs=0.5)


def test_detail_holds_the_chosen_results_own_pixels(page, large):
    page.select_option("#ratio", "4")
    page.click('#errors [value="bilinear"]')
    detail = page.locator("#left-layer .exact")
    top, left = (detail.evaluate(f"image => parseFloat(image.style.{side})") for side in ("top", "left"))
    box = np.s_[round(4 * top) : round(4 * top) + 320, round(12.8 * left) : round(12.8 * left) + 512]
    plan = glup.fit(large, 4, method="bilinear")

    np.testing.assert_array_equal(decoded(detail), plan.apply(255 - plan.small)[box])
    np.testing.assert_array_equal(decoded(page.locator("#right-layer .exact")), 255 - large[box])


def test_error_map_is_brighter_for_the_worse_method(page):
    refined, bilinear = (decoded(image) for image in page.locator("#errors .exact").all())
    page.check("#show-errors")

    assert bilinear.mean() > 1.5 * refined.mean()
    np.testing.assert_array_equal(decoded(page.locator("#left-layer .exact")), refined)


def test_divider_wipes_from_the_photo_to_its_negative(page):
    page.select_option("#left", "photo")
    page.click("#detail")
    columns = []
    for start, end in (0.5, 0.2), (0.2, 0.8):
        drag(page, (start, 0.5), (end, 0.5))
        shot = cv2.imdecode(np.frombuffer(page.locator("#wipe").screenshot(), np.uint8), cv2.IMREAD_COLOR)
        columns.append(shot[60:-10, shot.shape[1] // 2].astype(int))

    assert np.abs(columns[0] + columns[1] - 255).max() <= 3


def test_zoom_keeps_its_point_and_every_pane_follows(page):
    page.mouse.dblclick(*point(page, 0.25, 0.5))
    assert len(views(page)) == 4
    np.testing.assert_allclose(views(page), [[-0.25, 0, 2]] * 4, atol=0.01)

    drag(page, (0.4, 0.5), (0.1, 0.5))
    np.testing.assert_allclose(views(page), [[-0.55, 0, 2]] * 4, atol=0.01)

    page.keyboard.press("-")
    np.testing.assert_allclose(views(page), [[0, 0.25, 1]] * 4, atol=0.01)


def test_small_image_is_exact_all_over(page, photo):
    page.select_option("#input", index=1)

    np.testing.assert_array_equal(decoded(page.locator("#right-layer img")), 255 - photo)
    expect(page.locator("#detail")).to_be_hidden()


def test_page_fits_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 700})

    assert page.evaluate("document.documentElement.scrollWidth") == 375
