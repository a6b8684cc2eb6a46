import cv2
import numpy as np
import pytest

from glup.jobs.compare.diagnosis import diagnose
from glup.jobs.compare.experiment import Experiment
from glup.jobs.compare.figures import Probe, Trial
from glup.operators import Operator

WORTHWHILE = Trial("refined", 8, 40, 0.99, operator_seconds=0.1, upsampling_seconds=0.1, full_seconds=5)


def tone_curve(image, ratio):
    return (255 * (image / 255) ** 0.6).astype(np.uint8)


def scaled_blur(image, ratio):
    return cv2.GaussianBlur(image, (0, 0), 12 / ratio)


def fixed_blur(image, ratio):
    return cv2.GaussianBlur(image, (0, 0), 6)


def stripes(image, ratio):
    """At the same places whatever the ratio."""
    lit = (np.arange(image.shape[1]) + 0.5) * ratio // 24 % 2
    return (image / 2 + 100 * lit[:, None]).astype(np.uint8)


def grain(image, ratio):
    return (image + np.random.default_rng(0).normal(0, 25, image.shape)).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize(
    ("function", "causes"),
    [(tone_curve, []), (scaled_blur, []), (fixed_blur, ["scale"]), (stripes, ["new-edges"]), (grain, ["new-edges"])],
)
def test_the_papers_causes_are_told_apart(photo, function, causes):
    probe = Experiment(Operator("test", "", function), photo, {}, "area", 8).probe(8)

    assert [finding.cause for finding in diagnose([probe], [WORTHWHILE])] == causes


def test_poor_result_without_either_cause_is_blamed_on_the_ratios_that_give_it():
    probes = [Probe(4, 33, 34, 0), Probe(8, 26, 27, 0), Probe(16, 22, 23, 0)]

    [finding] = diagnose(probes, [WORTHWHILE])

    assert (finding.cause, finding.ratios) == ("fine-detail", (8, 16))
    assert "at ratio 8 it gives 26.0 dB" in finding.message


def test_operator_that_is_faster_at_full_size_is_pointed_out():
    trial = Trial("refined", 8, 50, 1, operator_seconds=0.001, upsampling_seconds=0.02, full_seconds=0.012)

    [finding] = diagnose([Probe(8, 50, 50, 0)], [trial])

    assert "only 12 ms at full size" in finding.message
