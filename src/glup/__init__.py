"""Guided linear upsampling: run a slow image operator small, and bring its result back to full size.

The names in `__all__` and in `glup.torch` are the public interface. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .acceleration import accelerate
    from .errors import GlupError
    from .plan import Plan, fit, load
    from .streaming import stream
    from .upsampling import upsample

__all__ = ["GlupError", "Plan", "accelerate", "fit", "load", "stream", "upsample"]
__version__ = "0.1.0"

_HOMES = {
    "GlupError": "errors",
    "Plan": "plan",
    "accelerate": "acceleration",
    "fit": "plan",
    "load": "plan",
    "stream": "streaming",
    "upsample": "upsampling",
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
