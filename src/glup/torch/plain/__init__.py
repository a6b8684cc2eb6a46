"""The methods in plain tensor operations, for any device, and differentiable. This package is private.

Each module mirrors its namesake in `glup.core`, whose constants it uses. No value is read back from a
device: where the core branches on the data, both sides are computed and `where` chooses. Nor is there
a matrix product, which autocast and TF32 would round too coarsely for the regressions.
"""
