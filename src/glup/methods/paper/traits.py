"""From what a survey finds of one channel of a target to the settings of its gains.

No one setting suits mattes, depth maps, colour grades and filters, but the small images tell them
apart. Each kind is a matter of degree, so that similar frames get similar settings. The functions use
only arithmetic, `abs` and `clip`, so they take NumPy's arrays and scalars and PyTorch's tensors alike.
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


def findings(
    detail: Any, explained: Any, residual: Any, colour_residual: Any, extreme: Any, variance: Any, squares: Any
) -> Findings:
    """From a survey's means over windows.

    `detail` is the target's variance, of which the prior has `explained` some. `variance` is the trace of the
    colours' covariance, and `squares` the sum of its squared entries.
    """
    tiny, total = 1e-12, variance * variance
    return Findings(
        unexplained=(detail - explained) / (abs(detail) + tiny),
        residual=residual / (abs(detail) + tiny),
        pointwise=residual / (abs(colour_residual) + tiny),
        extreme=extreme,
        # Half of one less the sum of the axes' squared shares is the lesser axes' share, where that is small.
        chroma=(total - squares) / (2 * total + tiny**2),
    )


def settings(found: Findings, channels: int) -> Settings:
    # Mostly opaque or clear, whatever the colour: the few samples between are what there is to learn from.
    matte = _ramp(found.extreme, 0.3, 0.5) * _ramp(found.unexplained, 0.25, 0.4)
    # A function of colour alone, such as a grade: a slope in position would only steal from the colours'.
    grade = _ramp(found.pointwise, 0.55, 0.8) * (1 - _ramp(found.residual, 0.14, 0.22)) * (1 - matte)
    # A grey guide can't explain colours, so what it leaves is noise only if each window's own gains do no better.
    grey = 1 - _ramp(found.chroma, 0.003, 0.01)
    stubborn = _ramp(found.residual / (abs(found.unexplained) + 1e-6), 0.82, 0.92) * _ramp(found.residual, 0.08, 0.18)
    # Position all but explains it, as it does a blur or a change of lighting.
    blurred = 1 - _ramp(found.pointwise - 0.06 * _ramp(found.unexplained, 0.53, 0.63), 0.11, 0.15)
    # It follows the guide, but its samples are off, by compression or by an operator that changes with scale.
    # A grade's curves leave some residual of their own.
    follows = 1 - _ramp(found.unexplained - 0.09 * _ramp(found.residual, 0.45, 0.6), 0.7, 0.86)
    noisy = follows * _ramp(found.residual - 0.04 * grade, 0.055, 0.095)
    noisy = noisy * (1 - blurred) * (1 - matte) * (1 - grey * (1 - stubborn))
    # Samples that are off in patches, not one by one, mislead a whole window and overstate its gains.
    patchy = noisy * (1 - _ramp(found.pointwise, 0.39, 0.52)) * (1 - grey)
    # Unrelated to colour but for its edges, such as depth: each side of an edge is fitted on its own.
    surface = _ramp(found.unexplained, 0.82, 0.92) * (1 - grade) * (1 - matte) * (1 - noisy)
    return Settings(
        colours=colour_weight(channels) * 3**grade * 0.3**noisy * 0.02**patchy,
        edges=500 * surface,
        colour_ridge=1e-4 * 0.3 ** (matte + grade * (1 - noisy)) * 3**surface * 5**grey * 60**noisy * 60**patchy,
        position_ridge=1e-5 ** ((1 - grade) * (1 - noisy)),
        strength=1 + 0.08 * noisy - 0.32 * patchy,
        # Past 1, since the sample's own error is a part of its regression.
        smoothing=1.25 * noisy + 0.2 * patchy - 0.3 * matte,
        noisy=noisy,
    )


def _ramp(value: Any, low: float, high: float) -> Any:
    return ((value - low) / (high - low)).clip(0, 1)
