"""The kernels. Each module mirrors its namesake in `glup.core`, whose constants it uses.

They work in float32, which consumer GPUs run 32 or 64 times as fast as float64. In Numba a bare `0.5`, or an
integer times a float, is a float64, so every number here is spelled `f32(...)`.

Only the fused kernel touches every pixel. Statistics are gathered by one thread for each column of samples and
then folded, which needs no atomics and so always gives the same sums.
"""
