"""Divide an analysed series into periods, which take over what only the whole can tell."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lqestim._base import Array, message
from lqestim.inference import stages, transform
from lqestim.io import seconds_of
from lqestim.records import JobLog
from lqestim.report._analysis import Analysis
from lqestim.report._options import JobOptions, Options
from lqestim.report._report import Report
from lqestim.report._values import Quantity
from lqestim.report.groups._periods import Period, cut, in_seconds

#: Poisson arrivals leave more mean gaps than this unused at a period's two ends once in 300 times.
_LULL = 8


class Piece(NamedTuple):
    """A period, its rows as they are to be analysed, and the waits that a log recorded in it."""

    period: Period
    data: pd.DataFrame
    waits: Array | None = None


def divide(analysis: Analysis[Any], options: Options) -> tuple[Options, list[Piece]]:
    """Return the pieces, and ``options`` with what the whole has shown stated as if by the user."""
    whole, units = analysis.report, analysis.units
    assert options.every is not None and whole.service_rate is not None
    periods = cut(_times(whole), whole.data.attrs["dated"], options.every, units)
    one = Quantity(1.0, units.time)
    served = one._replace(number=whole.service_rate / units.to_service_rate(one))
    stated: dict[str, Any] = {"service_rate": served}
    if options.buffer == "auto":
        unit = units.to_work("buffer", Quantity(1.0)) or 1.0
        stated["buffer"] = Quantity(whole.buffer.size / unit) if whole.buffer else "none"
    if not isinstance(options, JobOptions):
        more, pieces = _of_readings(whole, options, periods)
        return replace(options, **stated | more), pieces
    more, pieces = _of_jobs(analysis, periods)
    if options.insurer:
        more |= {"service_rate": None, "premium": served, "servers": None}
    return replace(options, **stated | more), pieces


def _times(whole: Report) -> pd.Series:
    data, sampling = whole.data, whole.sampling
    if data.shape[1] > 1:
        return data.iloc[:, 0]
    if sampling is None:
        raise ValueError(message("{every} needs a column of times. Name it with {time}."))
    step = sampling.grid_step or 1 / (sampling.sampling_rate or math.nan)
    return pd.Series(step * data.index.get_level_values(-1))


def _of_readings(
    whole: Report, options: Any, periods: list[Period]
) -> tuple[dict[str, Any], list[Piece]]:
    """A busy period has no idle reading to show the base delay, so that is taken off before."""
    data, stated = whole.data, dict[str, Any](delay=False, baseline=None, servers=1)
    if whole.delay is not None:
        workloads = pd.DataFrame(transform(stages(whole.model)[0], data)).iloc[:, -1]
        data, stated["idle_tol"] = data.copy(), None
        data[data.columns[-1]] = workloads.to_numpy()
    if whole.sampling and whole.sampling.chosen_from == "times" and options.family is None:
        stated["sampling"] = whole.sampling.scheme
    return stated, [Piece(period, data.iloc[period.rows].copy()) for period in periods]


def _of_jobs(analysis: Analysis[Any], periods: list[Period]) -> tuple[dict[str, Any], list[Piece]]:
    """A lull that is ordinary in the whole log would pass for a hole in a short piece of it."""
    whole, waits = analysis.report, analysis.recorded_waits
    data, log = whole.data, JobLog.from_table(whole.data)
    times = seconds_of(data.iloc[:, 0])
    spans = log.sessions(analysis.estimator.max_gap, in_seconds=data.attrs["dated"])
    assert log.times is not None
    session = np.searchsorted(spans[:, 0], log.times, side="right") - 1
    spans = spans + (times[0] - log.times[0])
    longest = math.inf
    if len(spans) > 1:
        gaps, is_kept = np.diff(times), np.diff(session) == 0
        longest = max(gaps[is_kept].max(), (gaps[is_kept].max() + gaps[~is_kept].min()) / 2)
    stated = {"load": None, "loading": None, "servers": whole.servers, "max_gap": Quantity(longest)}
    pieces = []
    for period in periods:
        rows = period.rows
        start = max(in_seconds(period.start), spans[session[rows.start], 0])
        end = min(in_seconds(period.end), spans[session[rows.stop - 1], 1])
        jobs = _spanning(data.iloc[rows], times[rows], start, end)
        pieces.append(Piece(period, jobs, None if waits is None else waits[rows].copy()))
    return stated, pieces


def _spanning(jobs: pd.DataFrame, times: Array, start: float, end: float) -> pd.DataFrame:
    """Return the jobs, between two without work if a lull leaves an end of the period empty.

    A log is taken to last from its first job until one mean gap after its last. Without those two,
    one burst in a quiet hour would give the load of the burst and not that of the hour.
    """
    length, count = end - start, len(jobs)
    if length - (times[-1] - times[0]) <= length * min(_LULL / count, 0.5):
        return jobs.copy()
    edges = [start] if start < times[0] else []
    last = end - length / (count + len(edges) + 1)
    edges += [last] if last > times[-1] else []
    clock, size = jobs.columns
    offsets = pd.Series(edges, dtype=float) - times[0]
    if jobs[clock].dtype.kind == "M":
        offsets = pd.to_timedelta(offsets, unit="s").dt.round("us")
    marks = pd.DataFrame({clock: jobs[clock].iloc[0] + offsets, size: 0.0})
    spanning = pd.concat([jobs, marks.astype({size: jobs[size].dtype})])
    spanning = spanning.sort_values(clock, kind="stable", ignore_index=True)
    spanning.attrs = jobs.attrs
    return spanning
