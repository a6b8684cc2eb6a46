"""The general method on an NVIDIA GPU."""
