"""The default method. docs/method.md explains it.

Its formula stands in `survey`, `light`, `features`, `network`, `models` and `pixels`, for one channel of a target. Each
takes `xp`, the few operations that a back end supplies. An array's leading axes are the formula's own, such as terms
and taps. Its trailing axes are the back end's: images, channels and places for tensors, or one traced value for a
kernel. The modules named `on_...` hold each back end's loops, and those named `cpu_...` the CPU's kernels.
"""
