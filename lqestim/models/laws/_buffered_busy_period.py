"""The time until a queue with a buffer is empty, from one job or from a given backlog."""

from __future__ import annotations

import math

import numpy as np

from lqestim._base import Array, either
from lqestim.distributions import ATOM_SLACK, Tail, TailLaw, TailTable, gauss_panels
from lqestim.models.dynamics._level_chain import LevelChain
from lqestim.models.inputs._components import job_rate
from lqestim.models.laws._buffered_workload import PANELS, BufferedWorkloadLaw
from lqestim.models.laws._busy_period import BusyPeriodLaw

#: A buffer that fills with a smaller chance leaves the law as it is without one.
_NEGLIGIBLE = 1e-9
#: A tail that falls by less than this share over all the time that the chain was followed has a
#: rate that is mostly rounding. The mean then sets it.
_SLIGHT_FALL = 0.05


class BufferedBusyPeriodLaw(TailLaw):
    """The time B to clear a backlog, or else the job that finds the queue empty.

    The mean is exact. So is the tail up to the time that a full buffer takes to drain, since no
    shorter period can have filled it. The rest comes from the chain on a lattice of levels.
    """

    def __init__(self, workload: BufferedWorkloadLaw, backlog: float | None) -> None:
        self._workload, self._backlog = workload, backlog
        self._net, self._buffer = workload._unlimited._net, workload._buffer
        self._unlimited = BusyPeriodLaw(self._net, backlog)

    def __repr__(self) -> str:
        return f"<busy period with a buffer of {self._buffer:g}, mean {self.mean():.6g}>"

    @property
    def _drain_time(self) -> float:
        return self._buffer / self._net.drain

    def support(self) -> tuple[float, float]:
        lowest, highest = self._unlimited.support()
        return min(lowest, self._drain_time), highest

    def _beyond_zero(self) -> float:
        return self._unlimited._beyond_zero()

    def _typical_value(self) -> float:
        return min(self._unlimited._typical_value(), self._drain_time)

    def _atoms(self) -> Array:
        atoms = self._unlimited._atoms()
        return np.append(atoms[atoms < self._drain_time], self._drain_time)

    def _moment(self, order: int) -> float:
        if order == 1:
            return self._mean()
        if self._never_fills():
            return self._unlimited._moment(order)
        if (reach := 64 * max(self._mean(), float(self.isf(1e-3)))) > 1e300 ** (1 / order):
            return math.inf
        reach = max(reach, 16 * self._drain_time, float(self.isf(1e-16)))
        count = 8 * math.ceil(math.log2(reach / self._drain_time))
        edges = self._drain_time * PANELS, np.geomspace(self._drain_time, reach, count)
        return self._integrated_moment(order, np.concatenate([*edges, self._atoms()]))

    def _mean(self) -> float:
        """Return ∫ W over the top ``backlog`` of the buffer, or the busy time per idle spell."""
        workload = self._workload
        if not (unused := workload.unused_rate):
            return math.inf
        if self._backlog is None:
            return float(workload.sf(0.0)) * self._net.drain / (job_rate(self._net.input) * unused)
        depths, weights = gauss_panels(self._backlog * np.unique(PANELS))
        return float((workload.cdf(self._buffer - depths) * weights).sum()) / unused

    def _never_fills(self) -> bool:
        room = self._buffer - (self._backlog or 0.0)
        return self._unlimited._is_stable and self._workload._unlimited.sf(room) < _NEGLIGIBLE

    def _build_tail(self) -> Tail:
        if self._never_fills():
            return self._unlimited
        chain = LevelChain(self._net, self._buffer)
        if self._net.input.sigma or not chain.resolves_jobs:
            cause = "a Brownian part" if self._net.input.sigma else "a buffer of so many jobs"
            raise ValueError(
                f"With {cause}, only the mean of a busy period that may fill the buffer is known."
                + either(" simulate() draws paths, and with_buffer(None) gives an upper bound.")
            )
        times, busy = chain.time_to_empty(self._backlog)
        early = times < self._drain_time
        area = float(np.trapezoid(np.append(self._beyond_zero(), busy), np.append(0.0, times)))
        times, logs = times[~early] - self._drain_time, np.log(np.maximum(busy[~early], 1e-300))
        hazards = -np.gradient(logs, times)
        if hazards[-1] * times[-1] < _SLIGHT_FALL:
            hazards[-1] = busy[-1] / (self._mean() - area)
        at_start = math.exp(logs[0] + hazards[0] * times[0])
        late = TailTable(at_start, times, logs, hazards, heavy=False)
        return _Joined(self._unlimited, late, self._drain_time)


class _Joined:
    """One tail up to a time, and another that starts at that time."""

    def __init__(self, early: Tail, late: Tail, time: float) -> None:
        self._early, self._late, self._time = early, late, time
        self._ceiling = float(early.sf(np.array([time * (1 - 4 * ATOM_SLACK)]))[0])

    def sf(self, x: Array) -> Array:
        late = np.minimum(self._late.sf(np.maximum(x - self._time, 0.0)), self._ceiling)
        return np.where(x * (1 + ATOM_SLACK) < self._time, self._early.sf(x), late)

    def pdf(self, x: Array) -> Array:
        late = self._late.pdf(np.maximum(x - self._time, 0.0))
        return np.where(x < self._time, self._early.pdf(x), late)
