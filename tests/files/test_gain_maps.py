"""An Ultra HDR JPEG's gain map is kept whole or dropped whole. Pillow and libultrahdr make and read the files."""

import io
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import pyvips
from PIL import Image, ImageOps

from glup.files.images import decode_image, encode_image, write_image

XMP = """<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0" {}</rdf:Description>
</rdf:RDF></x:xmpmeta>"""
OF_PHOTO = """xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="4"
xmlns:Container="http://ns.google.com/photos/1.0/container/" xmlns:Item="http://ns.google.com/photos/1.0/container/item/">
<Container:Directory><rdf:Seq><rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="GainMap" Item:Length="1"/>
</rdf:li></rdf:Seq></Container:Directory>"""
OF_MAP = 'hdrgm:GainMapMax="2" hdrgm:HDRCapacityMax="2">'
LAMP = np.pad(np.full((8, 8), 255, np.uint8), ((0, 8), (0, 16)))


def from_a_phone(orientation=1):
    """Grey, with a lamp in one corner that only the gain map shows."""
    file, exif, gain_map = io.BytesIO(), Image.Exif(), Image.fromarray(LAMP)
    exif[274] = orientation
    gain_map.encoderinfo = {"xmp": XMP.format(OF_MAP).encode(), "exif": b""}
    photo = Image.new("RGB", (48, 32), "grey")
    photo.save(file, "MPO", save_all=True, append_images=[gain_map], exif=exif, xmp=XMP.format(OF_PHOTO).encode())
    return file.getvalue()


def light(data):
    return pyvips.Image.uhdrload_buffer(data).uhdr2scRGB().numpy()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_jpeg_keeps_the_map_turned_with_the_photo(tmp_path, orientation):
    photo, lamp = decode_image(from_a_phone(orientation)), Image.fromarray(LAMP)
    lamp.getexif()[274] = orientation

    assert write_image(tmp_path / "out.jpg", photo.pixels, photo) == []
    data = (tmp_path / "out.jpg").read_bytes()
    lit = light(data)[::2, ::2, 1] / 0.216  # Middle grey.
    assert np.abs(np.log2(lit) / 2 - np.asarray(ImageOps.exif_transpose(lamp)) / 255).mean() < 0.04
    xmp, length = decode_image(data).metadata.xmp, len(data) - data.rindex(b"\xff\xd8\xff")
    ElementTree.fromstring(xmp)
    assert b'Rating="4"' in xmp and xmp.count(b"Item:Length") == 1 and b'Item:Length="%d"' % length in xmp
    with Image.open(io.BytesIO(data)) as written:
        assert [entry["Size"] for entry in written._getmp()[0xB002]] == [len(data) - length, length]


def test_a_map_in_the_iso_form_is_kept():
    scene = pyvips.Image.new_from_array(np.dstack([LAMP.repeat(4, 0).repeat(4, 1) / np.float32(64) + 0.2] * 3))
    source = scene.copy(interpretation="scrgb").uhdrsave_buffer()
    photo = decode_image(source)

    assert light(source).max() > 2
    np.testing.assert_allclose(light(encode_image(photo.pixels, ".jpg", photo, quality=100)), light(source), rtol=0.05)


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("out.png", lambda photo: photo, "only a JPEG"),
        ("out.jpg", lambda photo: replace(photo, pixels=photo.pixels[4:]), "line up"),
        ("out.jpg", lambda photo: replace(photo, metadata=photo.metadata.rearranged()), "line up"),
        ("out.jpg", lambda photo: decode_image(from_a_phone()[:-20]), "only its description"),
        ("mask.jpg", lambda photo: replace(photo, pixels=photo.pixels[..., 0]), None),
    ],
)
def test_otherwise_no_trace_of_it_stays(tmp_path, name, change, reason):
    picture = change(decode_image(from_a_phone()))
    warnings = write_image(tmp_path / name, picture.pixels, picture)

    assert [reason in warning for warning in warnings] == [True] * bool(reason)
    data = (tmp_path / name).read_bytes()
    xmp = decode_image(data).metadata.xmp
    ElementTree.fromstring(xmp)
    assert b'Rating="4"' in xmp and not any(word in data + xmp for word in (b"hdrgm", b"GainMap", b"MPF\0"))
