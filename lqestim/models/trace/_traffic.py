"""The jobs that feed a replay, and the spans of time in which they were watched."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import (
    Array,
    Seed,
    check_amounts,
    check_flat,
    check_generator,
    check_numbers,
    check_positive,
    refuse,
)
from lqestim.models.trace._ties import rounding_step, spread
from lqestim.persistence import Persistent


@dataclass(frozen=True, eq=False)
class Events:
    """The jobs, with the start of each span among them as if its backlog were one more."""

    times: Array
    sizes: Array
    #: The time until the next event, or the end of the span.
    gaps: Array
    #: The positions of the spans' starts.
    openings: Array
    is_job: Array

    def spans(self) -> list[slice]:
        """Return the events of each span."""
        edges = [*self.openings.tolist(), len(self.times)]
        return list(map(slice, edges[:-1], edges[1:]))


@dataclass(frozen=True, eq=False)
class Traffic(Persistent):
    """Jobs in order of arrival, each within one of the spans. The arrays are read-only."""

    arrivals: Array
    sizes: Array
    #: The start and the end of each span, in order.
    spans: Array
    #: The backlog at the start of each span.
    initial: Array
    #: The tick within which the arrivals were spread, or 0.
    resolution: float
    #: The date that is time 0, if the times were dates.
    origin: np.datetime64 | None

    def __post_init__(self) -> None:
        for array in self.arrivals, self.sizes, self.spans, self.initial:
            array.flags.writeable = False

    @classmethod
    def checked(
        cls,
        arrivals: ArrayLike,
        sizes: ArrayLike,
        spans: ArrayLike | None,
        initial: ArrayLike,
        resolution: float | str,
        random_state: Seed,
    ) -> Traffic:
        """Check, copy and order the arguments of :class:`TraceQueue`."""
        dates = _as_dates(arrivals)
        origin = None if dates is None or not dates.size else np.fmin.reduce(dates, axis=None)
        times = check_flat("arrivals", as_times("arrivals", arrivals, origin))
        work = check_flat("sizes", check_amounts("sizes", _durations_as_seconds(sizes)))
        if np.ndim(sizes) == 0:
            work = np.full(len(times), work[0])
        if len(times) != len(work):
            raise ValueError(
                f"arrivals and sizes must have the same length, got {len(times)} and {len(work)}."
            )
        windows = None if spans is None else _check_spans(as_times("spans", spans, origin), times)
        if (times[1:] < times[:-1]).any():
            order = np.argsort(times, kind="stable")
            times, work = times[order], work[order]
        if isinstance(resolution, str) and resolution == "auto":
            tick = rounding_step(times)
        else:
            tick = check_positive("resolution", resolution, allow_zero=True)
        if windows is None:
            windows = _whole_span(times, tick)
        if tick:
            ends = windows[np.searchsorted(windows[:, 0], times, side="right") - 1, 1]
            times = spread(times, ends, tick, check_generator(random_state))
        backlogs = check_flat("initial", check_amounts("initial", _durations_as_seconds(initial)))
        if len(backlogs) not in (1, len(windows)):
            raise ValueError(
                f"initial must be one backlog, or one for each of the {len(windows)} span(s), "
                f"got {len(backlogs)}."
            )
        backlogs = np.broadcast_to(backlogs, len(windows))
        return cls(times.copy(), work.copy(), windows.copy(), backlogs.copy(), tick, origin)

    @cached_property
    def duration(self) -> float:
        return float(np.diff(self.spans).sum())

    @cached_property
    def work(self) -> float:
        return float(self.sizes.sum())

    @cached_property
    def events(self) -> Events:
        starts, ends = self.spans.T
        places = np.searchsorted(self.arrivals, starts)
        openings = places + np.arange(len(places))
        times = np.insert(self.arrivals, places, starts)
        following = np.roll(times, -1)
        following[np.roll(openings, -1) - 1] = ends
        is_job = np.ones(len(times), dtype=bool)
        is_job[openings] = False
        sizes = np.insert(self.sizes, places, self.initial)
        return Events(times, sizes, following - times, openings, is_job)

    def sped_up(self, factor: float) -> Traffic:
        """Return the same jobs, with the time since the start divided by ``factor``."""
        start = self.spans[0, 0]
        arrivals, spans = (start + (t - start) / factor for t in (self.arrivals, self.spans))
        tick = self.resolution / factor
        return Traffic(arrivals, self.sizes, spans, self.initial, tick, self.origin)


def as_times(name: str, values: ArrayLike, origin: np.datetime64 | None) -> Array:
    """Return times as numbers: dates as the seconds since ``origin``, and durations as seconds."""
    dates = _as_dates(values)
    if dates is None:
        return check_numbers(name, _durations_as_seconds(values))
    if origin is None:
        raise ValueError(f"{name} holds dates, but the arrivals are numbers. Give both alike.")
    if np.isnat(dates).any():
        raise ValueError(f"{name} has no date at position {np.isnat(dates).argmax()}.")
    return (dates - origin) / np.timedelta64(1, "s")


def _as_dates(values: Any) -> Array | None:
    """Return dates of any kind in UTC, or None if these are no dates."""
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        return np.asarray(values, dtype="datetime64[ns]")
    array = np.asarray(values)
    if array.dtype == object and array.size and isinstance(array.flat[0], datetime.date):
        in_utc = [
            date.astimezone(datetime.UTC).replace(tzinfo=None)
            if getattr(date, "tzinfo", None)
            else date
            for date in array.flat
        ]
        return np.array(in_utc, dtype="datetime64[us]").reshape(array.shape)
    return array.astype(np.result_type(array, "M8[s]")) if array.dtype.kind == "M" else None


def _durations_as_seconds(values: Any) -> Array:
    if np.ma.is_masked(values):
        values = values.astype(float).filled(np.nan)
    array = np.asarray(values)
    if array.dtype == object and array.size and isinstance(array.flat[0], datetime.timedelta):
        array = array.astype("timedelta64[us]")
    return array / np.timedelta64(1, "s") if array.dtype.kind == "m" else array


def _check_spans(spans: Array, arrivals: Array) -> Array:
    windows = spans.reshape(1, 2) if spans.shape == (2,) else spans
    if windows.ndim != 2 or windows.shape[1] != 2 or not len(windows):
        raise ValueError(f"spans must be rows of [start, end], got shape {spans.shape}.")
    starts, ends = windows.T
    if (np.diff(windows.ravel()) < 0).any() or not (ends > starts).any():
        raise ValueError(
            "spans must be in order and last some time, and each must end before the next starts."
        )
    span = np.searchsorted(starts, arrivals, side="right") - 1
    refuse("arrivals", arrivals, (span < 0) | (arrivals > ends[span]), "within the spans")
    return windows


def _whole_span(arrivals: Array, tick: float) -> Array:
    """From the first arrival until one mean gap after the last, so that each job has a gap."""
    if not len(arrivals) or arrivals[-1] == arrivals[0]:
        raise ValueError(
            "The load needs two different arrival times. Pass more jobs, or say for how long the "
            "traffic was watched, with spans=[(start, end)]."
        )
    gap = (arrivals[-1] - arrivals[0]) / (len(arrivals) - 1)
    return np.array([[arrivals[0], arrivals[-1] + max(gap, tick)]])
