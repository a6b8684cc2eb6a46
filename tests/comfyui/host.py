"""Loads the nodes as ComfyUI loads a pack. Four of its functions are stood in for."""

import sys
from contextlib import contextmanager
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import SimpleNamespace

from comfyui.client import widgets

import glup

ROOT = Path(glup.__file__).parents[2]


class Interrupted(Exception):
    pass


class Host:
    """What ComfyUI does for a node: it fills in defaults, and hears of progress and text."""

    def __init__(self):
        self.steps, self.texts, self.stop_after = [], [], None
        self.device = SimpleNamespace(type="cpu")

    def progress_bar(self, total):
        return SimpleNamespace(update=lambda step: self.steps.append((step, total)))

    def check(self):
        if len(self.steps) == self.stop_after:
            raise Interrupted

    def send_progress_text(self, text, node_id):
        self.texts.append(text)

    def __call__(self, name, **inputs):
        node = self.nodes[f"Glup{name}"]
        types = node.INPUT_TYPES()
        fields = {name: (types["required"] | types["optional"])[name] for name in widgets(types)}
        defaults = {name: options.get("default", kind[0]) for name, (kind, options) in fields.items()}
        outputs = getattr(node(), node.FUNCTION)(**defaults | inputs, node_id="1")
        for kind, output in zip(node.RETURN_TYPES, outputs, strict=True):
            if kind in ("IMAGE", "MASK"):
                assert (str(output.dtype), output.ndim) == ("torch.float32", 3 + (kind == "IMAGE"))
                assert output.is_contiguous()
        return outputs


@contextmanager
def hosted():
    host, spec = Host(), spec_from_file_location("custom_nodes/glup", ROOT / "__init__.py")
    management = SimpleNamespace(
        throw_exception_if_processing_interrupted=host.check, get_torch_device=lambda: host.device
    )
    modules = {
        "comfy.utils": SimpleNamespace(ProgressBar=host.progress_bar),
        "comfy.model_management": management,
        "server": SimpleNamespace(PromptServer=SimpleNamespace(instance=host)),
        spec.name: module_from_spec(spec),
    }
    sys.modules.update(modules)
    try:
        spec.loader.exec_module(modules[spec.name])
        host.nodes = modules[spec.name].NODE_CLASS_MAPPINGS
        yield host
    finally:
        for name in [name for name in sys.modules if name in modules or name.startswith(f"{spec.name}.")]:
            del sys.modules[name]
