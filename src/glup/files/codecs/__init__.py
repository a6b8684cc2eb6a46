"""One family of image formats a file, each with `open_raster` and `save`. This package is private.

Those whose format has a palette also have `read_indices` and `save_indices`.

A codec moves numbers and metadata, and converts nothing: what it is asked to save already suits its format.
"""
