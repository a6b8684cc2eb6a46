"""Makes a clone of this repository a ComfyUI node pack: see docs/comfyui.md. The library itself is src/glup."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

if sys.version_info < (3, 11):  # noqa: UP036 (No installer has checked it.)
    raise ImportError(f"glup needs Python 3.11 or later, but this is {sys.version.split()[0]}")


def _load_library() -> None:
    """As `import glup`, from this clone, and without a change to the path that other packs import from."""
    spec = spec_from_file_location("glup", Path(__file__).parent / "src" / "glup" / "__init__.py")
    assert spec and spec.loader
    sys.modules["glup"] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules["glup"])


if __name__ == "glup":
    # A program beside a clone of this name finds this file first, but it means the library.
    _load_library()
elif "comfy.utils" in sys.modules:
    if "glup" not in sys.modules:
        _load_library()
    from .integrations.comfyui import NODE_CLASS_MAPPINGS, NODE_DISPLAY_NAME_MAPPINGS

    __all__ = ["NODE_CLASS_MAPPINGS", "NODE_DISPLAY_NAME_MAPPINGS"]
