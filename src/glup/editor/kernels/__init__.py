"""The compiled loops of the editor: arrays in, arrays out. This package is private."""
