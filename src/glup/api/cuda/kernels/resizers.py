"""Works out how another tool most likely shrank the guide, from the result that it made."""

import math
from typing import Any

from numba import cuda

from glup.methods.resizers import LEAST_ODDS, LIKELIER

from .compiler import ONE, ZERO, f32, helper, kernel
from .targets import span_of


@helper
def _detail(probe: Any, planes: Any, ranges: Any, term: Any, row: Any, x: Any) -> Any:
    """The second difference along a row. The terms are the channels of the probe's row, and then the target's."""
    channel = term - probe.shape[1]
    if channel < 0:
        left, middle, right, scale = f32(probe[x, term]), f32(probe[x + 1, term]), f32(probe[x + 2, term]), ONE
    else:
        left, middle, right = planes[channel, row, x], planes[channel, row, x + 1], planes[channel, row, x + 2]
        scale = ONE / span_of(ranges, channel)
    detail = ((right - middle) - (middle - left)) * scale
    return detail if math.isfinite(detail) else ZERO


@kernel
def detail_products(probes: Any, planes: Any, ranges: Any, rows: Any, terms: Any, out: Any) -> None:
    """For each resizer, pair of terms and column, the sum over the probed rows. `probes` holds only those rows."""
    column, pair, resizer = cuda.grid(3)
    if column >= out.shape[2] or pair >= out.shape[1]:
        return
    total = ZERO
    for index, row in enumerate(rows):
        probe = probes[resizer * len(rows) + index]
        first = _detail(probe, planes, ranges, pair // terms, row, column)
        total += first * _detail(probe, planes, ranges, pair % terms, row, column)
    out[resizer, pair, column] = total


@helper
def _odds(products: Any, colours: Any, terms: Any) -> Any:
    """The share of the target that a linear map of the guide explains, over the share that it doesn't."""
    ridge, share = f32(1e-30), ZERO
    for k in range(colours):
        ridge += f32(1e-6) * products[k * terms + k]
    for k in range(colours):
        pivot = max(products[k * terms + k], ZERO) + ridge
        for i in range(k + 1, terms):
            factor = products[i * terms + k] / pivot
            for j in range(k + 1, colours):
                products[i * terms + j] -= factor * products[j * terms + k]
            if i >= colours:
                share += factor * products[i * terms + k] / (products[i * terms + i] + f32(1e-30))
    share /= f32(terms - colours)
    return share / (f32(1.0001) - share)


@kernel
def likeliest(products: Any, colours: Any, terms: Any, choice: Any) -> None:
    if cuda.grid(1) > 0:
        return
    choice[0], best = 0, f32(LIKELIER) * _odds(products[0], colours, terms)
    for resizer in range(1, products.shape[0]):
        odds = _odds(products[resizer], colours, terms)
        if odds > best and odds > f32(LEAST_ODDS[resizer]):
            choice[0], best = resizer, odds
