"""A validated log of jobs, with its holes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lqestim._base import (
    Array,
    check_positive,
    either,
    message,
    quantity,
)
from lqestim.records._arrival_gaps import find_lone_gap
from lqestim.records._closures import find_closures
from lqestim.records._mistaken_columns import refuse_gaps_for_times
from lqestim.records._table import as_table, split_columns

#: Ends the advice to raise ``max_gap``. The analysis shows the unit with the number instead.
MAX_GAP_UNIT = either(": it is in the unit of the times, seconds for dates")


@dataclass(frozen=True)
class JobLog:
    """Jobs in order of arrival. Tied jobs keep the order of their rows."""

    #: None if the log has only sizes.
    times: Array | None
    #: One for each arrival, NaN where none was logged.
    logged_sizes: Array
    #: The row of ``X`` that each job came from.
    rows: Array
    #: The stretch of the log that each job belongs to, if ``X`` states them.
    segments: Array | None = None

    @classmethod
    def from_table(cls, X: Any, *, allow_nan: bool = True) -> JobLog:
        """Read ``[arrival time, size]`` rows in any order, or sizes alone.

        Without ``allow_nan``, a size may be missing only if it is masked or ``pandas.NA``.
        """
        columns = split_columns(X, "size", allow_nan=True)
        refuse_gaps_for_times(columns, "size")
        sizes, times = columns.values, columns.times
        if not allow_nan:
            _refuse_stray_nan(as_table(X), sizes)
        negative = np.flatnonzero(sizes < 0)
        if negative.size:
            raise ValueError(
                message(
                    "Negative values in data: the size in row {row} is {size}; {count} of {n} "
                    "sizes are negative. A job cannot take work away: drop or mend those rows.",
                    row=negative[0],
                    size=quantity(sizes[negative[0]], "work"),
                    count=negative.size,
                    n=len(sizes),
                )
            )
        if times is None or np.all(times[1:] >= times[:-1]):
            return cls(times, sizes, np.arange(len(sizes)), columns.segments)
        rows = np.argsort(times, kind="stable")
        return cls(times[rows], sizes[rows], rows, columns.take(rows).segments)

    @property
    def n_arrivals(self) -> int:
        return len(self.logged_sizes)

    @property
    def sizes(self) -> Array:
        """A copy of the sizes that were logged."""
        return self.logged_sizes[~np.isnan(self.logged_sizes)]

    @property
    def spans_time(self) -> bool:
        """Whether the log has two different arrival times."""
        return self.times is not None and bool(self.times[-1] > self.times[0])

    def instants(self) -> tuple[Array, Array]:
        """Return the gaps between the distinct arrival times, and the arrivals at each time."""
        if self.times is None:
            raise ValueError(
                message(
                    "{X} holds sizes but no arrival times. {add_times}, or give {arrival_rate}.",
                    add_times=either(
                        "Pass two columns [arrival time, size]", "Give a file with times"
                    ),
                )
            )
        if not self.spans_time:
            raise ValueError(
                message(
                    "The arrival rate needs two different arrival times, but {X} has only one, in "
                    "{n} row(s){samples}. Pass a longer log, or give {arrival_rate}.",
                    n=self.n_arrivals,
                    samples=either(f" (n_samples={self.n_arrivals})"),
                )
            )
        steps = np.diff(self.times)
        moves = np.flatnonzero(steps)
        return steps[moves], np.diff(moves, prepend=-1, append=len(steps))

    def holes(self, max_gap: float | str) -> Array:
        """Mark the gaps of :meth:`instants` during which the log was not kept."""
        gaps, counts = self.instants()
        limit, holes = check_max_gap(max_gap), np.zeros(len(gaps), dtype=bool)
        if self.segments is not None:
            holes = np.diff(self.segments[np.cumsum(counts) - 1]) != 0
        kept = gaps[~holes]
        if len(kept):
            holes[~holes] = find_lone_gap(kept) if limit is None else kept > limit
        return holes

    def sessions(self, max_gap: float | str, *, in_seconds: bool = False) -> Array:
        """Return the start and end of each stretch between the holes, nights and closures.

        One ends a mean gap after its last arrival, so that each of its arrivals has a gap.
        """
        gaps, _ = self.instants()
        assert self.times is not None
        shut = self.holes(max_gap)
        if max_gap == "auto":
            shut |= find_closures(gaps, in_seconds=in_seconds)
        self._require_kept_gap(shut, max_gap)
        instants = self.times[np.append(True, np.diff(self.times) > 0)]
        starts, lasts = instants[np.append(True, shut)], instants[np.append(shut, True)]
        ends = np.minimum(lasts + gaps[~shut].mean(), np.append(starts[1:], np.inf))
        return np.column_stack([starts, ends])

    def recorded_gaps(self, max_gap: float | str) -> Array:
        """Return a gap for each arrival that follows a stretch of kept log.

        One over their mean estimates the arrival rate. Tied arrivals share the gap before them,
        and those at the very first time have none, so times rounded to days leave no bias.
        """
        gaps, counts = self.instants()
        kept = ~self.holes(max_gap)
        self._require_kept_gap(~kept, max_gap)
        sharing = counts[1:][kept]
        return np.repeat(gaps[kept] / sharing, sharing)

    def after_recorded_gap(self, max_gap: float | str) -> Array:
        """Return whether each arrival has one of the ``recorded_gaps``."""
        return np.repeat(np.append(False, ~self.holes(max_gap)), self.instants()[1])

    def _require_kept_gap(self, holes: Array, max_gap: float | str) -> None:
        if holes.all():
            raise ValueError(
                message(
                    "{max_gap=} is below every gap between arrivals; the shortest is {shortest}. "
                    "Raise it{unit}.",
                    max_gap=max_gap,
                    shortest=quantity(self.instants()[0].min(), "time"),
                    unit=MAX_GAP_UNIT,
                )
            )


def _refuse_stray_nan(X: Any, sizes: Array) -> None:
    stray = np.isnan(sizes)
    if not stray.any():
        return
    if np.ma.isMaskedArray(X):
        stray &= ~np.ma.getmaskarray(X).reshape(len(sizes), -1)[:, -1]
    elif hasattr(X, "iloc"):
        import pandas as pd

        dtypes = [X.dtype] if X.ndim == 1 else [kind for kind in X.dtypes if kind.kind != "M"]
        if getattr(dtypes[-1], "na_value", None) is pd.NA:
            return
    if stray.any():
        raise ValueError(
            f"The size in row {stray.argmax()} is NaN; {stray.sum()} of {len(sizes)} sizes are. "
            "If those jobs arrived but their sizes were not logged, say so with "
            "np.ma.masked_invalid(X) or a column of dtype 'Float64'. Otherwise drop the rows."
        )


def check_max_gap(max_gap: Any) -> float | None:
    """Return ``max_gap`` as a positive number, or None for "auto"."""
    if isinstance(max_gap, str):
        if max_gap != "auto":
            raise ValueError(
                message(
                    "{max_gap} must be 'auto' or a positive number, got {given!r}.", given=max_gap
                )
            )
        return None
    return np.inf if max_gap == np.inf else check_positive("max_gap", max_gap)
