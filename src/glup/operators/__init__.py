"""The operators that glup speeds up: one built-in a file, and adapters for outside ones. This package is private."""

from glup.operators.operator import Operator, SideImage
from glup.operators.parameters import Parameter
from glup.operators.registry import built_ins, load_operator
from glup.operators.waiting import on_wait

__all__ = ["Operator", "Parameter", "SideImage", "built_ins", "load_operator", "on_wait"]
