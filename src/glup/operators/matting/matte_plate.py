"""A matte from a picture of the empty scene, for a fixed camera.

A pixel is background if it is the plate's colour, or that colour dimmed by a shadow (Horprasert, Harwood and Davis,
"A Statistical Approach for Real-time Robust Background Subtraction and Shadow Detection", 1999). A grey coat before a
white wall passes that test too, so a shadow must also fade out somewhere, which a coat doesn't.
"""

import numpy as np
import scipy

from glup.files import conversion
from glup.operators.matting.plate import DARK, fit_plate
from glup.operators.operator import Operator, SideImage
from glup.operators.parameters import Parameter
from glup.operators.pixels import as_rgb, quantized, split_alpha, unit_colours, unit_of

# Lengths are in grains: a grain is a pixel of a picture this large.
GRAINS = 480 * 270
# A difference must pass the noise by this many deviations.
NOISE_MARGIN = 4
# A shadow changes by less than this share of the light over two grains, and this much of its outline fades out.
STEEPEST_SHADOW = 0.12
FADING_OUTLINE = 0.3
# A part of the subject passes the threshold this many times over, and a hole in it matches the plate, on at least this
# share of the picture.
CLEAR_DIFFERENCE = 2
SMALLEST_PART = 4e-4
HAZE = 0.06


def matte_plate(
    image: np.ndarray, ratio: float, *, tolerance: float, shadow: float, background: np.ndarray
) -> np.ndarray:
    # Two pictures of floats share their units, even where the subject is the brightest thing in view.
    white = unit_of(split_alpha(image)[0]) if background.dtype.kind == image.dtype.kind == "f" else None
    frame, plate = _planes(image, white), _planes(background, white)
    plate, moved = fit_plate(frame, plate)
    grain = (frame[0].size / GRAINS) ** 0.5
    # Blur calms noise, unless shrinking has, and hides the softness of a plate that was moved.
    blur = max(grain / 2 if grain > 1 else 0.5 * (ratio < 2), 0.8 * moved)
    calm_frame, calm_plate = (scipy.ndimage.gaussian_filter(planes, blur, axes=(1, 2)) for planes in (frame, plate))
    subject = _subject(calm_frame, calm_plate, tolerance, shadow, grain)
    return quantized(_soften(subject, frame, plate, tolerance, max(1, round(grain))), image.dtype)


def _planes(picture: np.ndarray, white: float | None) -> np.ndarray:
    return np.ascontiguousarray(as_rgb(unit_colours(picture, white)).transpose(2, 0, 1))


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("cyx,cyx->yx", first, second)


def _subject(frame: np.ndarray, plate: np.ndarray, tolerance: float, shadow: float, grain: float) -> np.ndarray:
    """Which pixels are not the plate, lit or in shadow."""
    difference = frame - plate
    distance = np.sqrt(_dot(difference, difference) / 3)
    # The quietest tenth of the picture is taken to be background. Normal noise has it below 0.44 deviations.
    noise = np.quantile(distance[::2, ::2], 0.1) / 0.44
    threshold = max(tolerance, NOISE_MARGIN * min(noise, 0.05))
    changed = distance > threshold

    light = (_dot(frame, plate) + 3 * DARK**2) / (_dot(plate, plate) + 3 * DARK**2)
    unexplained = frame - light.clip(1 - shadow, 1) * plate
    dimmed = changed & (_dot(unexplained, unexplained) / 3 < threshold**2)
    subject = changed & ~_shadows(dimmed, ~changed, light, grain)
    smallest = SMALLEST_PART * subject.size
    subject = _parts_with(subject, subject & (distance > CLEAR_DIFFERENCE * threshold), smallest)
    return ~_parts_with(~subject, ~changed, smallest)


def _shadows(dimmed: np.ndarray, lit: np.ndarray, light: np.ndarray, grain: float) -> np.ndarray:
    """The dimmed regions that fade into the lit background, as opposed to ending at an edge."""
    span = 2 * max(1, round(grain)) + 1
    steepest = STEEPEST_SHADOW / np.clip(grain, 0.5, 1)
    smooth = scipy.ndimage.maximum_filter(light, span) - scipy.ndimage.minimum_filter(light, span) < steepest
    regions, count = scipy.ndimage.label(dimmed & smooth)
    outline = scipy.ndimage.minimum_filter(regions, 3) == 0
    fading = outline & scipy.ndimage.maximum_filter(lit & smooth, 3)
    lengths, fading_lengths = (np.bincount(regions[part], minlength=count + 1) for part in (outline, fading))
    is_shadow = fading_lengths >= FADING_OUTLINE * lengths
    is_shadow[0] = False
    # Next to the subject a shadow is not smooth, so it is grown back up to there.
    return dimmed & scipy.ndimage.maximum_filter(is_shadow[regions], span)


def _parts_with(mask: np.ndarray, evidence: np.ndarray, least: float) -> np.ndarray:
    """The connected parts of a mask that hold at least so many pixels of evidence."""
    parts, count = scipy.ndimage.label(mask)
    return mask & (np.bincount(parts[evidence], minlength=count + 1) >= least)[parts]


def _soften(subject: np.ndarray, frame: np.ndarray, plate: np.ndarray, tolerance: float, grain: int) -> np.ndarray:
    """Along the outline, how far each pixel's colour has come from the background towards the subject's nearby."""
    inside, outside = (scipy.ndimage.minimum_filter(mask, 2 * grain + 1) for mask in (subject, ~subject))
    edge = ~(inside | outside)

    def nearby(planes: np.ndarray, mask: np.ndarray, fallback: np.ndarray | float) -> np.ndarray:
        """At each pixel of the edge, the planes' mean over the masked pixels around it."""
        weights = scipy.ndimage.uniform_filter(mask, 4 * grain + 3, np.float32)[edge]
        sums = np.stack([scipy.ndimage.uniform_filter(plane * mask, 4 * grain + 3)[edge] for plane in planes])
        return (sums + 1e-4 * fallback) / (weights + 1e-4)

    seen = frame[:, edge]
    behind = plate[:, edge] + nearby(frame - plate, outside, 0)
    towards = nearby(frame, inside, seen) - behind
    # Where the two colours are alike they say little, and the mask has the last word.
    doubt = tolerance**2 + 1e-6
    share = (((seen - behind) * towards).sum(axis=0) + doubt * subject[edge]) / ((towards**2).sum(axis=0) + doubt)
    alpha = inside.astype(np.float32)
    alpha[edge] = np.where(subject[edge], (share - 0.05) / 0.9, np.minimum(share, 0.5) - 0.05)
    return alpha


def without_haze(matte: np.ndarray, image: np.ndarray, *, background: np.ndarray) -> np.ndarray:
    """Near the outline, upsampling prints a faint copy of the photo's texture. This stretches it off both ends."""
    white = conversion.white(matte.dtype)
    soft = (matte > 0) & (matte < white)
    matte[soft] = quantized((matte[soft] / white - HAZE) / (1 - 2 * HAZE), matte.dtype)
    return matte


OPERATOR = Operator(
    "matte-plate",
    "Mattes a fixed camera's subject against a picture of the empty scene.",
    matte_plate,
    sampling="area",
    parameters=(
        Parameter("tolerance", 0.04, "the least difference from the empty scene that counts; noise raises it", 0, 0.5),
        Parameter("shadow", 0.6, "the share of the light that a shadow may take; 0 counts shadows as subject", 0, 0.95),
    ),
    sides=(SideImage("background", "the empty scene; for a clip, its first frame by default"),),
    matte=True,
    restore=without_haze,
)
