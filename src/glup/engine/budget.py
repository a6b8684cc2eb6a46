"""A time budget: learns what an operator and glup cost, and chooses the largest small image that fits."""

import math
import statistics
import threading
from collections import deque

import numpy as np

# In samples: the small image of the first run, and the least that is ever used.
_FIRST, _LEAST = 2500, 256
# Shares of the budget: what is aimed for, and the range within which a size is kept, so that a clip doesn't pump.
_AIM, _KEPT = 0.85, (0.62, 1.1)
_MOST_GROWTH = 16
# glup's own seconds for each pixel and for each sample, until its runs have scaled them.
_OWN = 8e-9, 1.2e-7
_REMEMBERED_SIZES = 6
# Key frames are spaced so that the operator can run at the usual ratio, but no further apart than this.
_USUAL_RATIO, _WIDEST_SPACING = 8, 30


class _Cost:
    """An operator's seconds, as a sum of a fixed, a linear and a quadratic part in the pixels that it is given."""

    def __init__(self) -> None:
        self._runs: dict[int, deque[float]] = {}  # From the size that ran longest ago.

    def __len__(self) -> int:
        return len(self._runs)

    def record(self, samples: int, seconds: float) -> None:
        times = self._runs.pop(samples, deque(maxlen=5))
        times.append(max(seconds, 1e-6))
        now = statistics.median_low(times)
        # More pixels never take less time, so a run that says so was warming up, or the operator has changed.
        self._runs = {
            size: runs
            for size, runs in list(self._runs.items())[1 - _REMEMBERED_SIZES :]
            if (
                statistics.median_low(runs) < 1.15 * now if size < samples else now < 1.15 * statistics.median_low(runs)
            )
        } | {samples: times}

    def at(self, samples: np.ndarray) -> np.ndarray:
        sizes, times = self._points()
        # Two sizes can't tell linear from quadratic, so the dearer is assumed.
        powers = np.array([[1], [0, 2], [0, 1, 2]][min(len(sizes), 3) - 1])
        weights = 0.6 ** np.arange(len(sizes))[::-1] / (times + 0.05 * times[-1])
        terms = (sizes[:, None] / sizes[-1]) ** powers * weights[:, None]
        parts = _non_negative_fit(terms, times * weights)
        return (samples[:, None] / sizes[-1]) ** powers @ parts * (times[-1] / parts.sum())

    def reach(self, room: float) -> float:
        """The most samples for which `at` can be trusted, with these seconds to spare."""
        sizes, times = self._points()
        if len(sizes) == 1:
            return sizes[0] * (4 if room > 3 * times[0] else 2)
        growth = times[sizes.argmax()] - times.min()
        if self.is_flat() or len(sizes) > 2:
            return sizes.max() * _MOST_GROWTH
        return sizes.max() * min(_MOST_GROWTH, max(2, math.sqrt(max(room, 0) / growth)))

    def is_flat(self) -> bool:
        """Whether its largest run took about as long as its fastest."""
        sizes, times = self._points()
        return times[sizes.argmax()] <= 1.06 * times.min() + 2e-4

    def is_known(self, seconds: float) -> bool:
        """Whether its runs have grown enough to foretell one of this length."""
        sizes, times = self._points()
        return len(sizes) > 2 and np.ptp(times) > 0.04 * seconds

    def _points(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(list(self._runs), float), np.array(
            [statistics.median_low(runs) for runs in self._runs.values()]
        )


def _non_negative_fit(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Least squares over each choice of the few terms. SciPy's solver takes longer to import than many a budget."""
    fits = []
    for choice in range(1, 1 << terms.shape[1]):
        used, parts = (choice >> np.arange(terms.shape[1])) % 2 == 1, np.zeros(terms.shape[1])
        parts[used] = np.linalg.lstsq(terms[:, used], values)[0]
        if parts.min() >= 0:
            fits.append(parts)
    return min(fits, key=lambda parts: np.square(terms @ parts - values).sum())


class Budget:
    """It may be shared between threads, though runs that overlap then slow one another."""

    def __init__(
        self, seconds: float, skips_upsampling: bool = True, repair: float = 0, patience: int = 0, every: int | str = 1
    ) -> None:
        """With `skips_upsampling`, a run at full size costs glup nothing. `repair` is the share that is run again.

        A size that has fitted for a while is kept through up to `patience` runs in a row that it doesn't fit.
        `every` frames share a run of the operator, and "auto" leaves that to `choose_every`.
        """
        self.seconds, self._skips, self._repair = seconds, skips_upsampling, repair
        self._operator, self._lock = _Cost(), threading.RLock()
        self._own_scales = deque([1.0], maxlen=3)
        self._repair_rates: deque[float] = deque(maxlen=3)
        self._last: dict[int, int] = {}
        self._runs, self._warned = 0, False
        self._patience, self._fits, self._misses = patience, 0, 0
        self._spaces, self._every = isinstance(every, str), 1 if isinstance(every, str) else every

    def samples(self, pixels: int, spent: float = 0) -> int:
        """How many the next run on an image of this many pixels should have, when some seconds are already spent."""
        with self._lock:
            if not len(self._operator):
                return min(pixels, _FIRST)
            sizes = np.append(np.geomspace(min(_LEAST, pixels), pixels, 256)[:-1].round(), pixels)
            # Trials that took half of the time have broken the budget already, and a poor result wouldn't mend that.
            times, seconds = self._times(sizes, pixels), self.seconds - spent * (spent < self.seconds / 2)
            least = times.min()
            # Where the least that can be done nears the budget or passes it, a little more buys a far better result.
            aim = max(_AIM * seconds, (least + seconds) / 2, 1.1 * least)
            reach = self._operator.reach(self._every * max(seconds - least, 0.1 * least))
            fitting = (times <= aim) & (sizes <= reach)
            best = int(sizes[fitting].max() if fitting.any() else sizes[0])
            if self._runs == 1:  # One run can't tell a slow operator from one that is warming up.
                return int(min(pixels, reach))
            if last := self._last.get(pixels):
                share = self._times(np.array([last], float), pixels)[0] * _AIM / aim
                grows = best > 1.5 * last or best == pixels or (share < _KEPT[0] and best > 1.05 * last)
                if share <= _KEPT[1] and not grows:
                    return last
            return best

    def choose_every(self, pixels: int) -> int:
        """The least spacing of key frames that fits, once a few runs have shown the operator's cost."""
        with self._lock:
            if self._runs > 2:
                usual = np.array([pixels / _USUAL_RATIO**2])
                own = self._own(usual, pixels)[0]
                # Where glup's own work fills the budget, wider spacing would save next to nothing.
                needed = self._operator.at(usual)[0] / max(_AIM * self.seconds - own, own / 4)
                if not _KEPT[0] * self._every < needed <= _KEPT[1] * self._every:
                    self._every = min(max(1, math.ceil(needed)), _WIDEST_SPACING)
            return self._every

    def needs_trial(self, spent: float) -> bool:
        """Before the first result, runs on growing images show the operator's cost. Three show a fixed one."""
        with self._lock:
            if self._last:
                return False
            runs = self._runs
            if runs < 2 or (runs == 2 and self._operator.is_flat()):
                return spent < 3 * self.seconds
            return not self._operator.is_known(self.seconds) and spent < self.seconds / 3

    def record_operator(self, samples: int, seconds: float) -> None:
        with self._lock:
            self._operator.record(samples, seconds)
            self._runs += 1

    def choose(self, pixels: int, spent: float = 0) -> int:
        """As `samples`, for a run whose result is used. Later runs keep to its size while that fits."""
        with self._lock:
            wanted, last = self.samples(pixels, spent), self._last.get(pixels)
            if wanted == last:
                self._fits, self._misses = self._fits + 1, 0
            elif last and self._misses < min(self._fits, self._patience):
                self._misses += 1
            else:
                self._last, self._fits, self._misses = {pixels: wanted}, 0, 0
            return self._last[pixels]

    def record_result(self, samples: int, pixels: int, own: float | None, repair: float = 0) -> list[str]:
        """`own` is glup's time, unless it compiled. Warns the first time that the budget is out of reach."""
        with self._lock:
            if not (self._skips and samples == pixels):
                if own is not None:
                    self._own_scales.append(own / (_OWN[0] * pixels + _OWN[1] * samples))
                self._repair_rates.append(repair / pixels)
            least, taken = self._times(np.array([min(_LEAST, pixels), samples], float), pixels)
            known = self._runs > 4 if self._spaces else self._runs > 1 or samples == pixels
            if self._warned or not known or least <= _KEPT[1] * self.seconds or taken > 1.3 * least:
                return []
            self._warned = True
            return [
                f"the budget of {self.seconds:.3g} s can't be met: at a ratio of {math.sqrt(pixels / samples):.3g} it "
                f"takes {taken:.3g} s, and no ratio saves much more; allow more time"
            ]

    def _times(self, sizes: np.ndarray, pixels: int) -> np.ndarray:
        own = self._own(sizes, pixels)
        if self._repair_rates:
            own += statistics.median_low(self._repair_rates) * pixels
        elif self._repair:
            own += self._operator.at(np.array([self._repair * pixels]))
        return self._operator.at(sizes) / self._every + np.where((sizes == pixels) & self._skips, 0, own)

    def _own(self, sizes: np.ndarray, pixels: int) -> np.ndarray:
        return statistics.median_low(self._own_scales) * (_OWN[0] * pixels + _OWN[1] * sizes)
