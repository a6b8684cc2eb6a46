"""Tells why an operator doesn't suit guided upsampling. The first two causes are the paper's, from its Limitations."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import ndimage

from glup.jobs.compare.figures import Finding, Probe, Trial, duration_text
from glup.jobs.compare.scores import Reference, to_unit, value_range

# In dB. A cause is not worth naming where the result is GOOD, and a POOR one gets a warning whatever its cause.
GOOD, POOR = 40.0, 28.0
# Every operator shows a little of each cause. These are needed to blame one, and less where the result is POOR.
SCALE_GAP, POOR_SCALE_GAP = 10.0, 5.0
NEW_EDGE_SHARE, POOR_NEW_EDGE_SHARE = 0.5, 0.25

# An edge is a step of this share of the range across two pixels.
_EDGE = 0.06
# A new edge is this many times stronger than the operator's usual gain would make the photo's.
_EXCESS, _LARGEST_GAIN = 3, 4


def new_edges(photo: np.ndarray, reference: Reference) -> tuple[np.ndarray, np.ndarray]:
    """The squared strength of the reference's edges, and of those among them that the photo lacks."""
    made = _edge_strength(reference.pixels, reference.span, reference.labels)
    given = _edge_strength(photo, value_range(photo), labels=False)
    strong = given >= max(np.quantile(given[::3, ::3], 0.9), 1e-3)
    gain = np.median(made[strong] / given[strong]).clip(1, _LARGEST_GAIN) if strong.any() else 1.0
    new = made > np.maximum(_EDGE, _EXCESS * gain * ndimage.maximum_filter(given, 3))
    return made**2, made**2 * new


def share_at_new_edges(squared_error: np.ndarray, edges: tuple[np.ndarray, np.ndarray], ratio: float) -> float:
    """The share of the error that falls to new edges: in each block of two cells a side, their share of its edges."""
    error, every, new = (block_sums(plane, round(2 * ratio)) for plane in (squared_error, *edges))
    return float((error * new / np.maximum(every, 1e-12)).sum() / max(error.sum(), 1e-12))


def block_sums(plane: np.ndarray, side: int) -> np.ndarray:
    for axis in 1, 0:
        plane = np.add.reduceat(plane, np.arange(0, plane.shape[axis], side), axis)
    return plane


def diagnose(probes: Sequence[Probe], trials: Sequence[Trial]) -> Iterator[Finding]:
    """A finding for each cause that holds at some ratio, with the figures of the lowest such ratio."""
    for cause, holds, explain in _CAUSES:
        if failed := [probe for probe in probes if holds(probe)]:
            yield Finding(cause, tuple(probe.ratio for probe in failed), explain(failed[0]))
    if max(trial.speedup for trial in trials) < 1:
        yield Finding(
            "fast-operator",
            tuple(probe.ratio for probe in probes),
            f"the operator takes only {duration_text(trials[0].full_seconds)} at full size, and no method "
            "beats that; run it at full size",
        )


def _edge_strength(image: np.ndarray, span: tuple[float, float], labels: bool) -> np.ndarray:
    strength = np.zeros(image.shape[:2], np.float32)
    for channel in np.moveaxis(np.atleast_3d(image), 2, 0):
        plane = np.pad(to_unit(channel, span)[..., 0], 1, "edge")
        steps = np.hypot(plane[2:, 1:-1] - plane[:-2, 1:-1], plane[1:-1, 2:] - plane[1:-1, :-2])
        np.maximum(strength, steps > 0 if labels else steps, out=strength)
    return strength


def _changes_with_scale(probe: Probe) -> bool:
    gap = POOR_SCALE_GAP if probe.psnr < POOR else SCALE_GAP
    return probe.psnr < GOOD and probe.sampled_psnr - probe.psnr >= gap


def _makes_edges(probe: Probe) -> bool:
    share = POOR_NEW_EDGE_SHARE if probe.sampled_psnr < POOR else NEW_EDGE_SHARE
    return probe.sampled_psnr < GOOD and probe.new_edge_share >= share


def _loses_detail(probe: Probe) -> bool:
    return probe.psnr < POOR and not _changes_with_scale(probe) and not _makes_edges(probe)


_CAUSES: tuple[tuple[str, Callable[[Probe], bool], Callable[[Probe], str]], ...] = (
    (
        "scale",
        _changes_with_scale,
        lambda probe: (
            f"the operator changes with scale: at ratio {probe.ratio:g} its small run gives {probe.psnr:.1f} dB, "
            f"where samples of its full-size result give {probe.sampled_psnr:.1f} dB; divide its radii by the "
            "ratio, or try the other --sampling"
        ),
    ),
    (
        "new-edges",
        _makes_edges,
        lambda probe: (
            f"the operator makes edges that the photo lacks: at ratio {probe.ratio:g} even samples of its "
            f"full-size result give only {probe.sampled_psnr:.1f} dB, with {probe.new_edge_share:.0%} of the error "
            "at such edges; no guided method can restore them, so try --repair, or run that step at full size"
        ),
    ),
    (
        "fine-detail",
        _loses_detail,
        lambda probe: (
            f"the result has detail that the samples miss: at ratio {probe.ratio:g} it gives {probe.psnr:.1f} dB, "
            f"and samples of the full-size result {probe.sampled_psnr:.1f} dB; look at it closely, or lower the ratio"
        ),
    ),
)
