"""Formulas on whole tensors, which gives them gradients and any of PyTorch's devices."""
