"""From what a survey finds of one channel of a target to the settings of its gains.

No one setting suits mattes, depth maps, colour grades and filters, but the small images tell them
apart. Each kind is a matter of degree, so that similar frames get similar settings. The functions use
only arithmetic and `clip`, so they take NumPy's arrays and scalars and PyTorch's tensors alike.
"""

from typing import Any, NamedTuple

COLOUR_SIGMA = 0.05  # The difference in colour at which a neighbour's weight halves.


class Findings(NamedTuple):
    """Each is a share, from 0 to 1."""

    unexplained: Any  # Of the target's detail, by one colour gain for the whole image.
    residual: Any  # Of the target's detail, that not even each window's own gains explain.
    pointwise: Any  # Of what a window's colours leave unexplained, that position doesn't explain either.
    extreme: Any  # Of the samples, that lie at about the least or the greatest value.
    chroma: Any  # Of the guide's detail, that lies off its main axis of colour.


class Settings(NamedTuple):
    colours: Any  # This and the next are `Weighting`'s.
    edges: Any
    colour_ridge: Any
    position_ridge: Any
    strength: Any  # Scales the colour gains.
    smoothing: Any  # How far each sample moves toward its own regression.
    noisy: Any


def colour_weight(channels: int) -> float:
    return 3 / channels / COLOUR_SIGMA**2


def settings(found: Findings, channels: int) -> Settings:
    # Mostly opaque or clear, whatever the colour: the few samples between are what there is to learn from.
    matte = _ramp(found.extreme, 0.3, 0.5) * _ramp(found.unexplained, 0.25, 0.4)
    # A function of colour alone, such as a grade: a slope in position would only steal from the colours'.
    grade = _ramp(found.pointwise, 0.55, 0.8) * (1 - _ramp(found.residual, 0.14, 0.22)) * (1 - matte)
    # Unrelated to colour but for its edges, such as depth: each side of an edge is fitted on its own.
    surface = _ramp(found.unexplained, 0.82, 0.92) * (1 - grade) * (1 - matte)
    # A grey guide can't explain colours, so what it leaves unexplained is no sign of noise.
    grey = 1 - _ramp(found.chroma, 0.003, 0.01)
    # It follows the guide, but its samples are off, by compression or by an operator that changes with scale.
    # A grade's curves leave some residual of their own, and so does a blur, which position all but explains.
    noisy = _ramp(found.residual - 0.05 * grade, 0.07, 0.12) * _ramp(found.pointwise, 0.12, 0.18)
    noisy = noisy * (1 - _ramp(found.unexplained, 0.6, 0.72)) * (1 - matte) * (1 - grey)
    # Samples that are off in patches, not one by one, mislead a whole window and overstate its gains.
    patchy = noisy * (1 - _ramp(found.pointwise, 0.45, 0.6))
    return Settings(
        colours=colour_weight(channels) * 3**grade * 0.1**noisy * 0.3**patchy,
        edges=500 * surface,
        colour_ridge=1e-4 * 0.3 ** (matte + grade * (1 - noisy)) * 3 ** (surface + grey) * 30**noisy * 10**patchy,
        position_ridge=1e-5 ** ((1 - grade) * (1 - noisy)),
        strength=1 - 0.3 * patchy,
        smoothing=noisy - 0.3 * matte,
        noisy=noisy,
    )


def _ramp(value: Any, low: float, high: float) -> Any:
    return ((value - low) / (high - low)).clip(0, 1)
