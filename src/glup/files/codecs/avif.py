"""AVIF, through libvips, which neither undoes premultiplied alpha nor stretches 10 or 12 bits to 16."""

import re
from dataclasses import replace

from glup.files.codecs import vips
from glup.files.codecs.boxes import check_whole
from glup.files.codecs.levels import filled, straightened
from glup.files.formats import Format
from glup.files.raster import Raster, Source, opened

# Among the references between the file's items, one of this kind ties the colours to the alpha that they are times.
_PREMULTIPLIED = re.compile(rb"iref\x00\0\0\0.*\0\0\0\x0eprem|iref\x01\0\0\0.*\0\0\0\x12prem", re.DOTALL)
_LONGEST_HEADER = 1 << 16

save = vips.save


def open_raster(source: Source, format: Format) -> Raster:
    check_whole(source)
    raster = vips.open_raster(source, format)
    if bits := raster.metadata.bits:
        raster = replace(raster.through(lambda rows: filled(rows, bits)), corrected=True)
    with opened(source) as file:
        header = file.read(_LONGEST_HEADER)
    if raster.has_alpha and _PREMULTIPLIED.search(header):
        raster = replace(raster.through(straightened), corrected=True)
    return raster
