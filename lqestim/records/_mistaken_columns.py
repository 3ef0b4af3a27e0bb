"""Columns that are valid numbers, but plainly not what the estimator takes them for.

``name`` is what the values should be: "workload", "delay" or "size".
"""

from __future__ import annotations

from typing import Any

import numpy as np

from lqestim._base import Array, cannot_tell, either, message, quantity, warn
from lqestim.records._advice import use_delay_step
from lqestim.records._table import Columns
from lqestim.records.diagnosis._memory import rank_correlation

# A mistaken column shows within this many rows.
_SAMPLE = 2**15
#: The earliest and the latest time of a record, its mean gap, its largest value, and whether
#: the times were dates.
Extent = tuple[float, float, float, float, bool]

#: Fewer numbers than this can be in order by chance.
_FEWEST_IN_ORDER = 8
#: Fewer numbers than this show neither a distribution's shape nor a correlation.
_FEWEST = 20
#: A column is in no order if this share of its steps rise, and this share fall.
_TURNS = 0.1
#: A clock's steps differ by less than this share. Those of a queue's input differ by far more.
_CLOCK_JITTER = 0.01
#: The middle half of times that are spread evenly spans 1/2 of their range, and that of gaps less.
_CROWDED = 0.35
#: Kolmogorov's statistic, times √n, exceeds this once in a thousand samples.
_UNEVEN = 1.95
#: At a higher load a log is likelier to be misread than real.
_ABSURD_LOAD = 10.0
#: A gap is short if it drains less than this share of the median workload. Across such gaps even a
#: Brownian queue keeps a rank correlation above ``_REMEMBERED``.
_SHORT, _REMEMBERED = 0.25, 0.75
#: A weaker rank correlation between neighbours is common among the sizes of real jobs.
_UNRELATED = 0.3
#: A record is taken to show idle readings from this share of zeros on.
_IDLE_SHARE = 0.01
#: A queue that is idle less often than this is so busy that its level changes slowly.
_SELDOM_IDLE = 0.1
#: Below this load the input would take work away faster than the server does.
_LEAST_LOAD = -1.0
#: How many standard errors settle a question.
_SURE = 3.5


def extent_of(columns: Columns) -> Extent | None:
    """What it takes to recognise the times of this record later, if it has any."""
    times = columns.times
    if times is None or len(times) < 2:
        return None
    first, last = float(times.min()), float(times.max())
    largest = float(np.fmax.reduce(columns.values))
    return first, last, (last - first) / (len(times) - 1), largest, columns.origin is not None


def refuse_times_alone(columns: Columns, y: Any, name: str) -> None:
    """Refuse a lone column of times: one whose values came as ``y``, or one that ticks evenly."""
    values = columns.values
    if columns.times is not None or not _in_order(values):
        return
    if _varies(y, len(values)):
        raise ValueError(
            message(
                "{X} is one column in order, like times, and {y} is ignored, so the times would "
                "be taken for the {name}s. Pass both in one table, np.column_stack([times, "
                "{name}s]). If {X} does hold the {name}s, leave {y} out.",
                name=name,
            )
        )
    low, step, high = np.quantile(np.diff(values[:_SAMPLE]), [0.05, 0.5, 0.95])
    if high - low < _CLOCK_JITTER * step:
        raise ValueError(
            message(
                "{X} is one column that rises at one steady pace, {step:.4g} from row to row, so "
                "it holds times and no {name}s. {remedy}.",
                step=step,
                name=name,
                remedy=either(f"Pass two columns, [time, {name}]", "Choose the other column"),
            )
        )


def check_not_fitted_times(values: Array, extent: Extent, name: str, named_first: bool) -> None:
    """Refuse the times of the fitted record as values, and warn of times like them.

    ``named_first`` says that the values bear the name of the first of the two fitted columns.
    Values in order are no slip by themselves: a curve of predictions is drawn from such.
    """
    first, last, gap, largest, dated = extent
    low, high, in_order = values.min(), values.max(), _in_order(values)
    # Dates may come second, and are never taken for values.
    if (named_first and not dated) or (in_order and (low, high) == (first, last)):
        raise ValueError(
            message(
                "{X} is the column of times alone, which would be taken for {name}s. Pass the "
                "{name}s, or two columns, [time, {name}].",
                name=name,
            )
        )
    spaced_alike = gap / 2 < (high - low) / max(len(values) - 1, 1) < 2 * gap
    if in_order and high > 2 * largest and (spaced_alike or low >= max(last, largest)):
        warn(
            "mistaken_column",
            message(
                "{X} is one column in order that looks like times: it reaches {high:.4g}, and the "
                "largest {name} in the fit was {largest:.4g}. One column is taken for {name}s. "
                "If these are times, pass two columns, [time, {name}].",
                high=high,
                largest=quantity(largest, "work"),
                name=name,
            ),
        )


def refuse_gaps_for_times(columns: Columns, name: str) -> None:
    """Refuse a first column that is in no order and crowds towards 0, as gaps or values do."""
    if not _could_be_gaps(columns):
        return
    assert columns.times is not None
    ordered = np.sort(columns.times)
    places = (ordered - ordered[0]) / (ordered[-1] - ordered[0])
    low, high = np.quantile(places, [0.25, 0.75])
    distance = (np.linspace(0, 1, len(places)) - places).max()
    if high - low > _CROWDED or distance * np.sqrt(len(places)) < _UNEVEN:
        return
    if _in_order(columns.values):
        finding = message("The columns look swapped: the order is [time, {name}].", name=name)
    else:
        finding = message(
            "It looks like the gaps between the rows, not their times. Add the gaps up{how}.",
            how=either(" with np.cumsum"),
        )
    raise ValueError(
        message(
            "The first column of {X} is in no order and crowds towards 0. {finding} If it does "
            "hold times, sort the rows by them.",
            finding=finding,
        )
    )


def warn_if_not_a_job_log(columns: Columns, service_rate: float) -> None:
    """Warn of gaps that only the load gives away, and of readings of a workload."""
    times, values = columns.times, np.nan_to_num(columns.values)
    if times is not None and _could_be_gaps(columns):
        time_to_serve = values.sum() / service_rate
        as_times, as_gaps = time_to_serve / np.ptp(times), time_to_serve / times.sum()
        if as_gaps < _ABSURD_LOAD < as_times:
            warn(
                "mistaken_column",
                message(
                    "The first column of {X} is in no order, and as arrival times it gives a load "
                    "of {as_times:.3g}. If it holds the gaps between arrivals, add them up{how}: "
                    "the load is then {as_gaps:.3g}.",
                    as_times=as_times,
                    as_gaps=as_gaps,
                    how=either(" with np.cumsum"),
                ),
            )
    zeros = np.mean(columns.values == 0)
    if zeros < _IDLE_SHARE or len(values) < _FEWEST:
        return
    values = columns.values[columns.order()[:_SAMPLE]]
    busy = (values[:-1] > 0) & (values[1:] > 0)
    if busy.sum() >= _FEWEST and _correlation(values[:-1][busy], values[1:][busy])[1] > _UNRELATED:
        warn(
            "mistaken_column",
            message(
                "{zeros:.0%} of the sizes are 0 and the others follow the one before, so {X} looks "
                "like readings of a workload, not a log of jobs. For readings use {instead}.",
                zeros=zeros,
                instead=either("a probe estimator or JobSizeEstimator", "lqestim fit"),
            ),
        )


def refuse_job_log(columns: Columns, service_rate: float, idle_tol: float) -> None:
    """Refuse values that are seldom idle, and forget their level faster than any queue could."""
    if columns.times is None or not np.mean(columns.values[:_SAMPLE] <= idle_tol) < _SELDOM_IDLE:
        return
    rows = columns.order()[:_SAMPLE]
    values, gaps = columns.values[rows], np.diff(columns.times[rows])
    base, median = np.quantile(values, [_SELDOM_IDLE / 2, 0.5])
    short = np.flatnonzero(service_rate * gaps < _SHORT * (median - base))
    # The very shortest are short even if the service rate is stated too low.
    short = short[np.argsort(gaps[short], kind="stable")[: max(len(gaps) // 20, 5 * _FEWEST)]]
    if _unrelated(values[short], values[short + 1]):
        raise _not_a_workload(
            message(
                "even when they are too close in time for the queue to drain at {service_rate=}",
                service_rate=service_rate,
            )
        )


def refuse_load_of_job_log(columns: Columns, load: float) -> None:
    """Refuse unrelated values that only fit as Brownian input which takes work away.

    This finds the logs that have too few short gaps for :func:`refuse_job_log`.
    """
    if columns.times is not None and load < _LEAST_LOAD:
        values = columns.values[columns.order()[:_SAMPLE]]
        if _unrelated(values[:-1], values[1:]):
            raise _not_a_workload(f"so that the load would come out as {load:.3g}")


def _not_a_workload(evidence: str) -> ValueError:
    return cannot_tell(
        "not_a_queue",
        message(
            "{X} does not behave like a workload: it is seldom idle, and each value is unrelated "
            "to the one before, {evidence}.",
            evidence=evidence,
        ),
        message(
            "If it is a log of jobs, [arrival time, size], use {jobs}. If these are measured "
            "delays that rest on a base delay, {delays}.",
            jobs=either("MG1Estimator", "lqestim jobs"),
            delays=use_delay_step("put DelayToWorkload first"),
        ),
    )


def _unrelated(before: Array, after: Array) -> bool:
    """Whether the values surely remember less of those before than a queue's would."""
    if len(before) < _FEWEST:
        return False
    correlation, _, highest = _correlation(before, after)
    return correlation < _UNRELATED and highest < _REMEMBERED


def _in_order(values: Array) -> bool:
    """Whether the values rise, or fall, all the way, with at most half of them tied."""
    if len(values) < _FEWEST_IN_ORDER:
        return False
    steps = np.diff(values[:_SAMPLE])
    one_way = steps.min() >= 0 or steps.max() <= 0
    return bool(one_way and 2 * np.count_nonzero(steps) > len(steps))


def _varies(y: Any, n: int) -> bool:
    """Whether ``y`` could be the values of ``n`` rows, and is not a mere placeholder."""
    try:
        numbers = np.asarray(y, dtype=float)
    except (TypeError, ValueError):
        return False
    return numbers.size == n and len(np.unique(numbers)) > 1


def _could_be_gaps(columns: Columns) -> bool:
    """Whether the times are plain numbers that start near 0, and often both rise and fall."""
    times = columns.times
    if times is None or columns.origin is not None or len(times) < _FEWEST:
        return False
    steps = np.diff(times[:_SAMPLE])
    falls, rises = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    return bool(min(falls, rises) > _TURNS * len(steps) and 0 <= times.min() < np.ptp(times))


def _correlation(first: Array, second: Array) -> tuple[float, float, float]:
    """The rank correlation, and limits that it surely lies between, by Fisher's transformation."""
    if not (np.ptp(first) and np.ptp(second)):
        return 0.0, -1.0, 1.0
    correlation = rank_correlation(first, second)
    # Adding to the inverse tanh, written so that it holds at ±1 too.
    shift = float(np.tanh(_SURE / np.sqrt(len(first) - 3)))
    low, high = ((correlation + s) / (1 + correlation * s) for s in (-shift, shift))
    return correlation, low, high
