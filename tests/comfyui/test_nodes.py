"""The nodes on tensors, loaded as ComfyUI loads a pack."""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import cv2
import numpy as np
import pytest
from comfyui.client import WORKFLOWS, widgets
from comfyui.host import Interrupted, hosted
from packaging.requirements import Requirement
from subjects import BACKGROUND, FOREGROUND, framed, iou, subject

from glup import GlupError

torch = pytest.importorskip("torch")

ROOT = Path(__file__).parents[2]
PHOTO, MASK = subject()


@pytest.fixture
def host():
    with hosted() as host:
        yield host


def batch(*images):
    return torch.from_numpy(np.stack(images)) / 255


def small(image):
    return cv2.resize(image, (60, 40), interpolation=cv2.INTER_AREA)


def rgb(grey):
    return np.dstack([grey] * 3)


def error(result, truth):
    return np.abs(255 * result.numpy() - truth).mean()


def resize_error(truth):
    return error(batch(cv2.resize(small(truth), (480, 320))), truth)


def test_each_mask_of_a_batch_is_redrawn_from_its_own_photo(host):
    [masks] = host("RefineMask", image=batch(PHOTO, PHOTO[::-1]), mask=batch(small(MASK), small(MASK)[::-1]))

    assert max(error(masks[0], MASK), error(masks[1], MASK[::-1])) < resize_error(MASK) / 2
    assert host.steps == [(1, 2), (1, 2)]


def test_one_photo_serves_many_masks(host):
    [masks] = host("RefineMask", image=batch(PHOTO), mask=batch(small(MASK), 255 - small(MASK)))

    assert min(iou(255 * masks[0], MASK), iou(255 * masks[1], 255 - MASK)) > 0.99


@pytest.mark.parametrize(
    "form",
    [
        lambda mask: mask[0],
        lambda mask: mask[:, None],
        lambda mask: mask[..., None],
        lambda mask: mask.bfloat16(),
        lambda mask: mask > 0.5,
        lambda mask: (mask > 0.5).byte(),
        lambda mask: (255 * mask).byte(),
        lambda mask: mask.requires_grad_(),
    ],
)
def test_masks_come_in_the_forms_that_other_packs_give(host, form):
    [[mask]] = host("RefineMask", image=batch(PHOTO).half(), mask=form(batch(small(MASK))))

    assert (mask.min(), mask.max()) == (0, 1) and iou(255 * mask, MASK) > 0.98


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (torch.ones(0, 8, 8), "mask is an empty batch"),
        (torch.ones(2, 8, 8, 3), r"a MASK is \(batch, height, width\)"),
    ],
)
def test_mistakes_are_named(host, mask, words):
    with pytest.raises(GlupError, match=words):
        host("RefineMask", image=batch(PHOTO, PHOTO), mask=mask)


def test_interruption_stops_a_batch_between_images(host):
    host.stop_after = 1

    with pytest.raises(Interrupted):
        host("RefineMask", image=batch(PHOTO), mask=batch(*[small(MASK)] * 3))

    assert len(host.steps) == 1


def test_warnings_are_shown_on_the_node_every_time(host):
    for _ in range(2):
        host.texts.clear()
        [[mask]] = host("RefineMask", image=batch(PHOTO), mask=batch(framed(MASK, "letterbox")))
        assert "letterbox" in host.texts[-1] and iou(255 * mask, MASK) > 0.98

    host("CutOut", image=batch(PHOTO), mask=torch.zeros(1, 64, 64))
    assert "Load Image (as Mask)" in host.texts[-1]


def test_cut_out_has_the_mask_for_alpha_and_leaves_its_inputs_alone(host):
    image, mask = batch(PHOTO), batch(255 - small(MASK))

    [rgba], [matte] = host("CutOut", image=image, mask=mask, invert_mask=True)

    assert torch.equal(rgba[..., 3], matte) and iou(255 * matte, MASK) > 0.99
    assert error(rgba[matte > 0.3][:, :3], FOREGROUND) < 6
    assert torch.equal(image, batch(PHOTO)) and torch.equal(mask, batch(255 - small(MASK)))


@pytest.mark.parametrize(
    ("inputs", "colour"),
    [
        ({"background": "color", "color": "#0000ff "}, (0, 0, 255)),
        ({"background": "blur"}, BACKGROUND),
        ({"background_image": torch.ones(1, 9, 9, 3)}, (255, 255, 255)),
    ],
)
def test_cut_out_takes_a_new_background(host, inputs, colour):
    [image], [matte] = host("CutOut", image=batch(PHOTO), mask=batch(small(MASK)), **inputs)

    assert error(image[matte == 0], colour) < 2 and error(image[matte == 1], PHOTO[matte == 1]) < 0.1


def test_depth_comes_back_grey_and_holes_are_filled_on_request(host):
    truth = rgb(60 + MASK // 2)
    sensed = small(truth)
    sensed[3, 3] = 0

    [[depth]] = host("RefineDepth", image=batch(PHOTO), depth=batch(sensed), black_is_hole=True)
    [[far]] = host("RefineDepth", image=batch(PHOTO), depth=batch(sensed))

    assert depth.shape == truth.shape and error(depth, truth) < resize_error(truth)
    assert depth.min() > 59 / 255 and far.min() < 55 / 255


def test_edit_is_realigned(host):
    [[edit]] = host("RestoreEdit", image=batch(PHOTO), edit=batch(255 - PHOTO[8::2, 12::2]))

    assert error(edit, 255 - PHOTO) < 2


def test_upsample_keeps_detail_and_labels(host):
    classes = np.uint8([BACKGROUND, (255, 255, 0)])[small(MASK) // 128]

    [[negative]] = host("Upsample", image=batch(PHOTO), small=batch(small(255 - PHOTO)))
    [[labels]] = host("Upsample", image=batch(PHOTO), small=batch(classes), labels=True)

    assert error(negative, 255 - PHOTO) < resize_error(255 - PHOTO) / 2
    assert torch.equal(labels.flatten(0, 1).unique(dim=0), batch(classes).flatten(0, 2).unique(dim=0))


@pytest.mark.parametrize("step", [1, 2], ids=["same size", "resized"])
def test_shrink_and_apply_go_around_other_nodes(host, step):
    photos = batch(PHOTO, PHOTO[::-1])

    copies, plans, masks = host("Shrink", image=photos, megapixels=0.02, multiple_of=16, mask=batch(MASK))
    worked = torch.nn.functional.avg_pool2d(1 - copies.movedim(3, 1), step).movedim(1, 3)
    [results] = host("Apply", plan=plans, small=worked)

    assert copies.shape == (2, 112, 160, 3)
    assert error(masks[1], cv2.resize(MASK, (160, 112), interpolation=cv2.INTER_AREA)) < 1
    assert error(results, 255 * (1 - photos.numpy())) < 1


def test_a_shorter_batch_is_repeated(host):
    [masks] = host("RefineMask", image=batch(*[PHOTO] * 4), mask=batch(small(MASK), 0 * small(MASK)))

    assert [bool(mask.any()) for mask in masks] == [True, False, True, False]


@pytest.mark.parametrize("background", ["transparent", "blur"])
@pytest.mark.parametrize("invert", [False, True])
def test_cut_outs_mask_runs_from_0_to_1(host, background, invert):
    levels = 255 * batch(small(~MASK if invert else MASK))

    _, [mask] = host("CutOut", image=batch(PHOTO), mask=levels, background=background, invert_mask=invert)

    assert (mask.min(), mask.max()) == (0, 1) and iou(255 * mask, MASK) > 0.98


def test_shrink_takes_a_mask_of_any_size(host):
    copies, _, [mask] = host("Shrink", image=batch(PHOTO), megapixels=0.02, mask=batch(small(MASK)))

    assert iou(255 * mask, cv2.resize(MASK, (copies.shape[2], copies.shape[1]))) > 0.97


def test_shrink_never_enlarges(host):
    assert host("Shrink", image=torch.rand(1, 5, 100, 3))[0].shape == (1, 5, 96, 3)


@pytest.mark.parametrize("place", [np.s_[60:100, 90:130], np.s_[:12, -150:], np.s_[:, :]], ids=str)
def test_a_crop_has_a_models_size_and_its_edit_changes_only_the_mask(host, place):
    mask = np.zeros_like(MASK)
    mask[place] = 255

    crop, crop_mask, cut = host("Crop", image=batch(PHOTO), mask=batch(mask), megapixels=0.1)
    [result] = host("Stitch", cut=cut, edit=crop * (1 - crop_mask[..., None]) + 0.5 * crop_mask[..., None] + 0.03)

    height, width = crop.shape[1:3]
    assert height % 16 == width % 16 == 0 and 0.85 < height * width / (0.1 * 2**20) < 1.15
    assert crop_mask.mean() * cut[0].region.area == pytest.approx(np.count_nonzero(mask), rel=0.03)
    assert torch.equal(result[0][mask == 0], batch(PHOTO)[0][mask == 0])
    assert result[0][mask > 0].median() == pytest.approx(0.5 if (mask == 0).any() else 0.53, abs=0.01)


def test_a_batch_takes_a_region_for_each_mask(host):
    [masks] = host("RefineMask", image=batch(PHOTO), mask=torch.ones(2, 28, 28), region="0,0,40,30; 50,60,70,70")

    assert masks.sum((1, 2)).tolist() == [40 * 30, 20 * 10]


def test_every_input_and_output_has_a_tooltip(host):
    for node in host.nodes.values():
        types = node.INPUT_TYPES()
        assert all(options["tooltip"] for _, options in (types["required"] | types["optional"]).values())
        assert node.DESCRIPTION and len(node.OUTPUT_TOOLTIPS) == len(node.RETURN_TYPES)


def test_examples_show_every_node_with_its_present_fields(host):
    nodes = [node for path in WORKFLOWS.values() for node in json.loads(path.read_bytes())["nodes"]]
    shown = {node["type"]: len(node["widgets_values"]) for node in nodes if node["type"].startswith("Glup")}

    assert shown == {name: len(widgets(node.INPUT_TYPES())) for name, node in host.nodes.items()}


def test_requirements_are_some_of_the_librarys_own():
    lines = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if not line.startswith("#")]
    own = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]

    def bounds(requirements):
        return {(each.name, str(bound)) for each in map(Requirement, requirements) for bound in each.specifier}

    assert bounds(lines) <= bounds(own)


def test_program_beside_a_clone_gets_the_library(tmp_path):
    shutil.copytree(ROOT / "src", tmp_path / "glup" / "src", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "__init__.py", tmp_path / "glup")

    subprocess.run([sys.executable, "-c", "from glup import GlupError; import glup.errors"], cwd=tmp_path, check=True)
