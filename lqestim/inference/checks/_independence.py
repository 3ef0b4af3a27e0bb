"""Does the past say anything about the work that comes next?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from lqestim._base import Array, either
from lqestim.inference.checks._balance import Imbalance
from lqestim.inference.checks._residuals import Residuals
from lqestim.inference.checks._results import FEWEST, LEVEL, Check

#: Frequent readings need the longest windows to span a burst.
_WINDOWS = 4 ** np.arange(9)
#: A window must fit into the record this many times.
_FITS = 40
#: Waits grow about as the long-run variance does. A change by less than this factor passes.
_TOLERANCE = 1.25
#: Noise adds to the variance of a change, beside which the same bursts look smaller.
_TOLERANCE_WITH_NOISE = 1.1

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


def check_independence(series: list[Residuals], imbalance: Imbalance | None = None) -> Check:
    """Regress each residual on the sum of those before it, over windows of several lengths.

    The residuals leave out what the level explains near zero. ``imbalance`` tests that part.
    """
    check = _check_memory(series)
    if imbalance is None or not check.passed:
        return check
    if imbalance.pvalue >= LEVEL:
        return replace(check, pvalue=check.pvalue and min(check.pvalue, imbalance.pvalue))
    amount, advice = ("More", _BURSTS) if imbalance.slow else ("Less", _SMOOTH)
    finding = f"{amount} work arrives when the queue is long than when it is short."
    return Check("independence", "failed", imbalance.pvalue, finding, advice)


def check_bursts(inputs: Array, changes: Array, busy: Array, excess_pvalue: float) -> Check | None:
    """The failed check, if readings with errors show bursts all the same.

    ``inputs`` are the residuals of the ``busy`` transitions, and ``changes`` those of all. An error
    ties only two neighbouring changes, so the latest is left out of the past. ``excess_pvalue`` is
    for no more work arriving at a long queue than on average.
    """
    totals = np.append(np.zeros(2), np.cumsum(changes[:-2]))
    windows = _WINDOWS[len(changes) >= _WINDOWS * _FITS] if len(busy) >= FEWEST else _WINDOWS[:0]
    for window in windows:
        past = totals[busy] - totals[np.maximum(busy - window, 0)]
        past -= past.mean()
        score, variance = inputs @ past, max(inputs**2 @ past**2, inputs.var() * (past @ past))
        pvalue = len(windows) * float(special.ndtr(-score / np.sqrt(variance or np.inf)))
        if pvalue < LEVEL and 1 + 2 * score / (inputs @ inputs) > _TOLERANCE_WITH_NOISE:
            finding = "The changes of the workload cluster, by more than their noise explains."
            return Check("independence", "failed", pvalue, finding, _BURSTS)
    if excess_pvalue < LEVEL:
        finding = "More work arrives when the queue is long than when it is short."
        return Check("independence", "failed", excess_pvalue, finding, _BURSTS)
    return None


def _check_memory(series: list[Residuals]) -> Check:
    tests = [(*test, each.label) for each in series for test in _window_tests(each)]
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


def _window_tests(series: Residuals) -> Iterator[tuple[float, float]]:
    """Yield a p-value for each window, and the long-run variance over the one-step variance."""
    values, n = series.values, len(series.values)
    squares, totals = values**2, np.append(0.0, np.cumsum(values[:-1]))
    for window in _WINDOWS:
        if window * _FITS > n:
            return
        past = totals.copy()
        past[window:] -= totals[:-window]
        past = series.project(past)
        score = values @ past
        # The first form allows for a changing variance, but is too small if jumps are rare.
        variance = max(squares @ past**2, squares.mean() * (past @ past))
        if variance > 0:
            pvalue = 2 * special.ndtr(-abs(score) / np.sqrt(variance))
            yield float(pvalue), float(1 + 2 * score / squares.sum())
