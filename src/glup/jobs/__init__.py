"""Whole jobs on files: one image, strips, a video, a batch, a comparison. This package is private."""
