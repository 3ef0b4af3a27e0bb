"""The time until a queue is empty, from one job or from a given backlog."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lqestim._base import Array
from lqestim.distributions import (
    Lines,
    Shifted,
    Steps,
    Tail,
    TailInversion,
    TailLaw,
    TailSum,
    constant_tail,
)
from lqestim.models._stability import is_stable
from lqestim.models.dynamics._fixed_gap import free_time
from lqestim.models.inputs._components import has_kinks, job_rate, job_size_law
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws import _closed_forms
from lqestim.models.laws._atoms import discrete_jumps, emptying_times, heavy_atoms, job_totals
from lqestim.models.laws._moments import busy_period_moments
from lqestim.models.laws._ripples import Ripples
from lqestim.models.sizes._discrete import DiscreteSizes

#: The inversion's tilt may raise the bulk of the time to clear a backlog by e to this power.
_MOST_TILT = 3
#: Atoms are listed until the tail has fallen by e to this power, about 1e-13, ...
_LISTED_FALL = 30
#: ... unless it falls by less than this share from one job to the next. The inversion then smooths
#: over the steps unseen, and the atoms of a fixed number of jobs are enough.
_SLIGHT_FALL = 2e-4
_JOBS_IF_SLIGHT = 4000
#: Either way the list also spans this many mean busy periods, to hold the bulk of the law.
_BULK_MEANS = 3
#: A lighter atom is left to the inversion, as it is within the accuracy promised with kinks.
_SLIGHT_ATOM = 2e-5
#: A load that exceeds 1 by less than this counts as 1, as ψ(0) would be lost in rounding.
_CRITICAL = 1e-10
#: Keeps a division by the fall finite where the tail is heavy and the fall is 0.
_LEAST_FALL = 1e-9
#: More distinct sizes make each term costly, and leave light atoms that no terms would resolve.
_MANY_SIZES = 64
_TERMS_FOR_MANY_SIZES = 1024


class _Effort(NamedTuple):
    """The error that the inversion aims at, that above which it warns, and its most terms."""

    tolerance: float
    promised: float
    max_terms: int


#: A Fourier series converges slowly at a kink, so there less is asked and it is stopped sooner.
_SMOOTH = _Effort(tolerance=2e-8, promised=1e-7, max_terms=65536)
_KINKED = _Effort(tolerance=1e-5, promised=1e-4, max_terms=4096)


class BusyPeriodLaw(TailLaw):
    """The time B to clear a backlog X, with E e^{−qB} = E e^{−ψ(q)X}.

    X is the given ``backlog``, or else the size of the job that finds the queue empty. With
    discrete sizes B is discrete too. Its heavy atoms are listed, and the rest is inverted.
    Above a load of 1, B is finite only with probability E e^{−ψ(0)X}.
    """

    def __init__(self, net: NetInput, backlog: float | None, closed_form: bool = True) -> None:
        self._net, self._backlog, self._closed_form = net, backlog, closed_form
        self._start = job_size_law(net.input) if backlog is None else DiscreteSizes(backlog)

    def __repr__(self) -> str:
        return f"<busy period, mean {self.mean():.6g}>"

    def _moment(self, order: int) -> float:
        if not self._is_stable:
            return math.inf
        return busy_period_moments(self._net, self._start, order)[order]

    @property
    def _is_stable(self) -> bool:
        return is_stable(self._net.input.cumulant(1) / self._net.service_rate)

    @cached_property
    def _endless(self) -> float:
        """P(B = ∞)."""
        net = self._net.condensed
        if net.slope >= -_CRITICAL * net.service_rate:
            return 0.0
        start = job_size_law(net.input) if self._backlog is None else self._start
        return float(start.complement(net.psi(np.zeros(()))))

    def _beyond_zero(self) -> float:
        return float(self._start.sf(0.0))

    def support(self) -> tuple[float, float]:
        lowest = float(free_time(self._net, np.array(self._start.support()[0])))
        return lowest, math.inf if self._net.input.cumulant(2) else lowest

    def _typical_value(self) -> float:
        return self._start._typical_value() / (
            self._net.slope if self._is_stable else self._net.service_rate
        )

    def _atoms(self) -> Array:
        listed = np.append(self._first_atoms(self._net).values, self._later_atoms.values)
        return np.sort(np.append(listed + self._delay, self.support()[0]))

    @property
    def _delay(self) -> float:
        """The least time that a given backlog takes. The tail is worked out for B − delay."""
        return 0.0 if self._backlog is None else self.support()[0]

    @cached_property
    def _decay(self) -> float:
        """The tilt of the inversion. For a large backlog the full one would swamp the bulk."""
        net = self._net.condensed
        if not self._is_stable:
            return 0.0
        if self._backlog is None or _MOST_TILT / self._backlog >= net.lowest_point:
            return net.busy_decay
        return -float(net.exponent(np.array(-_MOST_TILT / self._backlog)))

    def _first_atoms(self, net: NetInput) -> Steps:
        """Return the atoms of the busy periods that hold one job only."""
        jumps = discrete_jumps(net.input)
        if self._backlog is not None or not len(jumps.values):
            return Steps(np.zeros(0), np.zeros(0))
        totals = np.ones(len(jumps.values)), jumps.values, jumps.masses / job_rate(net.input)
        times, masses = emptying_times(net, None, totals)
        return Steps(times[times > 0], masses[times > 0])

    @cached_property
    def _later_atoms(self) -> Steps:
        net = self._net.condensed
        if not len(discrete_jumps(net.input).values):
            return Steps(np.zeros(0), np.zeros(0))
        mean_size = net.input._jump_moment(1) / job_rate(net.input)
        # Far out the atoms count only if the tail falls steeply from one to the next.
        fall = self._decay * mean_size / net.drain
        jobs = _LISTED_FALL / fall if fall > _SLIGHT_FALL else _JOBS_IF_SLIGHT
        bulk = self.mean() if self._is_stable else self._typical_value()
        jobs += _BULK_MEANS * bulk * job_rate(net.input)
        # The ballot theorem thins the totals of n jobs by n^(−3/2), or n^(−1/2) from a backlog.
        power = 1.5 if self._backlog is None else 0.5

        def slight(count: int) -> float:
            return min(_SLIGHT_ATOM * count**power, _SLIGHT_FALL / max(fall, _LEAST_FALL))

        totals = job_totals(net.input, jobs, net.lowest_point if self._is_stable else 0.0, slight)
        times, masses = emptying_times(net, self._backlog, totals)
        later = totals[0] > (1 if self._backlog is None else 0)
        return heavy_atoms(times[later] - self._delay, masses[later], self._decay)

    def _build_tail(self) -> Tail:
        net, backlog, delay = self._net.condensed, self._backlog, self._delay
        closed_form = self._closed_form and backlog is None and self._is_stable
        if closed_form and (tail := _closed_forms.busy_period_tail(net)):
            return tail
        if not net.input.cumulant(2):
            return Shifted(TailSum([]), delay, 1.0)
        start = job_size_law(net.input) if backlog is None else self._start
        listed = [
            atoms for atoms in (self._first_atoms(net), self._later_atoms) if len(atoms.values)
        ]
        if backlog is None:
            at_delay = 1 - self._beyond_zero()
        else:
            at_delay = 0.0 if net.input.sigma else float(net.no_input_probability(np.array(delay)))

        def transform(lines: Lines) -> Array:
            q = lines.nodes
            psi = net.psi(q)
            # Where there is a delay, e^{q · delay − ψ · backlog} = e^{−delay · jump exponent}.
            if delay:
                complement = -np.expm1(-delay * net.input._jump_exponent(psi))
            else:
                complement = start.complement(psi)
            for atoms in listed:
                complement -= lines.complement_of_atoms(atoms.values, atoms.masses)
            return (complement - self._endless) / q

        def far_shape(t: Array) -> Array:
            return job_size_law(net.input).sf(net.slope * t) if self._is_stable else t**-0.5

        def bandwidth(t: Array) -> Array:
            return ripples.bandwidth(t + delay) * abs(net.drain)

        effort, ripples = _KINKED if has_kinks(net.input) else _SMOOTH, Ripples(net.input)
        many_sizes = backlog is None and len(discrete_jumps(net.input).values) > _MANY_SIZES
        heavy = not net.input.decay_limit if self._is_stable else not self._endless
        rest = TailInversion(
            transform,
            1 - self._endless - at_delay - sum(atoms.masses.sum() for atoms in listed),
            start._typical_value() / max(net.drain, net.service_rate),
            decay=self._decay,
            tolerance=effort.tolerance,
            promised=effort.promised,
            far_shape=far_shape if heavy else None,
            bandwidth=None if listed else bandwidth,
            max_terms=_TERMS_FOR_MANY_SIZES if many_sizes else effort.max_terms,
        ).table()
        endless = constant_tail(self._endless)
        tail_after_delay = TailSum([rest, self._first_atoms(self._net), self._later_atoms, endless])
        return Shifted(tail_after_delay, delay, at_delay)
