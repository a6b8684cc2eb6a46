"""The example workflows in ComfyUI itself, through its API and its page."""

import shutil

import cv2
import numpy as np
import pytest
from comfyui.client import PATIENCE, WORKFLOWS
from PIL import Image
from subjects import FOREGROUND, framed, subject

from glup.sample import SAMPLE

PHOTO, MASK = subject((960, 1440))
DEPTH = 60 + MASK // 2
PAINT = cv2.circle(np.zeros_like(MASK), (900, 300), 120, 255, -1)
WARM = cv2.transform(PHOTO, np.diag([1.15, 1, 0.7]))


def small(image):
    return cv2.resize(image, (180, 120), interpolation=cv2.INTER_AREA)


def error(image, truth):
    return np.abs(np.atleast_3d(image) / 1 - np.atleast_3d(truth)).mean()


def resize_error(truth):
    return error(cv2.resize(small(truth), PHOTO.shape[1::-1]), truth)


@pytest.fixture(autouse=True)
def files(comfy):
    comfy.put(photo=PHOTO, mask=small(MASK), depth=small(DEPTH), edit=WARM[12::2, 18::2], small=small(WARM))
    comfy.put(masked=np.dstack([PHOTO, 255 - PAINT]))


def node_of(prompt, kind):
    return next(name for name, node in prompt.items() if node["class_type"] == kind)


def test_examples_are_listed_among_the_templates(comfy):
    assert sorted(comfy.get("workflow_templates")["glup"]) == sorted(WORKFLOWS)


@pytest.mark.parametrize(("name", "truth"), [("refine_mask", MASK), ("refine_depth", DEPTH), ("upsample", WARM)])
def test_workflow_beats_a_resize(comfy, name, truth):
    [result] = comfy.saved(comfy.run(comfy.prompt(name)))

    assert error(result, truth) < resize_error(truth)
    assert np.abs(result / 1 - np.atleast_3d(truth)).max(axis=2)[MASK % 255 > 0].mean() < 20


def test_cut_out_saves_the_subject_without_its_background(comfy):
    [result] = comfy.saved(comfy.run(comfy.prompt("cut_out")))

    assert error(result[..., 3], MASK) < resize_error(MASK) / 2
    assert np.abs(result[result[..., 3] > 64, :3] / 1 - FOREGROUND).max() < 60


def test_restore_edit_undoes_a_crop(comfy):
    [result] = comfy.saved(comfy.run(comfy.prompt("restore_edit")))

    assert error(result, WARM) < 1.5


def test_crop_and_stitch_changes_only_what_was_painted(comfy):
    [result] = comfy.saved(comfy.run(comfy.prompt("crop_and_stitch")))

    # Save Image rounds down, which may cost a level.
    assert np.abs(result / 1 - PHOTO)[PAINT == 0].max() <= 1
    assert error(result[PAINT > 0], 255 - PHOTO[PAINT > 0]) < 2


def test_restore_edit_extends_the_canvas(comfy):
    prompt = comfy.prompt("restore_edit")
    prompt[node_of(prompt, "GlupRestoreEdit")]["inputs"]["extend"] = True
    scene = np.array(Image.open(SAMPLE).resize(PHOTO.shape[1::-1]))
    comfy.put(photo=scene[120:-120, 240:], edit=cv2.resize(scene, (720, 480), interpolation=cv2.INTER_AREA))

    [result] = comfy.saved(comfy.run(prompt))

    assert error(result, scene) < 1.5


def test_shrink_and_apply_stand_in_for_the_nodes_at_full_size(comfy):
    prompt = comfy.prompt("shrink_and_apply")

    [result] = comfy.saved(comfy.run(prompt))

    assert error(result, 255 - PHOTO) < 1


def test_padding_that_was_found_is_shown_on_the_node(comfy):
    comfy.put(mask=framed(MASK, "letterbox"))

    events = comfy.run(comfy.prompt("refine_mask"))

    assert any(b"letterbox" in data for kind, data in events if kind == "text")
    assert error(comfy.saved(events)[0], MASK) < 1


def test_batch_shows_progress_and_can_be_interrupted(comfy):
    prompt = comfy.prompt("refine_mask")
    inputs = prompt[node_of(prompt, "GlupRefineMask")]["inputs"]
    prompt["many"] = {"class_type": "RepeatImageBatch", "inputs": {"image": inputs["image"], "amount": 40}}
    inputs["image"], steps = ["many", 0], []

    with comfy.running(prompt) as events:
        for kind, data in events:
            if kind == "progress":
                steps.append((data["value"], data["max"]))
                comfy.get("interrupt", {})

    assert kind == "execution_interrupted"
    assert steps[0] == (1, 40) and len(steps) < 40


def test_mistake_is_named_on_its_node(comfy):
    prompt = comfy.prompt("cut_out")
    prompt[node_of(prompt, "GlupCutOut")]["inputs"] |= {"background": "color", "color": "bleu"}

    kind, data = comfy.run(prompt)[-1]

    assert (kind, data["node_type"]) == ("execution_error", "GlupCutOut")
    assert "bleu" in data["exception_message"]


def test_page_opens_every_workflow_and_runs_one(comfy):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no chromium on PATH")
    from editor.test_page import QUIET
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.set_default_timeout(1000 * PATIENCE)
        page.route(lambda address: comfy.host not in address, lambda route: route.abort())
        comfy.get("settings", {"Comfy.TutorialCompleted": True})
        page.goto(f"http://{comfy.host}")
        page.wait_for_function("window.app?.graph?.nodes?.length > 0")
        for name, path in WORKFLOWS.items():
            page.set_input_files("#comfy-file-input", path)
            page.wait_for_function("name => document.title.includes(name)", arg=name)
            sent = page.evaluate("async () => (await app.graphToPrompt()).output")
            assert {key: {**node, "_meta": 0} for key, node in sent.items()} == {
                key: {**node, "_meta": 0} for key, node in comfy.prompt(name).items()
            }
        page.keyboard.press("Escape")
        with page.expect_response(lambda response: "type=output" in response.url) as shown:
            page.get_by_test_id("queue-button").get_by_role("button").first.click()
        assert cv2.imdecode(np.frombuffer(shown.value.body(), np.uint8), cv2.IMREAD_COLOR).shape == PHOTO.shape
