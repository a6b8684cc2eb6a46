"""Redraws a one-channel estimate from the photo, with small networks, at sizes that about double up to the photo's."""
