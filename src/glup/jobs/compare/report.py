"""Renders a comparison as one page that needs no other file."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import jinja2

from glup.jobs.compare import pictures, plot
from glup.jobs.compare.figures import REPAIRED, Comparison, duration_text
from glup.jobs.compare.recommendation import recommend

# Colour and dashes: glup's own methods are solid, and the baselines dashed.
_LINES = {
    "refined": ("#e0561f", ""),
    REPAIRED: ("#a3200b", ""),
    "glu": ("#2f86d6", ""),
    "glu-exhaustive": ("#9467d0", ""),
    "gnu": ("#22a8b0", ""),
    "guided-filter": ("#2e9e55", "7 4"),
    "bgu": ("#d25fa6", "7 4"),
    "bgu-fast": ("#c79a10", "7 4"),
    "jbu": ("#a06a4a", "2 4"),
    "bilinear": ("#8a8f98", "2 4"),
}
_OWN = {
    "refined": "glup's default, which carries the photo's detail into the result",
    REPAIRED: "the same, with the operator run again at full size where the result is least certain",
    "glu": "guided linear upsampling as in Song et al. 2023, where each pixel blends two samples",
    "glu-exhaustive": "guided linear upsampling with every pair of samples tried",
    "gnu": "guided nearest upsampling, where each pixel copies the sample nearest in colour",
}
_BASELINES = {
    "guided-filter": "the fast guided filter of He and Sun 2015",
    "bgu": "bilateral guided upsampling, Chen et al. 2016",
    "bgu-fast": "the quicker, local form of bilateral guided upsampling",
    "jbu": "joint bilateral upsampling, Kopf et al. 2007",
    "bilinear": "a plain enlargement, which ignores the photo",
}


def render(comparison: Comparison, galleries: Sequence[pictures.Gallery]) -> bytes:
    """The page. `galleries` belong to the first of the inputs."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("page")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["duration"] = duration_text
    means = comparison.means
    page = environment.get_template("report.html").render(
        comparison=comparison,
        means=means,
        advice=recommend(comparison),
        galleries=[asdict(gallery) for gallery in galleries],
        scores=[[[trial.psnr, trial.ssim] for trial in each.trials] for each in comparison.inputs[: len(galleries)]],
        plots={score: plot.lay_out(means, score) for score in ("psnr", "ssim")},
        frame=plot,
        repaired=REPAIRED,
        lines=_LINES,
        families={"glup's methods": _OWN, "Others, for comparison": _BASELINES},
        pictures=pictures,
    )
    # A file's name may hold bytes that are not UTF-8.
    return page.encode(errors="replace")
