"""Video files through PyAV: `reader.Clip` in, `writer.Writer` out. This package is private.

Only this module and `times` can be imported without PyAV.
"""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

from glup.files import formats

STANDARD_INPUT = Path("-")
SUFFIXES = frozenset(
    f".{suffix}"
    for suffix in "264 3g2 3gp asf avi dv flv h264 h265 hevc ivf m2ts m2v m4v mjpeg mkv mov mp4 mpeg mpg mts mxf nut "  # noqa: SIM905
    "ogv qt ts vob webm wmv y4m".split()
)
CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska", ".webm": "webm"}
"""Those that glup writes, with FFmpeg's names."""


# FFmpeg's readers for those. Others of its readers would take a picture or even a text for a clip.
_READERS = "asf,avi,dv,flv,h264,hevc,ivf,m4v,matroska,mov,mpeg,mpegts,mpegvideo,mxf,nut,ogg,yuv4mpegpipe"


def is_pipe(path: Path) -> bool:
    return path == STANDARD_INPUT or path.is_fifo()


def is_video(path: Path) -> bool:
    """Whether an input is read as a clip: by what it holds, or else by its name, so that a damaged one is reported."""
    suffix = path.suffix.lower()
    if is_pipe(path):
        return True
    try:
        image = formats.sniff(path) if path.is_file() else None
    except OSError:
        image = None
    if suffix in SUFFIXES:
        # These two are images and clips at once, so the name decides.
        return image in (None, formats.GIF) or (image is formats.JPEG and suffix == ".mjpeg")
    return image is None and suffix not in formats.RAW_SUFFIXES and path.is_file() and container_of(path) is not None


def open_container(source: Any, format: str | None, **options: str) -> Any:
    """For reading. Tags that aren't UTF-8 are no error, which before version 19 PyAV has to be told."""
    import av

    lenient: Any = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
    return av.open(source, "r", format, container_options=options, **lenient)


def container_of(path: Path) -> str | None:
    """FFmpeg's name for the format of a file that holds a moving picture, whatever the file's name."""
    try:
        import av
    except ImportError:
        return None
    try:
        with path.open("rb") as file:
            unnamed = SimpleNamespace(read=file.read, seek=file.seek, tell=file.tell)
            with open_container(unnamed, None, format_whitelist=_READERS) as container:
                covers = av.stream.Disposition.attached_pic
                moving = any(
                    not video.disposition & covers and video.codec_context and video.codec_context.width
                    for video in container.streams.video
                )
                return container.format.name.partition(",")[0] if moving else None
    except (OSError, av.FFmpegError):
        return None


def clip_suffix(source: Path, alpha: bool) -> str:
    """A clip's suffix in a folder of outputs: its own, if glup writes that kind of file and it will do."""
    suffix = source.suffix if source.suffix.lower() in CONTAINERS else ".mp4"
    return ".mov" if alpha and CONTAINERS[suffix.lower()] == "mp4" else suffix


def partial_name(output: Path) -> Path:
    """Where the frames of an unfinished clip are kept."""
    return output.with_stem(f"{output.stem}.partial")
