"""What the editor's strokes mend and break in real models' masks.

python benchmarks/corrections.py
"""

from collections.abc import Iterator

import cv2
import numpy as np
from timing import data_folder, print_table

from glup.editor.photo import Photo
from glup.editor.state import Editor
from glup.editor.strokes import Stroke
from glup.files.images import read_image

# The default brush's radius, as a share of a photo that fills a window 900 pixels high.
BRUSH = 14 / 730


def strokes_for(mask: np.ndarray, truth: np.ndarray) -> Iterator[Stroke]:
    """A straight stroke along each of the three thickest faults, with the default brush or one that fits."""
    faults = []
    for tool, side in ("outside", ~truth), ("inside", truth):
        wrong = (side & (mask != truth)).astype(np.uint8)
        depth, room = (cv2.distanceTransform(each.astype(np.uint8), cv2.DIST_L2, 5) for each in (wrong, side))
        count, labels = cv2.connectedComponents((depth > BRUSH * len(mask) / 4).astype(np.uint8))
        faults += [(depth[labels == label].max(), tool, labels == label, depth, room) for label in range(1, count)]
    for index, (thickness, tool, fault, depth, room) in enumerate(sorted(faults, key=lambda each: -each[0])[:3]):
        radius = min(BRUSH * len(mask), 0.8 * room[fault].max())
        ridge = np.argwhere(fault & (room > radius) & (depth >= thickness / 2) | fault & (room == room[fault].max()))
        start = ridge[depth[*ridge.T].argmax()]
        ends = ridge[np.argsort(-np.hypot(*(ridge - start).T))]
        clear = (end for end in ends if room[*np.linspace(start, end, 32).round().astype(int).T].min() > radius)
        points = [(x + 0.5, y + 0.5, radius) for y, x in (start, next(clear, start))]
        yield Stroke(id=str(index), layer="cutout", tool=tool, points=points)


def main() -> None:
    counts: dict[str, list[tuple[int, int, int]]] = {}
    for path in sorted(data_folder().glob("masks/*/small-*.png")):
        editor = Editor(Photo(read_image(next(path.parent.glob("photo.*"))), path.name))
        editor.start_from(read_image(path).stacked())
        truth = np.atleast_3d(read_image(path.with_name("truth.png")).pixels)[..., 0] > 127
        before = editor.finish().cutout.matte.alpha > 0.5
        for stroke in strokes_for(before, truth):
            editor.paint(stroke)
        after = editor.finish().cutout.matte.alpha > 0.5
        if (changed := before != after).any():
            own = (before != truth).sum(), (changed & (after == truth)).sum(), (changed & (after != truth)).sum()
            counts.setdefault(path.stem.removeprefix("small-"), []).append(own)
    rows = [
        [
            model,
            str(len(own)),
            *(f"{total:,}" for total in np.sum(own, axis=0)),
            f"{min(m / max(b, 1) for _, m, b in own):.1f}",
        ]
        for model, own in counts.items()
    ]
    print_table(["Model", "Masks", "Wrong pixels", "Mended", "Broken", "Least mended ÷ broken"], rows)


if __name__ == "__main__":
    main()
