"""Make the differences between local times true: across midnight and daylight saving."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lqestim._base import SECONDS, Array, message, setting
from lqestim.io._table import Table

_HOUR, DAY = SECONDS["h"], SECONDS["day"]
#: The weeks in which clocks go forward, as month and day: North America, Europe, New Zealand,
#: Australia.
_SPRING_DAYS = [first + day for first in (308, 325, 924, 1001) for day in range(7)]


def seconds_of(times: pd.Series) -> Array:
    """Return dates as Unix seconds, and numbers as they are."""
    if times.dtype.kind != "M":
        return times.to_numpy(dtype=float)
    naive = times.dt.tz_convert(None) if times.dt.tz else times
    return (naive.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def past_midnight(seconds: pd.Series) -> pd.Series:
    """Let times of day run on into the next day, in either order of the rows."""
    known = seconds.dropna()
    if known.empty or known.max() > DAY:
        return seconds
    steps = np.diff(known, prepend=known.iloc[0])
    forward = (steps % DAY).sum() <= (-steps % DAY).sum()
    wraps = steps < -DAY / 24 if forward else steps > DAY / 24
    if wraps.mean() > 0.3 and wraps.sum() > 1:
        return seconds  # Rows in no order.
    days = np.cumsum(wraps) if forward else wraps.sum() - np.cumsum(wraps)
    return (known + DAY * days).reindex(seconds.index)


def on_a_steady_clock(dates: pd.Series, table: Table) -> pd.Series:
    """Return local times so that their differences are true across daylight-saving changes."""
    zone = table.options.timezone
    if dates.dt.tz is not None:
        return dates.dt.tz_convert(zone) if zone else dates
    known = dates.dropna()
    steps = np.diff(seconds_of(known))
    if (steps < 0).sum() > (steps > 0).sum():
        known, steps = known.iloc[::-1], -steps[::-1]
    if zone is not None:
        return _localize(known, steps, zone, table).reindex(dates.index)

    hours = np.zeros(len(known), dtype=int)
    hours[_steps_back_by_an_hour(known, steps) + 1] = 1
    hours[_skipped_hours(known, steps) + 1] = -1
    if not hours.any():
        return dates
    first = np.flatnonzero(hours)[0]
    way, event = ("back", "ends") if hours[first] > 0 else ("forward", "begins")
    table.remarks.warnings.append(
        message(
            "The clock goes {way} at {line}, as when daylight saving {event}, so later "
            "times were moved by an hour. To be sure, pass the zone, as in {timezone=}, or "
            "{utc} if the clock never changes.",
            way=way,
            line=f"{table.row_word.lower()} {known.index[first]}",
            event=event,
            timezone="Europe/Berlin",
            utc=setting("timezone", "UTC"),
        )
    )
    return (known + pd.to_timedelta(hours.cumsum(), unit="h")).reindex(dates.index)


def _skipped_hours(dates: pd.Series, steps: Array) -> Array:
    """Return the steps at which daylight saving seems to begin, in a record without such gaps."""
    long = np.flatnonzero(steps > _HOUR)
    if not 0 < len(long) <= len(steps) / 20:
        return long[:0]
    usual = np.median(steps)
    long = long[steps[long] <= _HOUR + min(20 * usual, _HOUR)]
    before, after = dates.iloc[long].dt, dates.iloc[long + 1].dt
    is_change = (after.day_of_week == 6) & after.hour.between(2, 4)
    is_change &= (100 * after.month + after.day).isin(_SPRING_DAYS)
    is_change = is_change.to_numpy() & (after.hour.to_numpy() - before.hour.to_numpy() == 2)
    return long[is_change] if is_change.all() else long[:0]


def _steps_back_by_an_hour(dates: pd.Series, steps: Array) -> Array:
    """Return the steps at which daylight saving seems to end, in rows otherwise in order."""
    back = np.flatnonzero(steps <= 0)
    if not 0 < len(back) <= len(steps) / 2:
        return back[:0]
    usual, after = np.median(steps[steps > 0]), dates.iloc[back + 1].dt
    # Clocks go back in the night to a Sunday, in the autumn of either hemisphere.
    is_night = (after.day_of_week == 6) & (after.hour <= 3) & after.month.isin([3, 4, 9, 10, 11])
    true_steps = steps[back] + _HOUR
    is_usual = (
        (true_steps > 0) & (true_steps <= 20 * usual) & ((steps[back] < 0) | (usual == _HOUR))
    )
    changes = back[is_night.to_numpy() & is_usual]
    return changes if (steps < 0).sum() <= len(changes) else back[:0]


def _localize(dates: pd.Series, steps: Array, zone: str, table: Table) -> pd.Series:
    local = dates.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    unclear = np.flatnonzero(local.isna())
    if len(unclear) == 0:
        return local
    # In the hour that occurs twice, it is summer until the clock has gone back.
    summer = np.ones(len(dates), dtype=bool)
    for run in np.split(unclear, np.flatnonzero(np.diff(unclear) > 1) + 1):
        inner = steps[run[:-1]]
        if len(inner) and inner.min() <= 0 and (inner.min() < 0 or len(inner) == 1):
            summer[run[inner.argmin() + 1 :]] = False
    local = dates.dt.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    if local.hasnans:
        line = local.isna().idxmax()
        raise ValueError(
            message(
                "{line} holds {date}, a time that clocks skipped in {zone}. So {timezone=} is "
                "not the zone of this {whole}.",
                line=f"{table.row_word} {line}",
                date=dates[line],
                zone=zone,
                timezone=zone,
                whole=table.noun,
            )
        )
    return local
