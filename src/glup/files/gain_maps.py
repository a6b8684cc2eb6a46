"""The gain map of an Ultra HDR JPEG, which tells an HDR screen how much to brighten each part of the photo."""

import re
from dataclasses import dataclass

HDRGM = b"http://ns.adobe.com/hdr-gain-map/1.0/"

# What a photo's XMP says of its gain map, and the list of the files that follow it, as attributes or as elements.
_MENTIONS = re.compile(
    rb"""\s(?:xmlns:hdrgm|hdrgm:\w+)\s*=\s*(["']).*?\1|<(hdrgm:\w+|G?Container:Directory)\b[^>]*(?:/>|>.*?</\2>)""",
    re.DOTALL,
)
_EMPTY_XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b"</rdf:RDF></x:xmpmeta>"
)
_DESCRIPTION = b"""<rdf:Description rdf:about="" xmlns:hdrgm="%b"
 xmlns:Container="http://ns.google.com/photos/1.0/container/"
 xmlns:Item="http://ns.google.com/photos/1.0/container/item/" hdrgm:Version="1.0"><Container:Directory><rdf:Seq>
<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="Primary" Item:Mime="image/jpeg"/></rdf:li>
<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="GainMap" Item:Mime="image/jpeg" Item:Length="%d"/>
</rdf:li></rdf:Seq></Container:Directory></rdf:Description>"""


@dataclass(frozen=True)
class GainMap:
    jpeg: bytes
    """A whole file, with the metadata that says what its levels mean."""
    orientation: int
    """The photo's, as EXIF numbers it. The map lies as the photo was stored."""
    fits: tuple[int, int] | None
    """The height and width of the upright photo, or None once the things in it have moved."""


def without_mentions(xmp: bytes | None) -> bytes | None:
    return xmp and _MENTIONS.sub(b"", xmp)


def announcing(xmp: bytes | None, gain_map: bytes) -> bytes | None:
    """A photo's XMP, for a file that ends with this map. Maps that ISO 21496 or Apple describes need no mention."""
    if HDRGM not in gain_map:
        return xmp
    xmp = xmp if xmp and b"</rdf:RDF>" in xmp else _EMPTY_XMP
    return xmp.replace(b"</rdf:RDF>", _DESCRIPTION % (HDRGM, len(gain_map)) + b"</rdf:RDF>", 1)
