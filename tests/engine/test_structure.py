"""The engine's shape: no module imports itself in a circle, and a kind is one function and one entry."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest
from engine.cases import MASK, PHOTO, Case
from engine.doors import DOORS

import glup
from glup.backends.rows import Drawing
from glup.kinds.table import KINDS, Kind

ROOT = Path(glup.__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("glup/**/*.py")
}
# The packages from which a module picks by name, with import_module.
PICKED = {
    "glup.files.images": "glup.files.codecs.",
    "glup.methods.baselines": "glup.methods.baselines.",
    "glup.operators.registry": ("glup.operators.builtin.", "glup.operators.matting."),
    "glup.kinds.table": tuple(f"glup.kinds.{kind.function.partition(':')[0]}" for kind in KINDS.values()),
    "glup": "glup.api.",
}


def imports_of(name):
    path = MODULES[name]
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (
                f"{source}.{alias.name}" if f"{source}.{alias.name}" in MODULES else source for alias in node.names
            )
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            if isinstance(node.args[0], ast.Constant):
                yield node.args[0].value
            else:
                assert name in (*PICKED, "glup.errors", "glup.operators.adapters.python_function")
    yield from (other for other in MODULES if other.startswith(PICKED.get(name, ())))


def test_no_imports_run_in_a_circle():
    graph = {name: {other for other in imports_of(name) if other in MODULES} - {name} for name in MODULES}

    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_only_the_table_compares_a_kinds_name():
    names = set(filter(None, KINDS))
    for name, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Compare) and "kind" in ast.unparse(node):
                assert not names & {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}, name


def blocks(guide, target, *, dtype):
    whole = target.repeat(4, axis=0).repeat(4, axis=1)
    return Drawing(whole.shape, whole.dtype, lambda top, out: np.copyto(out, whole[top : top + len(out)]))


@pytest.mark.parametrize("door", [door for door in DOORS if door not in ("cutout", "editor", "comfyui")])
def test_a_new_kind_reaches_every_door(door, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("glup.kinds.values.blocks", blocks, raising=False)
    monkeypatch.setitem(KINDS, "blocks", Kind("blocks", "values:blocks", is_map=True))

    result = DOORS[door].enter(Case(MASK, {"kind": "blocks"}, PHOTO))

    np.testing.assert_array_equal(result, np.kron(MASK, np.ones((4, 4), np.uint8)))
