"""The one assessment of a record, which every estimator and check reads."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from lqestim._base import Array, chunks
from lqestim.records._increments import Increments
from lqestim.records.diagnosis._drain import Drainage, Exactness, assess_exactness, piles_at_rate
from lqestim.records.diagnosis._falls import Falls
from lqestim.records.diagnosis._idleness import Idleness, assess_idleness
from lqestim.records.diagnosis._noise import (
    NoiseModel,
    Readings,
    assess_noise,
    noise_that_matters,
    spread_runs,
)
from lqestim.records.diagnosis._rounding import Jitter, Rounding, assess_jitter, assess_rounding
from lqestim.records.diagnosis._top_speed import RateEstimate, find_top_speed

_Method = TypeVar("_Method", bound=Callable[..., Any])

# Readings and times come from long sums, so they may be off by this many units in the last place.
_LAST_PLACES = 64


def _once(assess: _Method) -> _Method:
    """Keep what a method of the assessment gives for each list of arguments."""

    @wraps(assess)
    def kept(self: Assessment, *arguments: Any, **named: Any) -> Any:
        key = (assess, *arguments, *named.items())
        if key not in self._parts:
            self._parts[key] = assess(self, *arguments, **named)
        return self._parts[key]

    return cast(_Method, kept)


class Assessment:
    """What the readings show of idle time, noise and drainage. Each part is worked out once.

    The arguments are the attributes of the :class:`Record` that holds it, with ``gaps`` None if
    they are unknown. ``unclipped`` is ``before`` and ``after`` with any negative readings kept.
    """

    def __init__(
        self,
        before: Array,
        after: Array,
        gaps: Array | None,
        mean_change: float,
        unclipped: tuple[Array, Array],
    ) -> None:
        self._before, self._after, self._gaps = before, after, gaps
        self._mean_change, self._unclipped = mean_change, unclipped
        self._parts: dict[tuple[Any, ...], Any] = {}

    @cached_property
    def idleness(self) -> Idleness:
        """Whether readings of 0 measure the idle time, and if not, why."""
        return assess_idleness(self._after, self._mean_change)

    @cached_property
    def rounding(self) -> Rounding:
        """The lattice on which the readings lie."""
        return assess_rounding(self._readings.ordered)

    @cached_property
    def top_speed(self) -> RateEstimate | None:
        """The speed at which the fastest falls pile up. None if they do not, or without gaps."""
        if self._gaps is None:
            return None
        model = self.noise_model(None)
        # A count of 0 is an empty queue.
        idle_top = model.idle_mode.top if model and model.idle_mode and not model.counts else 0.0
        busy = np.flatnonzero((np.minimum(self._before, self._after) > idle_top) & (self._gaps > 0))
        rows = busy[spread_runs(len(busy))]
        ends = self._before[rows], self._after[rows]
        return find_top_speed(*ends, self._gaps[rows], self.rounding.step)

    @_once
    def noise_model(self, service_rate: float | None) -> NoiseModel | None:
        """The jitter, rounding and base of the readings, or None if they can be taken as exact.

        Without a service rate, or without gaps, only their distribution is judged.
        """
        falls = self.falls(service_rate)
        return noise_that_matters(self._readings, falls, self.rounding.step, self.idleness)

    def assumed_noise_model(self, service_rate: float) -> NoiseModel:
        """The same, even for readings that could be taken as exact."""
        falls, step = self.falls(service_rate), self.rounding.step
        return self.noise_model(service_rate) or assess_noise(self._readings, falls, step)

    @_once
    def falls(self, service_rate: float | None) -> Falls | None:
        """The falls that exceed the service. None without a service rate, or without gaps."""
        if self._gaps is None or service_rate is None:
            return None
        before, after = self._readings.before, self._readings.after
        gaps = self._gaps[spread_runs(len(self._gaps))]
        return Falls(Increments(before, after, gaps, service_rate), self.rounding.step)

    @_once
    def jitter(self, service_rate: float) -> Jitter:
        """What a gap without jobs seems to bring. Needs the gaps."""
        exact = self._increments(service_rate)
        if not len(exact.timed):
            return Jitter(0.0, 0.0)
        largest = exact.before[exact.timed].max() + service_rate * exact.gaps.sum()
        return assess_jitter(exact.timed_inputs, _LAST_PLACES * np.finfo(float).eps * largest)

    @_once
    def exactness(self, service_rate: float) -> Exactness:
        """How far the changes of the workload give the exact input. Needs the gaps."""
        parts = (self._increments(service_rate, rows) for rows in chunks(len(self._before)))
        return assess_exactness(parts)

    @_once
    def drainage(
        self, service_rate: float, jitter: float = 0.0, mean_gap: float | None = None
    ) -> Drainage:
        """The test of the service rate, on readings that are known to be off by up to ``jitter``.

        Unknown gaps count as exponential ones of mean ``mean_gap``.
        """
        gaps, top = self._gaps, None
        if gaps is None:
            assert mean_gap is not None
            gaps = np.broadcast_to(mean_gap, self._before.shape)
        elif not piles_at_rate(self._increments(service_rate, spread_runs(len(gaps)))):
            top = self.top_speed
        noise, falls = 2 * jitter + self.rounding.error, self.falls(service_rate)
        transitions = Increments(self._before, self._after, gaps, service_rate)
        return Drainage(transitions, service_rate, noise, jitter > 0, falls, top)

    @cached_property
    def _readings(self) -> Readings:
        rows, (before, after) = spread_runs(len(self._before)), self._unclipped
        return Readings(before[rows], after[rows], len(before))

    def _increments(self, service_rate: float, rows: slice | Array = slice(None)) -> Increments:
        assert self._gaps is not None
        return Increments(self._before[rows], self._after[rows], self._gaps[rows], service_rate)
