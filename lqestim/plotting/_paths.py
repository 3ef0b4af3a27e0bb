"""Workload paths with holes: from readings, from a log of jobs, and thinned for drawing."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lqestim._base import Array, message
from lqestim.models import workload_from_jobs
from lqestim.records import JobLog, arrange_readings, split_columns

#: A path is thinned for this many columns of pixels.
COLUMNS = 2048


class Path(NamedTuple):
    """Points in time order. ``holes`` are the positions of those that a hole follows."""

    times: Array
    values: Array
    holes: Array


def path_of_readings(X: Any, poisson: bool | None = None) -> tuple[Path, bool]:
    """Return the path, with the holes that an estimator finds, and whether it has times.

    A NaN leaves a hole. ``poisson`` says whether long gaps are expected; by default the gaps do.
    """
    columns = split_columns(X, allow_nan=True)
    if np.isnan(columns.values).all():
        raise ValueError(
            message(
                "All {count} readings in {X} are NaN, so there is nothing to draw.",
                count=len(columns.values),
            )
        )
    record = arrange_readings(columns, poisson)
    path = Path(record.clock.astype(float), record.values.copy(), record.holes)
    return path, record.times is not None


class Replay:
    """A log of jobs, served in order of arrival from an empty queue."""

    def __init__(self, log: JobLog, service_rate: float) -> None:
        if log.times is None or not log.spans_time:
            raise ValueError(
                "The workload of a log of jobs needs two columns, [arrival time, size], with at "
                "least two different times."
            )
        if not self.is_possible(log):
            raise ValueError(
                f"{log.n_arrivals - len(log.sizes):,} of {log.n_arrivals:,} jobs have no size, so "
                "the workload that they caused is unknown. Drop them or fill them in."
            )
        self._log, self._rate = log, service_rate
        self._gaps, self._counts = log.instants()
        self._times = log.times[np.cumsum(self._counts) - 1]
        self._after = workload_from_jobs(log.times, log.logged_sizes, self._times, service_rate)
        self._before = np.append(0.0, np.maximum(self._after[:-1] - service_rate * self._gaps, 0))

    @staticmethod
    def is_possible(log: JobLog) -> bool:
        return log.spans_time and not np.isnan(log.logged_sizes).any()

    def path(self, max_gap: float | str) -> Path:
        """The exact path: at each arrival a jump, and then a fall until the next or to zero."""
        unlogged = self._log.holes(max_gap)
        room = np.append(np.where(unlogged, 0.0, self._gaps), 0.0)
        falling = np.minimum(self._after / self._rate, room)
        lowest = np.where(falling < room, 0.0, np.maximum(self._after - self._rate * room, 0.0))
        ends = np.minimum(self._times + falling, np.append(self._times[1:], np.inf))
        times = np.column_stack([self._times, self._times, ends]).ravel()
        values = np.column_stack([self._before, self._after, lowest]).ravel()
        return Path(times, values, 3 * np.flatnonzero(unlogged) + 2)

    def found(self) -> Array:
        """The work that each job finds, which includes the earlier jobs of the same instant."""
        earlier = np.append(0.0, np.cumsum(self._log.logged_sizes[:-1]))
        first = np.cumsum(self._counts) - self._counts
        ahead = earlier - np.repeat(earlier[first], self._counts)
        return np.repeat(self._before, self._counts) + ahead

    def busy_periods(self) -> Array:
        """The lengths of the busy periods. The last is cut short of arrivals, and left out."""
        starts = np.flatnonzero(self._before == 0)
        work = np.add.reduceat(self._after - self._before, starts)[:-1]
        return work[work > 0] / self._rate


def thin(path: Path, start: float, end: float, columns: int = COLUMNS) -> Path:
    """Return a few points that draw like ``path`` between two times.

    Each column keeps its first, lowest, highest and last point, so no peak is lost. If there are
    more holes than columns, those narrower than a column are bridged.
    """
    first = max(int(np.searchsorted(path.times, start, "left")) - 1, 0)
    stop = int(np.searchsorted(path.times, end, "right")) + 1
    times, values = path.times[first:stop], path.values[first:stop]
    holes = path.holes[(path.holes >= first) & (path.holes < first + len(times) - 1)] - first
    if len(times) <= 4 * columns:
        return Path(times, values, holes)
    if len(holes) > columns:
        holes = holes[times[holes + 1] - times[holes] >= (end - start) / columns]
    cuts = np.searchsorted(times, np.linspace(start, end, columns + 1))
    starts = np.unique(np.concatenate([[0], cuts[cuts < len(times)], holes + 1]))
    stops = np.append(starts[1:], len(times))
    extremes = [
        (a + values[a:b].argmin(), a + values[a:b].argmax())
        for a, b in zip(starts.tolist(), stops.tolist(), strict=True)
    ]
    kept = np.unique(np.concatenate([starts, stops - 1, np.ravel(extremes)]))
    return Path(times[kept], values[kept], np.searchsorted(kept, holes))
