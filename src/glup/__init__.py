"""Guided linear upsampling: run a slow image operator small, and bring its result back to full size.

The names in `__all__` and in `glup.torch` are the public interface. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.accelerate import accelerate
    from .api.cutout import cutout
    from .api.plan import Plan, fit, load
    from .api.run import run
    from .api.stream import stream
    from .api.upsample import upsample
    from .errors import GlupError

__all__ = ["GlupError", "Plan", "accelerate", "cutout", "fit", "load", "run", "stream", "upsample"]
__version__ = "0.1.0"

_HOMES = {
    "GlupError": "errors",
    "Plan": "api.plan",
    "accelerate": "api.accelerate",
    "cutout": "api.cutout",
    "fit": "api.plan",
    "load": "api.plan",
    "run": "api.run",
    "stream": "api.stream",
    "upsample": "api.upsample",
}


def __getattr__(name: str) -> Any:
    if name == "torch":
        return import_module("glup.torch")
    if name not in _HOMES:
        raise AttributeError(f"module 'glup' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"glup.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
