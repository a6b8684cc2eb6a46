"""What users stored with the release 521c2e5 opens whole. Its plan files are in tests/core/plans."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from comfyui.client import widgets
from comfyui.host import hosted

RELEASE = Path(__file__).with_name("521c2e5")


def test_a_saved_edit_with_a_mask_opens(tmp_path):
    from glup.editor.exports import matte
    from glup.editor.photo import Photo
    from glup.editor.workspace import Document
    from glup.files.images import Picture

    made = np.load(RELEASE / "edit.npz")
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)

    document = Document(Photo(Picture(made["photo"]), "thing.png"), tmp_path)

    edit = document.editor.history.current
    assert document.warning is None
    assert [stroke.tool for stroke in edit.strokes] == ["mask", "inside"]
    assert edit.filters == {"detail": {"amount": 2}}
    assert matte(document.editor).pixels[8, 8] == 65535
    while len(document.editor.history.current.strokes) > 1:
        document.editor.history.undo()
    np.testing.assert_array_equal(matte(document.editor).pixels // 257, made["mask"])


def test_nodes_keep_their_inputs_fields_and_outputs_in_place():
    pytest.importorskip("torch")
    released = json.loads((RELEASE / "nodes.json").read_bytes())
    used = [node for path in RELEASE.glob("workflows/*") for node in json.loads(path.read_bytes())["nodes"]]

    with hosted() as host:
        for name, old in released.items():
            node, types = host.nodes[name], host.nodes[name].INPUT_TYPES()
            present = {key: kind for key, (kind, _) in (types["required"] | types["optional"]).items()}
            assert types["required"].keys() <= old["required"].keys()
            assert widgets(types)[: len(old["fields"])] == old["fields"]
            assert list(node.RETURN_TYPES[: len(old["outputs"])]) == old["outputs"]
            for key, kind in (old["required"] | old["optional"]).items():
                assert set(kind) <= set(present[key]) if isinstance(kind, list) else kind == present[key]

    ours = [node for node in used if node["type"].startswith("Glup")]
    assert {node["type"] for node in ours} == released.keys()
    assert all(len(node["widgets_values"]) == len(released[node["type"]]["fields"]) for node in ours)


def test_a_node_runs_without_the_inputs_that_a_released_workflow_lacks():
    torch = pytest.importorskip("torch")
    photo = torch.rand(1, 32, 48, 3)

    with hosted() as host:
        small, plans, _ = host("Shrink", image=photo, megapixels=0.01)
        [applied] = host.nodes["GlupApply"]().run(plan=plans, small=small, labels=False)
        [enlarged] = host.nodes["GlupUpsample"]().run(image=photo, small=small, labels=False, framing="auto")

    assert (applied - photo).abs().max() < 1e-3 > (enlarged - photo).abs().max()
