"""One family of image formats a file, each with `open_raster` and `save`. This package is private.

A codec moves numbers and metadata, and converts nothing: what it is asked to save already suits its format.
"""
