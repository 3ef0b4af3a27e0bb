"""The workload at a given time, from a given level. From level 0 it gives finite-time ruin."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.distributions import (
    FIRST_TERMS,
    OCTAVE_START,
    Lines,
    Shifted,
    Steps,
    Tail,
    TailInversion,
    TailLaw,
    TailSum,
    series_weights,
    unit_nodes,
)
from lqestim.models.dynamics._fixed_gap import free_time, gap_idle_probability, gap_mean
from lqestim.models.inputs._components import has_kinks, job_rate, job_size_law
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws._atoms import emptying_times, heavy_atoms, job_totals, most_jobs, poisson
from lqestim.models.laws._lattice_workload import LatticeTail, lattice_tail
from lqestim.models.laws._ripples import Ripples

#: A Brownian path strays this many standard deviations with a probability below 1e-18.
_STRAY = 9.0
_BLOCK = 2**17
_MAX_PAIRS = 2**22


class TransientWorkloadLaw(TailLaw):
    """The workload V(t) given V(0) = v, at any load.

    While the queue cannot have emptied, V(t) is v plus the net input. After that its tail is
    inverted in both x and t from

        ∫ e^{−qt} E e^{−αV(t)} dt = (e^{−αv} − (α/ψ(q)) e^{−ψ(q)v}) / (q − φ(α)).
    """

    def __init__(
        self, net: NetInput, time: float, initial: float, closed_form: bool = True
    ) -> None:
        self._net, self._time, self._initial = net, time, initial
        self._closed_form = closed_form

    def __repr__(self) -> str:
        return f"<workload at time {self._time:g} from {self._initial:g}, mean {self.mean():.6g}>"

    @property
    def _floor(self) -> float:
        """The level below which the free net input does not take the workload."""
        net, time = self._net, self._time
        fall = time * (max(net.drain, 0.0) if net.input.sigma else net.drain)
        floor = self._initial - fall - _STRAY * net.input.sigma * math.sqrt(time)
        return 0.0 if abs(floor) < 1e-12 * self._initial else floor

    @property
    def _is_certain(self) -> bool:
        return not self._time or not self._net.input.cumulant(2)

    def support(self) -> tuple[float, float]:
        lowest = max(self._floor, 0.0) if self._is_certain or not self._net.input.sigma else 0.0
        return lowest, lowest if self._is_certain else math.inf

    def _beyond_zero(self) -> float:
        return self._busy

    @cached_property
    def _busy(self) -> float:
        if self._is_certain:
            return float(self._floor > 0)
        if self._floor == 0 and not self._net.input.sigma:
            return 1 - float(self._net.no_input_probability(np.array(self._time)))
        if self._floor > 0:
            return 1.0
        if self._lattice:
            return min(max(float(self._lattice.sf(np.zeros(1))[0]), 0.0), 1.0)
        start, time = np.array(self._initial), np.array(self._time)
        return 1 - float(gap_idle_probability(self._net.condensed, start, time, precise=True))

    @cached_property
    def _lattice(self) -> LatticeTail | None:
        return None if self._is_certain else lattice_tail(self._net, self._time, self._initial)

    def _typical_value(self) -> float:
        return max(self._initial - self._net.service_rate * self._time, self._spread)

    @cached_property
    def _spread(self) -> float:
        """The size of the workload that builds up from 0 within the time."""
        if self._is_certain:
            return self._initial or 1.0
        return 1 / float(self._net.condensed.psi(np.array(1 / self._time)))

    def _atoms(self) -> Array:
        if self._lattice:
            return self._lattice.edges
        return np.append(max(self._floor, 0.0), self._listed[0].values + max(self._floor, 0.0))

    def _moment(self, order: int) -> float:
        if self._is_certain:
            return max(self._floor, 0.0) ** order
        if math.isinf(self._net.input.cumulant(order)):
            return math.inf
        if order == 1:
            start, time = np.array(self._initial), np.array(self._time)
            return float(gap_mean(self._net.condensed, start, time, precise=True))
        return self._integrated_moment(order, self._panels())

    def var(self) -> float:
        if self._is_certain or math.isinf(self._net.input.cumulant(2)):
            return super().var()
        if self._floor >= 0:
            return self._time * self._net.input.cumulant(2)
        return super().var()

    def _panels(self) -> Array:
        """Return the edges of panels that follow the quantiles and the atoms."""
        levels = np.concatenate([np.linspace(0, 1, 65)[1:-1], 2.0 ** -np.arange(7, 24)])
        quantiles = np.concatenate([self.isf(levels), self.ppf(levels[-17:])])
        geometric = self._typical_value() * 2.0 ** np.arange(-20, 40, 0.5)
        return np.concatenate([[0.0], quantiles, geometric, self._atoms()])

    @cached_property
    def _listed(self) -> tuple[Steps, bool]:
        """The listed atoms above the floor, and whether they are all the paths not yet emptied."""
        net, time, floor = self._net.condensed, self._time, self._floor
        none = Steps(np.zeros(0), np.zeros(0)), False
        if self._is_certain or not self._initial:
            return none
        arrivals = job_rate(net.input) * time
        totals = n, total, chance = job_totals(net.input, most_jobs(arrivals))
        masses = chance * poisson(n, arrivals)
        if floor >= 0 or not len(n):
            return heavy_atoms(total, masses), False
        # Take away the paths that end on the same atom after the queue has been empty.
        times, first = emptying_times(net, self._initial, totals)
        delay = self._initial / net.drain
        hits = heavy_atoms(
            np.append(times, delay), np.append(first, math.exp(-job_rate(net.input) * delay))
        )
        early = hits.values <= time * (1 + 1e-12)
        if masses.sum() + math.exp(-arrivals) < 1 - 1e-5 or early.sum() * len(n) > _MAX_PAIRS:
            return none
        left = np.maximum(time - hits.values[early, None], 0.0)
        again = hits.masses[early, None] * chance * poisson(n, job_rate(net.input) * left)
        inflow = np.append(total, total + (hits.values[early, None] - delay) * net.drain)
        atoms = heavy_atoms(inflow, np.append(masses, -again))
        above = atoms.values > -floor * (1 + 1e-11)
        return Steps(atoms.values[above] + floor, atoms.masses[above]), True

    def _build_tail(self) -> Tail:
        net, floor = self._net.condensed, self._floor
        if self._is_certain:
            return Shifted(TailSum([]), max(floor, 0.0), float(floor > 0))
        if self._closed_form and not net.input._jump_moment(1):
            return _ReflectedBrownian(net, self._time, self._initial)
        return self._lattice or (self._free_tail(net) if floor >= 0 else self._reflected_tail(net))

    def _free_tail(self, net: NetInput) -> Tail:
        time, atoms = self._time, self._listed[0]
        deviation = net.input.sigma * math.sqrt(time)
        stray = self._initial - net.drain * time - self._floor if deviation else 0.0
        at_floor = 0.0 if deviation else float(net.no_input_probability(np.array(time)))

        def transform(lines: Lines) -> Array:
            alpha = lines.nodes
            logs = alpha * (deviation**2 / 2 * alpha - stray)
            complement = -np.expm1(logs - time * net.input._jump_exponent_on_lines(lines))
            return (complement - lines.complement_of_atoms(atoms.values, atoms.masses)) / alpha

        rest = self._inversion(net, transform, 1 - at_floor - atoms.masses.sum(), 0.0)
        rest.lowest = 3 * deviation
        rest.max_terms *= 1 if has_kinks(net.input) else 16
        return Shifted(TailSum([rest.table(), atoms]), self._floor, at_floor)

    def _reflected_tail(self, net: NetInput) -> Tail:
        v, (atoms, only_emptied) = self._initial, self._listed
        delay = float(free_time(net, np.array(v)))
        period = (self._time - delay) / OCTAVE_START

        @cache
        def time_series(terms: int) -> tuple[Array, Array]:
            """Return the nodes q, and for each the factors of the three terms, best and rough."""
            q = unit_nodes(terms, 20.0) / period
            psi = net.psi(q)
            emptied = np.exp(q * delay - psi * v)
            if only_emptied:
                factors = np.stack([0 * q, emptied / psi, -emptied / q])
            else:
                factors = np.stack([1 + 0 * q, emptied / psi, -1 / q])
            scaled = factors * np.exp(q * period * OCTAVE_START) / (2 * period)
            weighted = np.concatenate([scaled * weights for weights in series_weights(terms)]).T
            return np.append(q, q.conj()), np.concatenate([weighted, weighted.conj()])

        # Kinks in time show in the idle probability, and would cost every octave more terms.
        least = FIRST_TERMS
        while has_kinks(net.input) and not net.input.sigma and least < 4096:
            best, rough = time_series(least)[1].sum(axis=0).real[[1, 4]] / net.drain
            if abs(best - rough) < 1e-5:
                break
            least *= 4

        def transform(lines: Lines) -> Array:
            alpha, jumps = lines.nodes.ravel(), net.input._jump_exponent_on_lines(lines).ravel()
            phi = alpha * (net.drain + net.input.sigma**2 / 2 * alpha) - jumps
            start = -np.expm1(-alpha * v if net.input.sigma else -delay * jumps) / alpha
            q, factors = time_series(max(lines.terms, least))
            sums = np.empty((len(alpha), 6), dtype=complex)
            step = max(_BLOCK // len(q), 1)
            for first in range(0, len(alpha), step):
                block = slice(first, first + step)
                sums[block] = np.reciprocal(q - phi[block, None]) @ factors
            terms = sums.T.reshape(2, 3, -1)
            values = terms[:, 0] * start + terms[:, 1] + terms[:, 2] * (phi / alpha)
            return values.reshape(2, -1, lines.terms)

        decay = net.tail_decay if net.slope > 0 and not v else 0.0
        rest = self._inversion(net, transform, self._busy - atoms.masses.sum(), decay)
        if not len(atoms.values):
            rest.bandwidth = self._bandwidth
        return TailSum([rest.table(), atoms])

    def _bandwidth(self, x: Array) -> Array:
        """Paths that have seldom been empty keep the ripples of the free net input."""
        net, time = self._net.condensed, self._time
        centre, reach = (
            self._initial - net.slope * time,
            3 * math.sqrt(net.input.cumulant(2) * time),
        )
        if math.isinf(reach):
            return np.zeros(x.shape)
        within = (2 * x > centre - reach) & (x < centre + reach)
        return within * Ripples(net.input).bandwidth(np.array(time))

    def _inversion(
        self, net: NetInput, transform: Callable[[Lines], Array], at_zero: float, decay: float
    ) -> TailInversion:
        kinks = has_kinks(net.input)
        return TailInversion(
            transform,
            at_zero,
            self._spread,
            decay=decay,
            tolerance=2e-5 if kinks else 5e-8,
            promised=1e-4 if kinks else 1e-6,
            magnitude=10.0,
            far_shape=None if net.input.decay_limit else job_size_law(net.input).sf,
        )


class _ReflectedBrownian:
    """The tail of reflected Brownian motion at a given time, by the reflection principle."""

    def __init__(self, net: NetInput, time: float, initial: float) -> None:
        self._deviation = net.input.sigma * math.sqrt(time)
        self._centre = initial - net.drain * time
        self._initial = initial
        self._rate = 2 * net.drain / net.input.sigma**2

    def _terms(self, x: Array) -> tuple[Array, Array, Array]:
        x = np.minimum(x, abs(self._centre) + 1e3 * self._deviation + self._initial)
        direct, mirrored = (
            (self._centre - x) / self._deviation,
            -(x + self._centre) / self._deviation,
        )
        return x, direct, mirrored

    def sf(self, x: Array) -> Array:
        x, direct, mirrored = self._terms(x)
        return special.ndtr(direct) + np.exp(special.log_ndtr(mirrored) - self._rate * x)

    def pdf(self, x: Array) -> Array:
        x, direct, mirrored = self._terms(x)
        peaks = np.exp(-(direct**2) / 2) + np.exp(-(mirrored**2) / 2 - self._rate * x)
        slope = self._rate * np.exp(special.log_ndtr(mirrored) - self._rate * x)
        return peaks / (self._deviation * math.sqrt(2 * math.pi)) + slope
