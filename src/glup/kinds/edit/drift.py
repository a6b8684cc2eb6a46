"""How an edit lies on its photo, and how to say so."""

from dataclasses import dataclass

import numpy as np

from glup.kinds.box import Box

from .warping import Mesh


@dataclass(frozen=True)
class Drift:
    """`mesh` leads from each place of the edit to the same place in a `view` of the photo. Pixels are the photo's."""

    mesh: Mesh
    view: Box

    @property
    def box(self) -> tuple[float, float, float, float]:
        """The top, left, bottom and right of the edit on the photo, in pixels, apart from its bend."""
        corners = self._straight().nodes[:, [0, -1], [0, -1]].T * self.view.shape + self.view[1::-1]
        (top, left), (bottom, right) = corners.tolist()
        return top, left, bottom, right

    def extent(self, window: Box, shape: tuple[int, int]) -> Box:
        """Where an image of this shape lies on the photo, if the mesh starts from only a `window` of it."""
        top, left, bottom, right = self.box
        down, across = (bottom - top) / window.shape[0], (right - left) / window.shape[1]
        top, left = top - window.top * down, left - window.left * across
        return Box.nearest([left, top, left + shape[1] * across, top + shape[0] * down])

    @property
    def bend(self) -> float:
        """The most pixels by which a place lies off that box's straight lines."""
        off = (self.mesh.nodes - self._straight().nodes) * np.reshape(self.view.shape, (2, 1, 1))
        return float(np.hypot(*off).max())

    def __str__(self) -> str:
        (top, left, bottom, right), (height, width) = np.subtract(self.box, self.view[1::-1] * 2), self.view.shape
        shares = {"height": (bottom - top) / height, "width": (right - left) / width}
        # The side that changed less gives the zoom, and what the other lost beyond that was cropped.
        zoomed, cropped = sorted(shares, key=lambda side: abs(shares[side] - 1))
        zoom, crop = 1 / shares[zoomed] - 1, 1 - shares[cropped] / shares[zoomed]
        steps = ((width - left - right) / 2, "right", "left"), ((height - top - bottom) / 2, "down", "up")
        shifts = [f"{abs(step):.0f} px {on if step > 0 else back}" for step, on, back in steps if abs(step) > 0.5]
        faults = [
            text
            for text, found in (
                (f"zoomed {'in' if zoom > 0 else 'out'} by {abs(zoom):.1%}", abs(zoom) > 0.0005),
                (f"{'cropped' if crop > 0 else 'extended'} by {abs(crop):.1%} of its {cropped}", abs(crop) > 0.0005),
                (f"shifted {' and '.join(shifts)}", shifts),
                (f"bent by up to {self.bend:.0f} px", self.bend > 0.5),
            )
            if found
        ]
        return f"the edit was {', '.join(faults)}" if faults else "the edit did not drift"

    def _straight(self) -> Mesh:
        even = Mesh.identity(self.mesh.nodes.shape[1])
        lines = [np.polyfit(own.ravel(), led.ravel(), 1) for own, led in zip(even.nodes, self.mesh.nodes, strict=True)]
        return even.then(*np.transpose(lines))
