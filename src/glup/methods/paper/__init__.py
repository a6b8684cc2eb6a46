"""The methods of Song et al. 2023, in which each pixel is a blend of two samples."""
