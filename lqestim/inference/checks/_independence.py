"""Does the past say anything about the work that comes next?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from lqestim._base import Array, either
from lqestim.inference.checks._residuals import Residuals
from lqestim.inference.checks._results import FEWEST, LEVEL, Check

#: Frequent readings need the longest windows to span a burst.
_WINDOWS = 4 ** np.arange(9)
#: A window must fit into the record this many times.
_FITS = 40
#: Waits grow about as the long-run variance does. A change by less than this factor passes.
_TOLERANCE = 1.25

#: What to do where the input is not of the model's kind.
USE_A_REPLAY = either(
    "Replay the traffic instead: ReplayEstimator takes readings, and TraceQueue jobs.",
    "A replay of the traffic does not rest on this.",
)
_BURSTS = (
    "The input comes in bursts or cycles, and the model assumes that it does not. Its load can be "
    "well off, and real waits can be many times longer than it says. "
) + USE_A_REPLAY
_SMOOTH = (
    "The input is steadier over long spans than the model allows: it may be paced, a full buffer "
    "may drop work, or senders may slow down when the queue is long. The model then usually "
    "overstates long waits. "
) + USE_A_REPLAY
_FEEDBACK = (
    "Customers may turn away from a long wait, senders may slow down, or a full buffer may drop "
    "work. Another server would then get other traffic, which no record can show."
)


def check_independence(
    series: list[Residuals], simulated: Sequence[Residuals] = (), counts: bool = False
) -> Check:
    """Regress each residual on the sum of those before it, over windows of several lengths.

    Noise in the readings makes neighbouring changes offset each other. Where there is any,
    the ``simulated`` residuals of the fitted system show by how much. For ``counts`` of jobs that
    is only the most: their steps are rounding if the jobs are alike, and else they are not.
    """
    usual = _usual_slopes(simulated)
    tests = [(*test, each.label) for each in series for test in _window_tests(each, usual, counts)]
    if not tests:
        finding = f"This needs {FEWEST} readings or jobs that vary."
        return Check("independence", "skipped", None, finding, _BURSTS)
    pvalue = min(1.0, len(tests) * min(test[0] for test in tests))
    significant = [test[1:] for test in tests if len(tests) * test[0] < LEVEL]
    if not significant:
        return Check("independence", "passed", pvalue, "No sign of bursts or feedback.", _BURSTS)
    # Bursts come first: the quiet spells between them also look like offsets.
    ratio, label = max(significant)
    if ratio > _TOLERANCE:
        finding = f"The {label} cluster: over long spans, {ratio:.1f} times the expected variance."
        return Check("independence", "failed", pvalue, finding, _BURSTS)
    ratio, label = min(significant)
    if ratio < 1 / _TOLERANCE:
        finding = f"The {label} offset each other: over long spans they vary too little."
        return Check("independence", "failed", pvalue, finding, _SMOOTH)
    finding = f"The {label} depend on the past too weakly to matter."
    return Check("independence", "passed", pvalue, finding, _BURSTS)


def check_inflow(is_more: bool, pvalue: float) -> Check:
    """The failed check, where a long queue gets more or less work than the model gives it."""
    if is_more:
        finding = "More work arrives when the queue is long than when it is short."
        return Check("independence", "failed", pvalue, finding, _BURSTS)
    finding = "Less work arrives the longer the queue is."
    return Check("independence", "failed", pvalue, finding, _FEEDBACK, "feedback")


def _usual_slopes(simulated: Sequence[Residuals]) -> Array:
    """For each window, the mean score over the sum of squares. The longest stands for the rest."""
    slopes = [[score for score, _ in _scores(each)] for each in simulated]
    known = np.mean(slopes, axis=0) if slopes and slopes[0] else np.zeros(1)
    return np.pad(known, (0, len(_WINDOWS) - len(known)), "edge")


def _window_tests(series: Residuals, usual: Array, or_less: bool) -> Iterator[tuple[float, float]]:
    """Yield a p-value for each window, and the long-run variance over the one to be expected."""
    for (score, error), expected in zip(_scores(series), usual, strict=False):
        if or_less:
            expected = np.clip(score, min(expected, 0.0), max(expected, 0.0))
        if error > 0:
            pvalue = 2 * special.ndtr(-abs(score - expected) / error)
            yield float(pvalue), float(1 + 2 * (score - expected) / max(1 + 2 * expected, 0.1))


def _scores(series: Residuals) -> Iterator[tuple[float, float]]:
    """Yield for each window the sum of the autocorrelations within it, and its standard error."""
    values, n = series.values, len(series.values)
    squares, totals = values**2, np.append(0.0, np.cumsum(values[:-1]))
    for window in _WINDOWS[n >= _WINDOWS * _FITS]:
        past = totals.copy()
        past[window:] -= totals[:-window]
        past = series.project(past)
        # The first form allows for a changing variance, but is too small if jumps are rare.
        variance = max(squares @ past**2, squares.mean() * (past @ past))
        yield values @ past / squares.sum(), np.sqrt(variance) / squares.sum()
