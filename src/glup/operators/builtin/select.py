"""The mask of the thing that a box or some points mark, by SAM 2."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from glup.errors import InputError
from glup.operators import sam
from glup.operators.adapters.onnx_values import numbers
from glup.operators.operator import Operator
from glup.operators.parameters import Parameter
from glup.operators.sam import Point, Prompt


def points_from(text: str) -> tuple[Point, ...]:
    """Brackets and NumPy's names are skipped, so any sequence of pairs reads as Python prints it."""
    bare = re.sub(r"np\.\w+|array|dtype=\w+|[][(),;]", " ", text).strip()
    values = numbers(bare) if bare and bare != "None" else ()
    if len(values) % 2:
        raise ValueError("give an x and a y for each point, as in 400,300 or 400,300,520,310")
    return tuple(zip(values[::2], values[1::2], strict=True))


def corners_from(text: str) -> tuple[Point, ...]:
    try:
        corners = points_from(text)
        if not corners or (len(corners) == 2 and np.less(*corners).all()):
            return corners
    except ValueError:
        pass
    raise ValueError("give its left, top, right and bottom in pixels, as in 100,50,900,700")


def prompt_for(shape: tuple[int, ...], ratio: float, box: Any, points: Any, exclude: Any) -> Prompt:
    """`shape` is the small image's, which keeps the photo's aspect. A box may reach beyond the photo."""
    if not (box or points):
        raise InputError("select needs --set box=LEFT,TOP,RIGHT,BOTTOM or --set points=X,Y, in the photo's pixels")
    size = np.multiply(shape[1::-1], ratio)
    found = f"the photo, which is about {size[0]:.0f}×{size[1]:.0f}; give x and then y, from its top left when upright"
    for place in (*points, *exclude):
        if min(place) < 0 or (place >= size + ratio - 1).any():
            raise InputError(f"the point {place[0]:g},{place[1]:g} is outside {found}")
    if box and (min(box[1]) <= 0 or (box[0] >= size).any()):
        raise InputError(f"the box is outside {found}")
    if box and (np.subtract(box[1], box[0]) < 1).any():
        raise InputError(
            "the box is under a pixel wide or high; give it in the photo's pixels, and not in shares of it"
        )

    def shares(places: tuple[Point, ...], offset: float) -> tuple[Point, ...]:
        return tuple(tuple((np.add(place, offset) / size).clip(0, 1).tolist()) for place in places)

    return Prompt(shares(points, 0.5), shares(exclude, 0.5), shares(box, 0))


def select(image: np.ndarray, ratio: float, *, model: str, **places: Any) -> np.ndarray:
    prompt = prompt_for(image.shape, ratio, **places)
    encoded = sam.Encoded(sam.fetch(model), image)
    # The model is trained to refine its own mask, and a second pass costs little.
    return scipy.special.expit(encoded.logits(prompt, encoded.logits(prompt)))


def following() -> Callable[..., np.ndarray]:
    tracker = None

    def select(frame: np.ndarray, ratio: float, *, model: str, **places: Any) -> np.ndarray:
        nonlocal tracker
        if tracker is None:
            prompt = prompt_for(frame.shape, ratio, **places)
            tracker = sam.Tracker(sam.fetch(model), prompt)
        return scipy.special.expit(tracker.logits(frame))

    return select


OPERATOR = Operator(
    "select",
    "Masks the thing in a box or under a point, and follows it through a clip (SAM 2, Ravi et al. 2024).",
    select,
    sampling="area",
    parameters=(
        Parameter(
            "box", (), "LEFT,TOP,RIGHT,BOTTOM around the thing, in the upright photo's pixels", parse=corners_from
        ),
        Parameter("points", (), "X,Y of a point on the thing, or X,Y,X,Y,... of several", parse=points_from),
        Parameter("exclude", (), "points on what is to be left out", parse=points_from),
        Parameter("model", sam.DEFAULT_MODEL, "a SAM 2 on Hugging Face, or a folder that holds one"),
    ),
    matte=True,
    short_side=sam.SIDE,
    network=True,
    coarse_mask=True,
    remembering=following,
)
