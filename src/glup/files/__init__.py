"""Images and videos on disk. This package is private."""
