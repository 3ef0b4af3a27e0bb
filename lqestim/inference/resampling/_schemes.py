"""The ways to resample a record of workloads."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from lqestim._base import Array
from lqestim.inference.resampling._splicing import MIN_BLOCK_LENGTH, Splicer
from lqestim.models import lindley_recursion
from lqestim.records import find_holes, gaps_look_exponential, share_to_keep

#: Short cycles are drawn in runs, so that a record has about this many units at most.
_MAX_UNITS = 1000
_MAX_REDRAWS = 20


class Scheme(Protocol):
    """Makes the records that replicates and the jackknife are fitted on."""

    def resample(self, rng: np.random.Generator) -> Any: ...

    def leave_out(self, group: int, n_groups: int) -> Any: ...


class RateCheck:
    """The estimators' check of a stated sampling rate against the times, which ``X`` passed.

    A resample's rate wanders about that of ``X``, which is already off the stated rate. One
    that would be refused or thinned is drawn again.
    """

    def __init__(self, gaps: Array, sampling_rate: float) -> None:
        self.gaps = gaps
        self.sampling_rate = sampling_rate

    @classmethod
    def if_needed(cls, record: Splicer, sampling_rate: Any) -> RateCheck | None:
        times = record.times
        if (
            times is None
            or len(times) < 2
            or not isinstance(sampling_rate, int | float | np.number)
        ):
            return None
        gaps = np.diff(times)
        linked = ~find_holes(gaps, poisson=True, stated=record.stated_holes)
        check = cls(np.append(np.nan, np.where(linked, gaps, np.nan)), float(sampling_rate))
        needed = gaps_look_exponential(gaps[linked]) and check.passes(np.arange(len(times)), None)
        return check if needed else None

    def passes(self, rows: Array, holes: Array | None) -> bool:
        gaps = self.gaps.take(rows)
        if holes is not None:
            gaps[holes] = np.nan
        try:
            return share_to_keep(gaps[~np.isnan(gaps)], self.sampling_rate) == 1
        except ValueError:
            return False


class _RowScheme:
    """A scheme that lays rows of the record end to end."""

    #: The most groups that a jackknife can leave out.
    n_units: int

    def __init__(self, record: Splicer, rate_check: RateCheck | None) -> None:
        self.record = record
        self.rate_check = rate_check

    def resample(self, rng: np.random.Generator) -> Any:
        for _ in range(_MAX_REDRAWS):
            rows, holes = self._draw(rng)
            if self.rate_check is None or self.rate_check.passes(rows, holes):
                break
        return self._splice(rows, holes)

    def _draw(self, rng: np.random.Generator) -> tuple[Array, Array | None]:
        raise NotImplementedError

    def _splice(self, rows: Array, holes: Array | None) -> Any:
        return self.record.splice(rows, holes)

    def _without(self, start: int, stop: int) -> Array:
        return np.delete(np.arange(len(self.record)), slice(start, stop))


class CycleScheme(_RowScheme):
    """Whole cycles between idle readings, where the queue forgets its past.

    The incomplete cycles at the two ends stay where they are. Between them, cycles are drawn
    until the resample is as near to the length of the record as whole cycles allow.
    """

    def __init__(self, record: Splicer, rate_check: RateCheck | None, idle: Array) -> None:
        super().__init__(record, rate_check)
        rows = np.flatnonzero(idle)
        marks = np.arange(rows[0], rows[-1], -(-len(record) // _MAX_UNITS))
        self.edges = np.union1d(rows[np.searchsorted(rows, marks)], rows[-1:]) + 1
        self.lengths = np.diff(self.edges)
        self.n_units = len(self.lengths)

    def _draw(self, rng: np.random.Generator) -> tuple[Array, None]:
        first, last = self.edges[0], self.edges[-1]
        picks = rng.integers(self.n_units, size=self.n_units + self.n_units // 4 + 4)
        while (ends := np.cumsum(self.lengths[picks]))[-1] < last - first:
            picks = np.append(picks, rng.integers(self.n_units, size=self.n_units))
        picks = picks[: np.abs(ends - (last - first)).argmin() + 1]
        starts = np.concatenate([[0], self.edges[picks], [last]])
        lengths = np.concatenate([[first], self.lengths[picks], [len(self.record) - last]])
        return runs(starts, lengths), None

    def leave_out(self, group: int, n_groups: int) -> Any:
        return self._splice(
            self._without(*self.edges[equal_part(group, n_groups, self.n_units)]), None
        )


class BlockScheme(_RowScheme):
    """The stationary bootstrap of Politis and Romano (1994), with a hole at each join.

    Blocks of transitions have geometric lengths and wrap around the end of the record, so every
    transition is equally likely. A resample has as many of them as the record.
    """

    def __init__(self, record: Splicer, rate_check: RateCheck | None, length: float) -> None:
        super().__init__(record, rate_check)
        self.length = length
        self.n_units = max(int(len(record) / length), min(len(record) // 2, MIN_BLOCK_LENGTH))

    def _draw(self, rng: np.random.Generator) -> tuple[Array, Array | None]:
        n = len(self.record)
        lengths = _block_lengths(rng, n, self.length) + 1
        rows = runs(rng.integers(n, size=len(lengths)), lengths)
        rows[rows >= n] -= n
        return rows, np.append(np.cumsum(lengths[:-1]), np.flatnonzero(rows == 0))

    def leave_out(self, group: int, n_groups: int) -> Any:
        start, stop = equal_part(group, n_groups, len(self.record) - 1)
        # The readings at both ends stay, so that each transition is left out exactly once.
        return self._splice(self._without(start + 1, stop), np.array([start + 1]))

    def with_and_without_holes(self) -> tuple[Any, Any]:
        """The same few stretches of the record, with their joins marked and unmarked."""
        pieces = np.array_split(np.arange(1, len(self.record)), min(self.n_units, 8))[::-1]
        rows, holes = np.concatenate(pieces), np.cumsum([len(piece) for piece in pieces[:-1]])
        return self._splice(rows, holes.astype(int)), self._splice(rows, None)


class MatchedBlockScheme(BlockScheme):
    """Blocks for an estimator that cannot be told about holes (Carlstein et al. 1998).

    Each block goes on from one of the readings nearest in level to the end of the last block.
    """

    def __init__(
        self, record: Splicer, rate_check: RateCheck | None, length: float, levels: Array
    ) -> None:
        super().__init__(record, rate_check, length)
        self.levels = levels
        self.by_level = np.argsort(levels[:-1], kind="stable")
        ordered = levels[self.by_level]
        # The candidates for each row are its ties, or else about √n / 2 neighbours in level.
        low, high = (np.searchsorted(ordered, levels, side=side) for side in ("left", "right"))
        reach = np.maximum(np.ceil(np.sqrt(len(levels)) / 4).astype(int) - (high - low) // 2, 0)
        self.low, self.high = np.maximum(low - reach, 0), np.minimum(high + reach, len(ordered))

    def _draw(self, rng: np.random.Generator) -> tuple[Array, None]:
        n = len(self.record)
        row = int(rng.integers(n))
        starts, lengths, left = [row], [1], n - 1
        while left:
            row = int(self.by_level[rng.integers(self.low[row], self.high[row])])
            length = min(int(rng.geometric(1 / self.length)), n - 1 - row, left)
            starts.append(row + 1)
            lengths.append(length)
            row, left = row + length, left - length
        return runs(np.array(starts), np.array(lengths)), None

    def leave_out(self, group: int, n_groups: int) -> Any:
        start, stop = equal_part(group, n_groups, len(self.record) - 1)
        near = np.arange(
            (start + stop + 1) // 2, min(stop + (stop - start) // 2 + 1, len(self.record))
        )
        stop = near[np.abs(self.levels[near] - self.levels[start]).argmin()]
        return self._splice(self._without(start + 1, stop + 1), None)


class ShiftedBlockScheme(BlockScheme):
    """Blocks without holes for a record that drifts away, so that no level comes twice.

    Each block is moved up or down to go on from the end of the last one.
    """

    def _draw(self, rng: np.random.Generator) -> tuple[Array, None]:
        return np.append(0, block_rows(rng, len(self.record) - 1, self.length) + 1), None

    def _splice(self, rows: Array, holes: Array | None) -> Any:
        values = self.record.values
        walk = lindley_recursion(np.diff(values, prepend=0.0)[rows], floor=values.min())
        return self.record.splice(rows, values=np.maximum(walk, values.min()))

    def leave_out(self, group: int, n_groups: int) -> Any:
        start, stop = equal_part(group, n_groups, len(self.record) - 1)
        return self._splice(self._without(start + 1, stop + 1), None)


class SimulationScheme:
    """Paths of the fitted queue from the record's first workload, read as the record was.

    Untimed readings are ``step`` apart: exactly, or on average if they are ``poisson``. The
    jackknife needs the record itself, and is that of the scheme ``rows``.
    """

    def __init__(
        self, rows: CycleScheme | BlockScheme, queue: Any, step: float, poisson: bool
    ) -> None:
        self.rows = rows
        self.n_units = rows.n_units
        self.queue = queue
        self.step = step
        self.poisson = poisson

    def resample(self, rng: np.random.Generator) -> Any:
        record = self.rows.record
        times = record.times
        if times is None:
            counts = np.ones(len(record) - 1) if record.numbers is None else np.diff(record.numbers)
            gaps = rng.gamma(counts) if self.poisson else counts
            times = np.append(0.0, np.cumsum(gaps)) * self.step
        initial = max(float(record.values[0]), 0.0)
        values = self.queue.simulate(times - times[0], initial=initial, random_state=rng)
        return record.splice(np.arange(len(record)), values=values)

    def leave_out(self, group: int, n_groups: int) -> Any:
        return self.rows.leave_out(group, n_groups)


def block_rows(rng: np.random.Generator, n: int, length: float) -> Array:
    """``n`` of ``n`` rows, in blocks of mean ``length`` that wrap around the end."""
    lengths = _block_lengths(rng, n, length)
    return runs(rng.integers(n, size=len(lengths)), lengths) % n


def _block_lengths(rng: np.random.Generator, total: int, length: float) -> Array:
    """Cut ``total`` at random places into pieces of mean ``length``.

    The number of cuts is fixed, so that chance cannot make the joins too many to recognise.
    """
    n_cuts = min(max(round(total / length), 2), total) - 1
    cuts = np.sort(rng.choice(total - 1, n_cuts, replace=False)) + 1
    return np.diff(cuts, prepend=0, append=total)


def runs(starts: Array, lengths: Array) -> Array:
    """The rows ``start, start + 1, …`` of each run, one run after another."""
    ends = np.cumsum(lengths)
    rows = np.repeat(starts - (ends - lengths), lengths)
    rows += np.arange(ends[-1])
    return rows


def effective_number(lengths: Array) -> float:
    """Kish's effective number of units: one that fills half the record makes it less than 4."""
    return float(lengths.sum() ** 2 / (lengths @ lengths))


def equal_part(group: int, n_groups: int, total: int) -> Array:
    """Where one of ``n_groups`` equal parts of ``total`` starts and stops."""
    return np.array([group, group + 1]) * total // n_groups
