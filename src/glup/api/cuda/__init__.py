"""The public calls on an NVIDIA GPU."""
