"""Makes full-size pixels from their pairs (Song et al. 2023, Eq. 1)."""

from glup.backends.cpu.lanes import Buffer, Table, Value, traced
from glup.methods.planes import Anchors, Limits, finisher, store

from .blocks import all_blocks
from .pairs import decode
from .samples import Form, Layout


@traced
def blend_band(
    layout: Layout,
    top: Value,
    pairs: Buffer,
    out: Buffer,
    planes: Buffer,
    limits: Limits,
    anchors: Anchors | None = None,
    *,
    form: Form,
    channels: int,
    packed: bool,
) -> None:
    """Fills a strip of the result that starts at row `top`."""
    for block in all_blocks(layout, form, top, out):
        tables = [Table(block.entries(planes, channel)) for channel in range(channels)]
        for tile in block.tiles():
            finishes = [finisher(limits, anchors, k, out.dtype, block.row, tile.windows) for k in range(channels)]
            for y in block.rows():
                a, b, weight = decode(pairs.load_pixels(y - top, tile.x)[0])
                values = []
                for table, finish in zip(tables, finishes, strict=True):
                    from_a, from_b = table[tile.entries + a], table[tile.entries + b]
                    values.append(finish(from_a + weight * (from_b - from_a)))
                store(out, y - top, tile.x, values, packed)


@traced
def pick_band(
    layout: Layout, top: Value, pairs: Buffer, out: Buffer, planes: Buffer, *, form: Form, channels: int, packed: bool
) -> None:
    """Gives each pixel the bits of its sample a."""
    for block in all_blocks(layout, form, top, out):
        tables = [Table(block.entries(planes, channel)) for channel in range(channels)]
        for tile in block.tiles():
            for y in block.rows():
                a, _, _ = decode(pairs.load_pixels(y - top, tile.x)[0])
                store(out, y - top, tile.x, [table[tile.entries + a] for table in tables], packed)
