"""A case as the network meets it. Nothing before the network is learned, so all of that is worked out once."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from glup.backends.grid import Grid
from glup.backends.tensors import arrays as xp
from glup.methods.planes import MARGIN, colour_planes
from glup.methods.refined import on_cpu, on_tensors
from glup.methods.refined.features import Findings
from glup.methods.refined.models import fit_model
from glup.methods.refined.network import layers_for
from glup.methods.refined.pixels import Between, across, curve_at, down
from glup.methods.refined.survey import Survey
from glup.methods.sampling import Sampled

from .cases import PIXELS, Case

REGRET, ROUGHNESS = 1.0, 12.0


class Examples(NamedTuple):
    """Every tensor ends in (example, place), and an example is one channel of a case."""

    survey: Survey
    features: Tensor
    say: Tensor
    findings: Findings  # At the four corners of each window.
    rows: Between  # This and the rest are at each window's pixels.
    columns: Between
    colours: Tensor
    curve: Tensor
    truth: Tensor
    weights: Tensor


def each_tensor(function: Any, *groups: Any) -> Any:
    """The function of the tensors that have the same place in these named tuples."""
    if isinstance(groups[0], Tensor):
        return function(*groups)
    return type(groups[0])(*(each_tensor(function, *members) for members in zip(*groups, strict=True)))


def concatenate(parts: list[Examples]) -> Examples:
    return each_tensor(lambda *tensors: torch.cat(tensors, -2), *parts)


def examples_of(case: Case) -> Examples:
    grid, channels = Grid.between(case.shape, case.small.shape), case.target.shape[2]
    sampled = Sampled(grid, case.small, grid.centres() if case.sharp else None, 1 / 255, "refined", 3)
    laid_out, (planes, _) = sampled.laid_out, colour_planes(case.target, 1 / 255, channels)
    found, features, say = on_cpu.survey_target(laid_out, planes, grid, case.sharp)
    survey = Survey(*map(_of_one_image, found))

    inside = slice(MARGIN, MARGIN + grid.columns.cells)
    colours, target, *places = (
        torch.from_numpy(array)[None]
        for array in (
            laid_out.colours[..., inside],
            planes[..., inside],
            laid_out.row_places,
            laid_out.column_places[inside],
        )
    )
    small = on_tensors.Small(grid, colours, places, torch.tensor([case.sharp]))
    rows, columns = (
        Between(*(torch.from_numpy(field[pixels]) for field in between))
        for between, pixels in zip((laid_out.rows, laid_out.columns), case.pixels, strict=True)
    )
    top, left = rows.sample[:, 0].long(), columns.sample[:, 0].long()
    corners = torch.cat([top, top, top + 1, top + 1]), torch.cat([left, left + 1, left, left + 1])
    findings = on_tensors.examine_sites(small, target, survey, *corners)
    between_them = (rows.sample == top[:, None]) & (columns.sample == left[:, None])
    weights = between_them * torch.from_numpy(case.weights).float()[:, None]

    def by_pixel(values: Tensor) -> Tensor:
        return values.flatten(-2)[..., None, None, :]

    pixels, truth = by_pixel(_unit(case.colours).movedim(2, 0)), _unit(case.truth).movedim(2, 0).flatten(1)[None]
    at = (each_tensor(by_pixel, between) for between in (rows, columns))
    examples = Examples(
        survey,
        _of_one_image(features),
        _of_one_image(say),
        findings,
        *at,
        pixels,
        curve_at(xp, survey, pixels),
        truth,
        by_pixel(weights / weights.sum()),
    )
    return each_tensor(lambda tensor: tensor[..., 0, :, :].expand(*tensor.shape[:-3], channels, -1), examples)


def results(weights: dict[str, Tensor], examples: Examples) -> Tensor:
    layers, survey = layers_for(xp, weights, examples.features, examples.say), examples.survey
    return _painted(fit_model(xp, examples.findings, survey, layers), examples)


def _painted(corners: Tensor, examples: Examples) -> Tensor:
    models, survey = corners.unflatten(-1, (4, -1, 1)).unbind(-3), examples.survey
    rows, columns, colours, curve = (
        each_tensor(lambda tensor: tensor.unflatten(-1, (models[0].shape[-2], -1)), part)
        for part in (examples.rows, examples.columns, examples.colours, examples.curve)
    )
    values = down(across(xp, *models[:2], columns), across(xp, *models[2:], columns), rows, colours, curve)
    return values.flatten(-2).clamp(survey.floor, survey.ceiling).clamp(0, 1)


def losses(weights: dict[str, Tensor], examples: Examples) -> Tensor:
    """A result that is hardly better than a plain enlargement counts more: users would have done without glup."""
    values = examples.findings.own[-1:]
    plain = _painted(torch.cat([values.new_zeros((len(examples.colours) + 3, *values.shape[1:])), values]), examples)
    result = results(weights, examples)
    ours, theirs = (_decibels(each, examples) for each in (result, plain))
    return ours + REGRET * torch.nn.functional.softplus(ours - theirs, beta=2) + _roughness(result, examples)


def _decibels(values: Tensor, examples: Examples) -> Tensor:
    """So that every operator counts alike. The absolute error keeps texture out of flat areas."""
    errors = (values - examples.truth).abs()
    squared, absolute = ((part * examples.weights).sum(-1) for part in (errors * errors, errors))
    return 5 * (squared + 4e-6).log10() + 10 * (absolute + 1e-3).log10()


def _roughness(values: Tensor, examples: Examples) -> Tensor:
    """The error that a plane in each window leaves. It is small, but it shows, as a grid or as grain."""
    errors, weights, *places = (
        part.unflatten(-1, (-1, PIXELS))
        for part in (values - examples.truth, examples.weights, examples.rows.past, examples.columns.past)
    )
    inside, axes = (weights > 0).float(), []

    def without_axes(part: Tensor) -> Tensor:
        return part * inside - sum(axis * (axis * part).sum(-1, keepdim=True) for axis in axes)

    for term in (inside, *places):
        axes.append(torch.nn.functional.normalize(without_axes(term), dim=-1, eps=1e-2))
    return ROUGHNESS * ((without_axes(errors).abs() * weights).sum((-2, -1)) + 1e-3).log10()


def _of_one_image(array: np.ndarray) -> Tensor:
    return torch.from_numpy(array).float()[..., None, :, :]


def _unit(image: np.ndarray) -> Tensor:
    return torch.from_numpy(image) / 255
