"""Could the fitted system have made this record? Its summaries, among those of simulated ones.

A wrong model often has the right levels and the wrong movement, so both are compared. The test is
of each summary being off by more than a slack, within which no answer would suffer. The scatter of
the simulations is itself learnt from the record, through the fit. So Student's law is used with as
many degrees of freedom as the record has events behind the summary, if those are fewer than the
simulations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lqestim._base import Array, Message, message, quantity
from lqestim.inference.checks._independence import USE_A_REPLAY
from lqestim.inference.checks._results import FEWEST, LEVEL, Check
from lqestim.inference.checks._simulation import N_SIMULATIONS, Ensemble

#: The quantiles of the busy readings that are compared. One stall would move the maximum.
_QUANTILES = np.array([0.5, 0.9, 0.98])
#: The slack on the logarithm of a scale, on a load, and on a share or a correlation.
_SCALE_SLACK, _LOAD_SLACK, _SHARE_SLACK = 0.1, 0.05, 0.03
#: Uneven gaps are put in so many classes, each half a mean gap wide.
_STRATA = 8
#: The memory is compared at these lags.
_LAGS = (1, 10)

_ADVICE = message(
    "The fitted queue misstates the very waits that were recorded, so its answers for other loads "
    "and rates are wrong too. Bursts, a change of the input, several servers, a full buffer, a "
    "wrong {service_rate} and coarse or noisy readings all do this. {remedy}",
    remedy=USE_A_REPLAY,
)


class Departure(NamedTuple):
    """How far one summary of the record lies from those of the simulations."""

    #: For the hypothesis that it is within its slack.
    pvalue: float
    is_above: bool
    finding: Message


def check_readings(ensemble: Ensemble) -> Check:
    """Compare the levels, the sizes of the changes and the memory."""
    if not can_compare(ensemble):
        return not_compared(f"This needs {FEWEST} readings, and {FEWEST // 5} that are busy.")
    levels, error = ensemble.levels, ensemble.instrument.error
    departures = [*_of_levels(levels, ensemble.instrument.floor, error, "workload")]
    departures += [*_of_changes(ensemble), *_of_memory(levels, error)]
    return _verdict(
        departures, "The fitted queue reproduces the levels and the movement of the readings."
    )


def check_waits(found: Array) -> Check:
    """Compare the work that the jobs of a log find. The first row of ``found`` is the log's."""
    finding = "The fitted queue reproduces the waits that the log causes."
    return _verdict(_of_levels(found, 0.0, 0.0, "work that a job finds"), finding)


def compare_inflow(ensemble: Ensemble) -> Departure | None:
    """Does as much work come to a long queue as in the simulations?

    Bursts bring more and feedback less. A wrong service rate feigns either.
    """
    if not can_compare(ensemble):
        return None
    before, after = _transitions(ensemble)
    long, drains = before > _median_busy(ensemble.levels), ensemble.drains
    inputs = after - np.maximum(before - drains, 0.0)
    # Readings far apart show the work of a part of their gap only.
    unit = np.minimum(drains, _mean_where(np.abs(after - before), long)[0])
    inflow = _mean_where(inputs, long) / np.maximum(_mean_where(unit, long), 1e-300)
    return _departure("", inflow, _LOAD_SLACK + ensemble.instrument.error / 2 / unit.mean())


def feedback_pvalue(ensemble: Ensemble) -> float:
    """For no less work coming the longer the queue is, over gaps in which it cannot empty.

    Each input is capped at a typical one, so that the jobs are all but counted. Noise and a ceiling
    make a slope too, which the simulations share.
    """
    before, after = _transitions(ensemble)
    drains = ensemble.drains
    busy, inputs = before > drains + ensemble.instrument.floor, after - before + drains
    seen = inputs[0][busy[0] & (inputs[0] > _SCALE_SLACK * drains)]
    if len(seen) < FEWEST:
        return 1.0
    cap = np.median(seen)
    inputs = np.clip(inputs, -cap, cap)
    levels = np.minimum(before, np.quantile(before, _QUANTILES[-1], axis=1, keepdims=True))
    levels **= 2  # People and senders mind a long wait more than in proportion.
    # Only a long queue lasts through a long gap, so each gap is compared with others like it.
    strata = np.minimum(2 * drains // drains.mean(), _STRATA - 1) == np.arange(_STRATA)[:, None]
    counts = np.maximum(1.0 * busy @ strata.T, 1)
    levels, excess = (
        busy * (x - (busy * x) @ strata.T / counts @ strata) for x in (levels, inputs)
    )
    terms = levels * excess
    scores = terms.sum(axis=1) / np.maximum(np.linalg.norm(terms, axis=1), 1e-300)
    # What the slope takes off the input, from the lowest level to the highest.
    falls = (
        -terms.sum(axis=1) * np.ptp(levels, axis=1) / np.maximum((levels**2).sum(axis=1), 1e-300)
    )
    # The scores are standardised already, so a smaller scatter among the simulations is chance.
    score = (scores[0] - scores[1:].mean()) / max(scores[1:].std(ddof=1), 1.0)
    matters = falls[0] - falls[1:].mean() > _SCALE_SLACK * inputs[0][busy[0]].mean()
    return float(special.stdtr(N_SIMULATIONS - 1, score)) if matters else 1.0


def can_compare(ensemble: Ensemble) -> bool:
    """Whether the record shows enough for a pass to mean anything."""
    record = ensemble.record
    return bool(record.n_transitions >= FEWEST and np.count_nonzero(record.values) >= FEWEST // 5)


def not_compared(reason: str) -> Check:
    """The check, skipped."""
    return Check("distribution", "skipped", None, reason, _ADVICE)


def _verdict(departures: Iterable[Departure], passed: str) -> Check:
    worst, *others = sorted(departures)
    pvalue = min(1.0, (1 + len(others)) * worst.pvalue)
    if pvalue >= LEVEL:
        return Check("distribution", "passed", pvalue, passed, _ADVICE)
    return Check("distribution", "failed", pvalue, worst.finding, _ADVICE)


def _departure(
    what: str,
    values: Array,
    slack: float,
    show: Callable[[float], Any] = "{:.2f}".format,
    events: float = np.inf,
) -> Departure:
    """Test the first of ``values``, which rests on so many ``events``, against the others."""
    seen, usual = values[0], values[1:].mean()
    error = values[1:].std(ddof=1) * np.sqrt(1 + 1 / N_SIMULATIONS)
    score = (abs(seen - usual) - slack) / max(error, 1e-12)
    text = "{what} is {seen}, but {usual} in the fitted queue."
    finding = message(text, what=what, seen=show(seen), usual=show(usual))
    freedom = np.clip(events, 1, N_SIMULATIONS - 1)
    return Departure(float(special.stdtr(freedom, -score)), seen > usual, finding)


def _of_scale(what: str, sizes: Array, offset: float, error: float, events: float) -> Departure:
    """Test an amount of work by its logarithm. ``offset`` keeps that of 0 finite."""

    def show(logarithm: float) -> Message:
        return message("{x:.3g}", x=quantity(max(np.exp(logarithm) - offset, 0.0), "work"))

    slack = _SCALE_SLACK + np.log1p(error / (sizes[0] + offset))
    return _departure(what, np.log(sizes + offset), slack, show, events)


def _of_levels(levels: Array, floor: float, error: float, name: str) -> Iterator[Departure]:
    busy = np.mean(levels > 0, axis=1)
    # An error of the levels moves as many below the floor as lie that far above it.
    doubtful = np.mean((levels > 0) & (levels <= floor + 2 * error))
    what = f"The share of the time that the {name} is above 0"
    yield _departure(what, busy, _SHARE_SLACK + doubtful, "{:.1%}".format)
    if busy[0]:
        shares, offset = 1 - busy[0] * (1 - _QUANTILES), _SCALE_SLACK * _median_busy(levels)
        quantiles = np.quantile(levels, shares, axis=1)
        beyond = levels.shape[1] * (1 - shares)
        for share, sizes, events in zip(shares, quantiles, beyond, strict=True):
            yield _of_scale(f"The {share:.1%} quantile of the {name}", sizes, offset, error, events)
        # They rise and fall together by chance, so their ratio shows a short tail sooner.
        ratios = np.log((quantiles[-1] + offset) / (quantiles[0] + offset))
        what = f"The ratio of a long to a typical {name}"
        slack = _SCALE_SLACK + np.log1p(error / (quantiles[0, 0] + offset))
        yield _departure(what, ratios, slack, lambda ratio: f"{np.exp(ratio):.3g}", beyond[-1])


def _of_changes(ensemble: Ensemble) -> Iterator[Departure]:
    before, after = _transitions(ensemble)
    long, changes = before > _median_busy(ensemble.levels), after - before
    offset = _SCALE_SLACK * np.abs(changes[0]).mean() or 1.0
    for what, sizes, rows in (
        ("The mean fall of a long queue", -changes, long),
        ("The mean rise of a long queue", changes, long),
        ("The mean rise of a short queue", changes, ~long),
    ):
        sizes = np.maximum(sizes, 0.0)
        # Kish's effective number, by which a few large changes count as few.
        seen = sizes[0][rows[0]]
        events = seen.sum() ** 2 / max(seen @ seen, 1e-300)
        yield _of_scale(what, _mean_where(sizes, rows), offset, ensemble.instrument.error, events)


def _of_memory(levels: Array, error: float) -> Iterator[Departure]:
    # Like ranks, these keep a few large jobs from deciding.
    bounded = levels / (levels + _median_busy(levels))
    bounded -= bounded.mean(axis=1, keepdims=True)
    squares = np.maximum(np.sum(bounded**2, axis=1), 1e-300)
    # The size of the noise is itself a guess, and it weakens any correlation.
    slack = _SHARE_SLACK + error**2 / (levels[0].var() + error**2 or 1.0) / 2
    for lag in _LAGS:
        memory = np.sum(bounded[:, lag:] * bounded[:, :-lag], axis=1) / squares
        yield _departure(f"The correlation of readings {lag} apart", memory, slack)


def _transitions(ensemble: Ensemble) -> tuple[Array, Array]:
    linked = slice(None) if ensemble.record.linked is None else ensemble.record.linked
    return ensemble.levels[:, :-1][:, linked], ensemble.levels[:, 1:][:, linked]


def _median_busy(levels: Array) -> float:
    return float(np.median(levels[0][levels[0] > 0]))


def _mean_where(values: Array, chosen: Array) -> Array:
    """The mean of the chosen values in each row, or of all in a row that has none."""
    chosen = chosen | ~chosen.any(axis=1, keepdims=True)
    return np.sum(values * chosen, axis=1) / chosen.sum(axis=1)
