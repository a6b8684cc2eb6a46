"""The kinds in plain tensor operations, for any device, and differentiable. This package is private.

Each module mirrors its namesake in `glup.kinds`, whose weights and constants it uses. No value is read back from a
device: where that branches on the data or skips what is flat, all is computed, and `where` chooses. Stacks are
(plane, item, row, column), so that a formula can index planes as it does for arrays.
"""
