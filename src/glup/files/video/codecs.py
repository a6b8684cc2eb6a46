"""Which encoder and pixel format a clip gets, and what `--quality` means to each encoder."""

import io
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import av
import numpy as np

from glup.errors import InputError
from glup.files.video import CONTAINERS
from glup.files.video.pixels import Layout

DEFAULT_QUALITY = 80
ALPHA_REMEDY = "write a .mov (ProRes 4444), a .webm (VP9) or frames/%05d.png"


@dataclass(frozen=True)
class Encoding:
    """What the user asked of the encoder. `options` are the encoder's own, and have the last word."""

    codec: str | None = None
    quality: int | None = None
    options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Codec:
    encoder: str
    containers: tuple[str, ...]
    rate_factors: tuple[int, int, int] | None = None
    """The encoder's `crf` at qualities 1, 80 and 100."""
    options: Mapping[str, str] = field(default_factory=dict)
    alpha: bool = False
    odd_sizes: bool = True
    """Whether it takes an odd size with subsampled chroma."""
    full_range: bool = True
    """Whether a file can say that black and white are at the ends of its codes."""


CODECS = {
    "h264": Codec("libx264", ("mp4", "mov", "matroska"), (45, 18, 0), odd_sizes=False),
    "hevc": Codec("libx265", ("mp4", "mov", "matroska"), (47, 20, 0), odd_sizes=False),
    "vp9": Codec("libvpx-vp9", ("webm", "matroska", "mp4"), (63, 24, 0), {"cpu-used": "4", "row-mt": "1"}, alpha=True),
    "av1": Codec("libsvtav1", ("webm", "matroska", "mp4"), (63, 24, 1)),
    "prores": Codec("prores_ks", ("mov", "matroska"), alpha=True, full_range=False),
    "ffv1": Codec("ffv1", ("matroska",), alpha=True),
}
ALIASES = {"h265": "hevc", "avc": "h264"} | {codec.encoder: name for name, codec in CODECS.items()}


def choose_codec(name: str | None, suffix: str, wanted: Layout) -> Codec:
    """The codec that the user named, or else the most widely played one that keeps depth and alpha."""
    container, deep = CONTAINERS[suffix], wanted.depth > 8
    if name is None:
        if wanted.alpha and container != "mp4":
            name = "prores" if container == "mov" else "ffv1" if deep and container == "matroska" else "vp9"
        else:
            name = (("h264", "hevc"), ("vp9", "av1"))[container == "webm"][deep]
    codec = CODECS.get(ALIASES.get(name.lower(), name.lower())) or _other_encoder(name)
    if container not in codec.containers:
        suffixes = " or ".join(suffix for suffix, other in CONTAINERS.items() if other in codec.containers)
        remedy = f"write a {suffixes} file, or " if suffixes else ""
        raise InputError(f"a {suffix} file can't hold {name}; {remedy}choose another --codec")
    return codec


def keeps_alpha(codec: Codec, suffix: str) -> bool:
    return codec.alpha and CONTAINERS[suffix] != "mp4"


def choose_layout(codec: Codec, wanted: Layout, shape: tuple[int, ...]) -> Layout:
    """Of the encoder's formats, the one that loses least of `wanted`: first of its depth, then of its chroma."""
    offered = {offer.name for offer in av.Codec(codec.encoder, "w").video_formats or ()}
    if wanted.chroma == "rgb" and codec.encoder == "ffv1":
        return wanted._replace(depth=8 if wanted.depth == 8 else 16)
    # Few players take full chroma, or alpha beside it, from the lossy codecs.
    usual = wanted.chroma == "rgb" or (wanted.alpha and codec.encoder == "libvpx-vp9")
    chromas = ["420", "422", "444"]
    finer = chromas.index("420" if usual else wanted.chroma)
    chromas = chromas[finer:] + chromas[:finer][::-1]
    if not codec.odd_sizes and (shape[0] % 2 or shape[1] % 2):
        chromas = ["444"]
    depths = sorted((8, 10, 12, 16), key=lambda depth: (depth < wanted.depth, abs(depth - wanted.depth)))
    for layout in (Layout(depth, chroma, wanted.alpha) for depth in depths for chroma in chromas):
        if layout.name in offered:
            return layout
    raise InputError(f"{codec.encoder} takes no planar YUV, which glup writes; choose one of {', '.join(CODECS)}")


def pixel_format(layout: Layout) -> str:
    """What the encoder is given. FFV1, the one that gets RGB, has its own order of bytes."""
    return {"rgb24": "bgr0", "rgba": "bgra"}.get(layout.name, layout.name)


def encoder_options(codec: Codec, layout: Layout, encoding: Encoding, side_data: Mapping[str, bytes]) -> dict[str, str]:
    """`side_data` is that of the clip's first frame, by FFmpeg's names."""
    options, quality = dict(codec.options), encoding.quality or DEFAULT_QUALITY
    if codec.rate_factors and not {"b", "qp"} & encoding.options.keys():
        options["crf"] = str(round(np.interp(quality, (1, DEFAULT_QUALITY, 100), codec.rate_factors)))
    elif codec.encoder == "prores_ks":
        profiles = ("proxy", "lt", "standard", "hq")
        options["profile"] = "4444" if layout.chroma == "444" else profiles[min(3, quality // 25)]
    elif encoding.quality and codec not in CODECS.values():
        raise InputError(f"glup doesn't know {codec.encoder}'s scale of quality; set it by --codec-option NAME=VALUE")
    options |= encoding.options
    if codec.encoder == "libx265":
        ours = ["log-level=none", *_hdr10_parameters(side_data)]
        options["x265-params"] = ":".join(filter(None, [*ours, options.get("x265-params")]))
    return options


def _other_encoder(name: str) -> Codec:
    try:
        if av.Codec(name, "w").type == "video":
            containers = tuple(container for container in CONTAINERS.values() if _holds(container, name))
            return Codec(name, containers, full_range=False)
    except ValueError:
        pass
    raise InputError(f"there is no video codec {name!r}; choose from {', '.join(CODECS)}, or name an FFmpeg encoder")


def _holds(container: str, encoder: str) -> bool:
    with av.open(io.BytesIO(), "w", format=container) as trial:
        return encoder in trial.supported_codecs


def _hdr10_parameters(side_data: Mapping[str, bytes]) -> list[str]:
    """The mastering display and light levels, from FFmpeg's structures to x265's words."""
    parameters = []
    if display := side_data.get("MASTERING_DISPLAY_METADATA"):
        numbers = struct.unpack_from("20i", display)
        values = [Fraction(top, bottom or 1) for top, bottom in zip(numbers[::2], numbers[1::2], strict=True)]
        red, green, blue, white = (
            f"({round(values[i] * 50_000)},{round(values[i + 1] * 50_000)})" for i in (0, 2, 4, 6)
        )
        least, most = (round(value * 10_000) for value in values[8:])
        parameters.append(f"master-display=G{green}B{blue}R{red}WP{white}L({most},{least})")
    if levels := side_data.get("CONTENT_LIGHT_LEVEL"):
        parameters.append("max-cll={},{}".format(*struct.unpack_from("2I", levels)))
    return parameters
