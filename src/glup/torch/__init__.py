"""Guided upsampling of batched NCHW tensors, on any device, differentiable in the target.

The names in `__all__` are public. The modules of this package are private.
"""

from glup.errors import require

require("torch", "torch", "glup.torch")

from .module import Accelerated  # noqa: E402
from .plan import Plan, fit  # noqa: E402
from .upsampling import upsample  # noqa: E402

__all__ = ["Accelerated", "Plan", "fit", "upsample"]
