"""Trains the weights that glup ships, on any folder of photos. It needs the `test` and `torch` extras."""
