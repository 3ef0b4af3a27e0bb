"""Cut the times of a series into periods, which follow the calendar if it has one."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lqestim._base import SECONDS, Array, message
from lqestim.io import seconds_of
from lqestim.records import MIN_READINGS
from lqestim.report._units import Units
from lqestim.report._values import Quantity

_MONTHS_IN = {"month": 1, "year": 12}
#: Periods count from 5 January 1970, so that weeks begin on a Monday.
_MONDAY = 4 * SECONDS["day"]
#: A time that rounding has put this share of a period before its start still belongs to it.
_ROUNDING = 1e-9


class Period(NamedTuple):
    """The start and the end, as dates or as the data's own numbers, and the rows between."""

    start: datetime | float
    end: datetime | float
    rows: slice


def cut(times: pd.Series, dated: bool, every: Quantity, units: Units) -> list[Period]:
    """Return the periods that hold any of ``times``, which are in order.

    Periods begin at multiples of their length, so that those of different series line up. With
    dates, days begin at local midnight, and months and years are the calendar's.
    """
    length = units.to_time(every) or 0.0
    if dated and times.dtype.kind != "M":
        times = pd.to_datetime(times, unit="s", utc=True).dt.round("us")
    calendar = _Calendar(times, every, length) if dated else None
    numbers = calendar.numbers() if calendar else _floor(seconds_of(times) / length)
    firsts = np.flatnonzero(np.diff(numbers, prepend=-np.inf))
    if len(firsts) > 1 and len(times) < MIN_READINGS * len(firsts):
        raise ValueError(
            message(
                "Periods of {length} hold {count:.2g} rows on average, and it takes {fewest} to "
                "tell anything, or hundreds to tell it well. Lengthen {every}.",
                length=units.duration(length),
                count=len(times) / len(firsts),
                fewest=MIN_READINGS,
            )
        )
    starts, ends = (
        calendar.dates(edges) if calendar else [float(f"{x:.15g}") for x in edges * length]
        for edges in (numbers[firsts], numbers[firsts] + 1)
    )
    rows = map(slice, firsts.tolist(), [*firsts[1:].tolist(), len(times)])
    return list(map(Period, starts, ends, rows))


def in_seconds(time: Any) -> float:
    """Return a period's start or end on the scale of ``seconds_of``."""
    if isinstance(time, datetime):
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    return time


class _Calendar:
    """Numbers the periods by the clock on the wall."""

    def __init__(self, times: pd.Series, every: Quantity, length: float) -> None:
        self._zone, self._length = times.dt.tz, length
        months = every.number * _MONTHS_IN.get(every.unit or "", 0)
        self._months = int(months) if months % 1 == 0 else 0
        # An hour that the clocks repeat is two periods, so short ones keep to one offset.
        self._fixed = length <= SECONDS["h"] and self._zone is not None
        self._offset = times.iloc[0].utcoffset()
        if self._fixed:
            self._wall = times.dt.tz_convert(None) + self._offset
        else:
            self._wall = times.dt.tz_localize(None)

    def numbers(self) -> Array:
        """The number of each time's period."""
        if self._months:
            return self._wall.to_numpy().astype("M8[M]").astype(np.int64) // self._months
        return np.maximum.accumulate(_floor((seconds_of(self._wall) - _MONDAY) / self._length))

    def dates(self, numbers: Array) -> list[datetime]:
        """The dates at which the periods with these numbers begin."""
        if self._months:
            edges = (numbers * self._months).astype("M8[M]").astype("M8[us]")
        else:
            edges = np.rint((numbers * self._length + _MONDAY) * 1e6).astype("i8").astype("M8[us]")
        wall = pd.DatetimeIndex(edges)
        if self._fixed:
            dates = (wall - self._offset).tz_localize("UTC").tz_convert(self._zone)
        else:
            earlier = np.ones(len(wall), bool)
            dates = wall.tz_localize(self._zone, ambiguous=earlier, nonexistent="shift_forward")
        return list(dates.to_pydatetime())


def _floor(periods: Array) -> Array:
    return np.floor(periods + _ROUNDING)
