"""Moves samples onto what the grid misses (Song et al. 2023, Algorithm 2).

As printed, a trial refits only the component's own pixels, which leaves their neighbours pointing at
samples that have changed. Here it refits, scores and rolls back every pixel whose window holds a moved
sample, so the total error never rises. Trials work on tiles: one row of windows by one register of pixels.
"""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.lanes import Buffer, Value, Variable, constant, lane_count, loop, total, traced, when, where
from glup.backends.cpu.threads import run_bands
from glup.backends.grid import Axis
from glup.methods.guides import as_colour
from glup.methods.planes import MARGIN

from .blocks import Block
from .components import Components, large_errors
from .pairs import ERROR_UNIT, fit_block
from .samples import Form, Layout, Samples

SMALLEST = 6  # Smaller components are noise, and not worth a sample.
# A trial must save this share of its component's error: moves that barely pay only roughen the small image.
LEAST_SAVING = 2 / 3

_BAND_PIXELS = 25_000


class Trials(NamedTuple):
    """One for each component. Trial k has the moves and the tiles from `ends[k]` up to `ends[k + 1]`."""

    moves: Any  # (cell row, cell column, pixel row, pixel column, the component's error in the cell)
    tiles: Any  # (row of windows, tile column)
    ends: Any  # (moves, tiles)
    waves: Any  # A trial must follow those of earlier waves, and is independent of its own wave's.


class Fit(NamedTuple):
    """What trials read and change."""

    guide: Any
    sources: Any
    pairs: Any
    errors: Any
    changed: Any  # For each tile, the last iteration that kept a move in its windows.


def move_samples(
    samples: Samples,
    guide: np.ndarray,
    sources: np.ndarray,
    pairs: np.ndarray,
    errors: np.ndarray,
    threshold: float,
    iterations: int,
) -> None:
    """Changes the samples, their sources, the pairs and the errors in place."""
    height, width = len(samples.layout.row_start) - 1, -(-samples.grid.columns.pixels // lane_count())
    fit = Fit(guide, sources, pairs, errors, np.zeros((height, width), np.int32))
    for iteration in range(1, iterations + 1):
        components = large_errors(errors, int(min(threshold / ERROR_UNIT, 65535)), SMALLEST)
        trials = _plan_trials(samples, *_moves(samples, errors, components))
        _run(samples, fit, trials, iteration)
        if fit.changed.max() < iteration:
            break


def _moves(samples: Samples, errors: np.ndarray, components: Components) -> tuple[np.ndarray, np.ndarray]:
    """Every component's moves, and where each one's end."""
    runs, rows, columns = components.runs, samples.grid.rows, samples.grid.columns
    most = (columns.cell[runs[:, 2] - 1] - columns.cell[runs[:, 1]] + 1).sum()
    moves, ends = np.empty((most, 5), np.int64), np.zeros(len(components.ends), np.int64)
    slots = np.full(samples.grid.small_shape, -1, np.int32)
    _list_moves(errors, runs, components.ends, rows.cell, columns.cell, slots, moves, ends)
    return moves[: ends[-1]], ends


def _plan_trials(samples: Samples, moves: np.ndarray, move_ends: np.ndarray) -> Trials:
    side, rows, columns = samples.form.side, samples.grid.rows, samples.grid.columns

    def seen_from(axis: Axis) -> np.ndarray:
        """For each sample, the first and the last pixel whose window holds it."""
        (_, start), cells = axis.windows(side), np.arange(axis.cells)
        return start.take([cells - side // 2, cells + (side + 1) // 2], mode="clip").T - [0, 1]

    row_spans, tile_spans = samples.layout.row_window[seen_from(rows)], seen_from(columns) // lane_count()
    tiles = np.empty((len(moves) * side * (np.diff(tile_spans).max() + 1), 2), np.int32)
    ends, waves = np.stack([move_ends, np.zeros_like(move_ends)], axis=1), np.zeros(len(move_ends) - 1, np.int64)
    trials = Trials(moves, tiles, ends, waves)
    _list_tiles(*trials, row_spans, tile_spans, np.full((row_spans.max() + 1, tile_spans.max() + 1), -1))
    return trials


@kernel
def _list_moves(
    errors: np.ndarray,
    runs: np.ndarray,
    run_ends: np.ndarray,
    row_cell: np.ndarray,
    column_cell: np.ndarray,
    slots: np.ndarray,
    moves: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Each cell that a component touches would take the component's worst pixel in it."""
    count = 0
    for trial in range(len(run_ends) - 1):
        for run in range(run_ends[trial], run_ends[trial + 1]):
            y = runs[run, 0]
            for x in range(runs[run, 1], runs[run, 2]):
                row, column = row_cell[y], column_cell[x]
                slot = slots[row, column]
                if slot < ends[trial]:
                    slot = slots[row, column] = count
                    moves[slot, 0], moves[slot, 1], moves[slot, 2], moves[slot, 3], moves[slot, 4] = (
                        row,
                        column,
                        y,
                        x,
                        0,
                    )
                    count += 1
                moves[slot, 4] += errors[y, x]
                if errors[y, x] > errors[moves[slot, 2], moves[slot, 3]]:
                    moves[slot, 2], moves[slot, 3] = y, x
        ends[trial + 1] = count


@kernel
def _list_tiles(
    moves: np.ndarray,
    tiles: np.ndarray,
    ends: np.ndarray,
    waves: np.ndarray,
    row_spans: np.ndarray,
    tile_spans: np.ndarray,
    last_trial: np.ndarray,
) -> None:
    """Lists the tiles that see each trial's moves. Only trials that share a tile can affect each other."""
    count = 0
    for trial in range(len(waves)):
        for move in range(ends[trial, 0], ends[trial + 1, 0]):
            for row in range(row_spans[moves[move, 0], 0], row_spans[moves[move, 0], 1] + 1):
                for tile in range(tile_spans[moves[move, 1], 0], tile_spans[moves[move, 1], 1] + 1):
                    earlier = last_trial[row, tile]
                    if earlier == trial:
                        continue
                    if earlier >= 0:
                        waves[trial] = max(waves[trial], waves[earlier] + 1)
                    last_trial[row, tile] = trial
                    tiles[count, 0], tiles[count, 1] = row, tile
                    count += 1
        ends[trial + 1, 1] = count


def _run(samples: Samples, fit: Fit, trials: Trials, iteration: int) -> None:
    """Gives the result of running the trials one by one, on any number of threads."""
    # Within a wave from top to bottom, which is kinder to the cache.
    order = np.lexsort((trials.moves[trials.ends[:-1, 0], 0], trials.waves))
    tile_pixels = lane_count() * samples.grid.rows.pixels / samples.grid.rows.cells
    work = np.bincount(trials.waves, np.diff(trials.ends[:, 1])) * tile_pixels
    borders = np.searchsorted(trials.waves[order], np.arange(len(work) + 1))
    undo = np.empty((trials.ends[-1, 0], 2), np.int64)

    def attempt(wave: np.ndarray, start: int, stop: int) -> None:
        _attempt(samples.layout, fit, trials, undo, wave[start:stop], iteration, form=samples.form)

    for pixels, (first, last) in zip(work, pairwise(borders), strict=True):
        wave = order[first:last]
        run_bands(partial(attempt, wave), len(wave), shortest=len(wave) * _BAND_PIXELS / pixels)


@traced
def _attempt(
    layout: Layout, fit: Fit, trials: Trials, undo: Buffer, chosen: Buffer, iteration: Value, *, form: Form
) -> None:
    for index in loop(0, chosen.shape[0]):
        trial = chosen[index]
        moves, tiles = ((trials.ends[trial, kind], trials.ends[trial + 1, kind]) for kind in range(2))

        # Where nothing has changed since this trial failed, it would fail again.
        pending = Variable(constant(False, bool))
        for tile in loop(*tiles):
            pending.value |= fit.changed[trials.tiles[tile, 0], trials.tiles[tile, 1]] >= iteration - 1

        at_stake = Variable(constant(0, np.int64))
        for move in loop(*moves):
            at_stake.value += trials.moves[move, 4]

        # The second turn is the roll-back: the same steps, with the old sources.
        for turn in loop(0, 2):
            with when(pending.value):
                for move in loop(*moves):
                    row, column = trials.moves[move, 0], trials.moves[move, 1]
                    source = [where(turn > 0, undo[move, axis], trials.moves[move, 2 + axis]) for axis in range(2)]
                    for axis in range(2):
                        undo[move, axis] = fit.sources[axis, row, column]
                    _place(layout, form, fit, row, column, *source)
                rise = _refit(layout, form, fit, trials, *tiles).astype(np.float64)
                pending.value = rise >= at_stake.value.astype(np.float64) * -LEAST_SAVING
                with when((turn < 1) & (pending.value < True)):
                    for tile in loop(*tiles):
                        fit.changed[trials.tiles[tile, 0], trials.tiles[tile, 1]] = iteration


def _place(layout: Layout, form: Form, fit: Fit, row: Value, column: Value, y: Value, x: Value) -> None:
    """Takes a sample from pixel (y, x)."""
    fit.sources[0, row, column], fit.sources[1, row, column] = y, x
    colours = [as_colour(fit.guide[y, x, channel], layout.scale) for channel in range(form.channels)]
    first = where(column > 0, column + MARGIN, 0)
    last = where(column < layout.cell_columns - 1, column + MARGIN, column + 2 * MARGIN)
    for padded in loop(first, last + 1):
        for plane, colour in enumerate(colours):
            layout.features[plane, row, padded] = colour


def _refit(layout: Layout, form: Form, fit: Fit, trials: Trials, first: Value, last: Value) -> Value:
    """Fits these tiles again, and returns by how much their error rose."""
    rise = Variable(constant(0, np.int64, lane_count()))
    for tile in loop(first, last):
        row, x = trials.tiles[tile, 0], trials.tiles[tile, 1].astype(np.int64) * lane_count()
        block = Block(layout, form, row, (layout.row_start[row], layout.row_start[row + 1]), (x, x + 1))
        for y in block.rows():
            rise.value -= fit.errors.load_pixels(y, x)[0].astype(np.int64)
        fit_block(block, fit.guide, constant(0, np.int64), fit.pairs, fit.errors)
        for y in block.rows():
            rise.value += fit.errors.load_pixels(y, x)[0].astype(np.int64)
    return total(rise.value)
