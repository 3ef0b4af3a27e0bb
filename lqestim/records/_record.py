"""A validated record of workload readings, and its transitions."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lqestim._base import (
    Array,
    cannot_tell,
    check_positive,
    coarse_bins,
    either,
    message,
    quantity,
)
from lqestim.persistence import Persistent
from lqestim.records._advice import use_delay_step
from lqestim.records._increments import Increments
from lqestim.records._sampling import find_holes, gaps_look_exponential, mostly_tied
from lqestim.records._table import Columns, split_columns, state_holes
from lqestim.records.diagnosis._assessment import Assessment
from lqestim.records.diagnosis._outliers import MOST_OUTLIERS, far_below, impossible_rows

#: The fewest readings that any estimator is fitted on.
MIN_READINGS = 10
# Noise about 0, even if skewed, puts at most this many readings below 0 for each one just above.
# It counts as slight if the readings reach this many times as far up as down.
_LOPSIDED = 3


@dataclass(frozen=True, eq=False, repr=False)
class Record(Persistent):
    """Workload readings in time order. A transition joins two neighbours with no hole between.

    Attributes
    ----------
    values : ndarray of shape (n,)
        The workloads. Idle readings are exactly 0.
    steps : ndarray of shape (n - 1,), float or None
        The time from each reading to the next: one number on an untimed grid, None if unknown.
    linked : ndarray of bool of shape (n - 1,) or None
        False where there is a hole; None if there is none.
    times : ndarray of shape (n,) or None
        The times as given, or for dates the seconds since ``origin``. None if ``X`` had none.
    origin : numpy.datetime64 or None
        The date, in UTC, of time 0, if the times were dates.
    numbers : ndarray of int of shape (n,) or None
        The numbers that ``X`` gave to untimed readings.
    set_aside : ndarray
        The ``clock`` of the readings that could not be right, and left holes.
    negatives : ndarray of shape (n,) or None
        How far below 0 noise took each reading, which then counts as idle. None if it took none.
    """

    values: Array
    steps: Array | float | None = None
    linked: Array | None = None
    times: Array | None = None
    origin: np.datetime64 | None = None
    numbers: Array | None = None
    set_aside: Array = field(default_factory=lambda: np.empty(0))
    negatives: Array | None = None

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        state.update(times=None, origin=None, numbers=None, set_aside=np.empty(0), negatives=None)

    @property
    def clock(self) -> Array:
        """When each reading was taken: its time, or else its number, times the step if known."""
        if self.times is not None:
            return self.times
        if isinstance(self.steps, np.ndarray):
            return np.append(0.0, np.cumsum(self.steps))
        numbers = np.arange(len(self.values)) if self.numbers is None else self.numbers
        return numbers if self.steps is None else self.steps * numbers

    @property
    def holes(self) -> Array:
        """The positions of the readings that a hole follows."""
        return np.empty(0, int) if self.linked is None else np.flatnonzero(~self.linked)

    def with_holes(self, after: Array) -> Record:
        """The record with further holes, after the readings at these positions."""
        linked = np.ones(len(self.values) - 1, bool) if self.linked is None else self.linked.copy()
        linked[after] = False
        return replace(self, linked=None if linked.all() else linked)

    def unclipped(self) -> Record:
        """The record with its negative readings as they came."""
        if self.negatives is None:
            return self
        return replace(self, values=self.values + self.negatives, negatives=None)

    def without_outliers(
        self, service_rate: float | None = None, mean_gap: float | None = None
    ) -> Record:
        """The record with a hole in place of each reading that cannot be right.

        Unknown gaps count as exponential ones of mean ``mean_gap``.
        """
        record = self._without(np.flatnonzero(far_below(self.values, self.linked)))
        n, steps = len(record.values) - 1, record.steps
        if steps is None and service_rate and mean_gap:
            # One record in a thousand has a longer gap than this.
            steps = mean_gap * (np.log(n + 1) + 7)
        if steps is None or n == 0:
            return record
        gaps = np.broadcast_to(steps, n)
        return record._without(
            impossible_rows(record.values, gaps, record.linked, service_rate or 0.0)
        )

    def _without(self, rows: Array) -> Record:
        if not len(rows):
            return self
        kept, clock = np.delete(np.arange(len(self.values)), rows), self.clock
        linked = (np.diff(kept) == 1) & (True if self.linked is None else self.linked[kept[:-1]])
        timed = isinstance(self.steps, np.ndarray)
        return replace(
            self,
            values=self.values[kept],
            negatives=None if self.negatives is None else self.negatives[kept],
            steps=np.diff(clock[kept]) if timed else self.steps,
            linked=None if linked.all() else linked,
            times=clock[kept] if timed else None,
            numbers=None if timed else kept if self.numbers is None else self.numbers[kept],
            set_aside=np.sort(np.append(self.set_aside, clock[rows])),
        )

    @property
    def cells(self) -> Array:
        """The time that is nearer to each reading than to any other, holes left out."""
        assert self.steps is not None
        half = self.steps / 2 if self.linked is None else self.steps * self.linked / 2
        cells = np.zeros(len(self.values))
        cells[1:] += half
        cells[:-1] += half
        return cells

    @cached_property
    def before(self) -> Array:
        """The workload at the start of each transition."""
        return self._transitions(self.values[:-1])

    @cached_property
    def after(self) -> Array:
        """The workload at the end of each transition."""
        return self._transitions(self.values[1:])

    @cached_property
    def gaps(self) -> Array:
        """The length in time of each transition. Needs ``steps``."""
        assert self.steps is not None
        if isinstance(self.steps, float):
            return np.broadcast_to(self.steps, self.before.shape)
        return self._transitions(self.steps)

    @cached_property
    def is_poisson(self) -> bool:
        """Whether the gaps are spread like exponential ones. Unknown gaps are taken to be."""
        return self.steps is None or gaps_look_exponential(self.gaps)

    @property
    def n_transitions(self) -> int:
        return len(self.before)

    @cached_property
    def segments(self) -> tuple[Array, Array]:
        """The positions of the first and the last reading of each stretch without a hole."""
        holes = self.holes
        return np.append(0, holes + 1), np.append(holes, len(self.values) - 1)

    @cached_property
    def n_cycles(self) -> int:
        """How often the queue is seen to go from busy to idle."""
        return int(np.count_nonzero((self.before > 0) & (self.after == 0)))

    @cached_property
    def mean_change(self) -> float:
        """The mean absolute change over a transition."""
        change = self.after - self.before
        return float(np.abs(change, out=change).mean())

    @cached_property
    def work_scale(self) -> float:
        """A size that is typical of the work: half of all rising is in smaller steps than this.

        Unlike ``mean_change``, it does not shrink under light load or frequent readings.
        """
        change = self.after - self.before
        rises = change[change > 0]
        if rises.size == 0:
            return self.mean_change
        sizes, counts = coarse_bins(rises)
        work = np.cumsum(sizes * counts)
        return float(sizes[np.searchsorted(work, work[-1] / 2)])

    @cached_property
    def assessment(self) -> Assessment:
        """What the readings show of idle time, noise and drainage."""
        gaps = None if self.steps is None else self.gaps
        ends, raw = (self.before, self.after), self.unclipped()
        return Assessment(*ends, gaps, self.mean_change, (raw.before, raw.after))

    def increments(self, service_rate: float, rows: slice | Array = slice(None)) -> Increments:
        """What some transitions, by default all, reveal of the input. Needs ``steps``."""
        return Increments(self.before[rows], self.after[rows], self.gaps[rows], service_rate)

    def as_table(self, start: int = 0, stop: int | None = None, *, timed: bool = False) -> Any:
        """Some of the readings as an ``X`` that states their holes, ``timed`` by ``clock``."""
        values = self.values[start:stop]
        table = np.column_stack([self.clock[start:stop], values]) if timed else values[:, None]
        if self.linked is None:
            return table
        return state_holes(table, ~self.linked[start : start + len(values) - 1])

    def _transitions(self, per_step: Array) -> Array:
        return per_step if self.linked is None else per_step[self.linked]


def read_columns(X: Any, idle_tol: float = 0.0) -> Columns:
    """Split ``X`` and check that its values can be workloads."""
    idle_tol = check_positive("idle_tol", idle_tol, allow_zero=True)
    columns = split_columns(X)
    values = columns.values
    if values.min() < -idle_tol and not passes_for_noise(values, idle_tol):
        row = int(np.argmax(values < -idle_tol))
        raise cannot_tell(
            "negative_readings",
            message(
                "Negative values in data: the workload in row {row} is negative ({value}).",
                row=row,
                value=quantity(values[row], "work"),
            ),
            message(
                "If that is noise, set {idle_tol} to its size, or {step}.", step=use_delay_step()
            ),
        )
    return columns


def passes_for_noise(values: Array, idle_tol: float = 0.0) -> bool:
    """Whether the negative values are wild rows, or scatter about 0 rather than rest below it."""
    negative = values[values < -idle_tol]
    if len(values) < 2 * MIN_READINGS:
        return not len(negative)
    if len(negative) <= MOST_OUTLIERS * len(values):
        return True
    if far_below(values)[values < -idle_tol].any():
        return passes_for_noise(values[~far_below(values)], idle_tol)
    mirrored = (values >= -idle_tol) & (values <= -2 * np.median(negative))
    if np.mean(values == values.min()) > max(MOST_OUTLIERS, np.mean(values == 0)):
        return False
    slight = -_LOPSIDED * np.quantile(values, MOST_OUTLIERS) <= values.max()
    return bool(slight and len(negative) <= _LOPSIDED * np.count_nonzero(mirrored))


def read_record(
    X: Any, idle_tol: float = 0.0, *, poisson: bool = False, minimum: int = MIN_READINGS
) -> Record:
    """Validate ``X``, put it in time order and find its holes.

    ``poisson`` says that the times are meant to be Poisson, so that long gaps are expected.
    """
    columns = read_columns(X, idle_tol)
    record = record_from_columns(columns, idle_tol, poisson=poisson)
    if record.n_transitions < minimum - 1:
        holes = "" if record.linked is None else f", with {record.n_transitions} transitions"
        raise ValueError(
            message(
                "{X} is too short: it has {n} readings{samples}{holes}. At least {minimum} in a "
                "row are needed.",
                n=len(record.values),
                samples=either(f" (n_samples={len(record.values)})"),
                holes=holes,
                minimum=minimum,
            )
        )
    return record


def record_from_columns(columns: Columns, idle_tol: float = 0.0, poisson: bool = False) -> Record:
    """Order checked columns and find their holes. The record shares no memory with them."""
    if columns.clock is not None:
        _reject_swapped_columns(columns.clock, columns.values)
    record = arrange_readings(columns._replace(values=columns.values + 0.0), poisson)
    if record.values.min() < -idle_tol:
        record = record._without(np.flatnonzero(far_below(record.values, record.linked)))
        if (below := record.values < -idle_tol).any():
            record = replace(record, negatives=record.values * below)
    if idle_tol > 0 or record.values.min() < 0:
        record.values[record.values <= idle_tol] = 0.0
    if isinstance(record.steps, np.ndarray) and mostly_tied(record.steps):
        raise ValueError(
            "Most readings share their time with another one. Give finer times, or one queue's "
            "readings only, or leave the times out and state the sampling rate or the grid step."
        )
    return record


def arrange_readings(columns: Columns, poisson: bool | None = None) -> Record:
    """Put readings in time order and find their holes, whatever their values.

    There is a hole where the index states one, in place of each NaN, and at each gap that is too
    long for the sampling scheme. ``poisson`` is as for :func:`find_holes`.
    """
    clock = columns.clock
    if clock is not None and (clock[1:] <= clock[:-1]).any():
        columns = columns.take(columns.order())
        _reject_overlapping_segments(columns.segments)
    holes, missing = columns.stated_holes(), np.isnan(columns.values)
    if missing.any():
        kept = np.flatnonzero(~missing)
        if clock is None:
            columns = columns._replace(numbers=np.arange(len(missing)))
        columns, holes = columns.take(kept), np.diff(kept) > 1
        if (stated := columns.stated_holes()) is not None:
            holes |= stated
    times, numbers = (None if x is None else x.copy() for x in (columns.times, columns.numbers))
    steps = None if times is None or len(times) < 2 else np.diff(times)
    if steps is not None:
        holes = find_holes(steps, poisson, holes)
    linked = ~holes if holes is not None and holes.any() else None
    return Record(columns.values, steps, linked, times, columns.origin, numbers)


def _reject_overlapping_segments(segments: Array | None) -> None:
    if segments is not None and np.count_nonzero(np.diff(segments)) >= len(np.unique(segments)):
        raise ValueError(
            message(
                "The segments in the index of {X} overlap in time. Shift their times so that each "
                "begins after the one before it, or fit them separately."
            )
        )


def _reject_swapped_columns(times: Array, values: Array) -> None:
    returns = len(times) >= MIN_READINGS and np.count_nonzero(times == 0) > 1 and times.max() > 0
    if returns and np.diff(values).min() > 0:
        raise ValueError(
            message(
                "The second column of {X} always rises and the first returns to 0, so they look "
                "swapped. The order is [time, workload]."
            )
        )


def natural_alphas(values: Array) -> Array:
    """Three values of α on the scale of the workloads: ½, 2 and 8 over their mean when busy."""
    busy = values[values > 0]
    if busy.size == 0:
        raise ValueError(
            message("Every reading is idle, so the record has no scale. Give {alpha}.")
        )
    return np.array([0.5, 2.0, 8.0]) / busy.mean()
