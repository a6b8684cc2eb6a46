"""Video files through PyAV: `reader.Clip` in, `writer.Writer` out. This package is private.

Only this module and `times` can be imported without PyAV.
"""

from pathlib import Path

STANDARD_INPUT = Path("-")
SUFFIXES = frozenset(
    f".{suffix}"
    for suffix in "264 3g2 3gp asf avi dv flv h264 h265 hevc ivf m2ts m2v m4v mjpeg mkv mov mp4 mpeg mpg mts mxf nut "  # noqa: SIM905
    "ogv qt ts vob webm wmv y4m".split()
)
CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska", ".webm": "webm"}
"""Those that glup writes, with FFmpeg's names."""


def is_pipe(path: Path) -> bool:
    return path == STANDARD_INPUT or path.is_fifo()


def is_video(path: Path) -> bool:
    """Whether an input is read as a clip: it has a video's suffix, or is a pipe."""
    return path.suffix.lower() in SUFFIXES or is_pipe(path)


def clip_suffix(source: Path, alpha: bool) -> str:
    """A clip's suffix in a folder of outputs: its own, if glup writes that kind of file and it will do."""
    suffix = source.suffix if source.suffix.lower() in CONTAINERS else ".mp4"
    return ".mov" if alpha and CONTAINERS[suffix.lower()] == "mp4" else suffix
