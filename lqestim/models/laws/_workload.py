"""The stationary workload."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lqestim._base import Array
from lqestim.distributions import LazyTable, Lines, Ramps, Tail, TailInversion, TailLaw, TailSum
from lqestim.models.inputs._components import has_kinks, job_streams, small_jump_parts
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws import _closed_forms
from lqestim.models.laws._atoms import discrete_jumps
from lqestim.models.laws._moments import workload_moments


class WorkloadLaw(TailLaw):
    """The stationary workload V, with E e^{−αV} = αφ′(0)/φ(α) (Pollaczek and Khinchine).

    V is a geometric sum of ladder heights. With discrete sizes the term with one ladder height
    holds all the sharp kinks; it is known exactly and is left out of the inversion.
    """

    def __init__(self, net: NetInput, closed_form: bool = True) -> None:
        self._net, self._closed_form = net, closed_form

    def __repr__(self) -> str:
        return f"<stationary workload, mean {self.mean():.6g}>"

    def _moment(self, order: int) -> float:
        return workload_moments(self._net, order)[order]

    def _beyond_zero(self) -> float:
        return self._net.busy_probability

    def _upper_end(self) -> float:
        return math.inf if self._net.busy_probability else 0.0

    def _typical_value(self) -> float:
        net = self._net
        if net.input.decay_limit and net.busy_probability:
            return self.mean() / net.busy_probability
        return net.work_scale * net.service_rate / net.slope

    def _pdf(self, x: Array) -> Array:
        net = self._net
        if net.input.sigma:
            at_zero = 2 * net.slope / net.input.sigma**2
        elif small_jump_parts(net.input):
            at_zero = math.inf
        else:
            at_zero = (1 - net.busy_probability) * _jump_tail(net, np.zeros(1))[0] / net.drain
        return np.where(x == 0, at_zero, self._tail.pdf(x))

    def _build_tail(self) -> Tail:
        net = self._net
        if not net.busy_probability:
            return TailSum([])
        if self._closed_form and (known := _closed_forms.workload_tail(net)):
            return known
        return self._with_first_term(LazyTable(self._inversion))

    def sf_once(self, x: float) -> float:
        """Return P(V > x) at one positive point, without a table where that is quicker."""
        is_inverted = self._net.busy_probability and not _closed_forms.workload_tail(self._net)
        # A copy keeps these sums apart from those of the law's own table.
        if is_inverted and (piece := replace(self._inversion).around(x)):
            return float(self._with_first_term(piece).sf(np.array([x]))[0])
        return float(self.sf(x))

    def _with_first_term(self, rest: Tail) -> Tail:
        atoms = discrete_jumps(self._net.input)
        if not self._first_term_weight or not len(atoms.values):
            return rest
        return TailSum([Ramps(atoms), rest], [self._first_term_weight, 1.0])

    @property
    def _first_term_weight(self) -> float:
        return (1 - self._net.busy_probability) / self._net.drain

    @cached_property
    def _inversion(self) -> TailInversion:
        net, weight = self._net.condensed, self._first_term_weight
        atoms = discrete_jumps(net.input)
        flow = atoms.values @ atoms.masses

        only_atoms = flow > net.input._jump_moment(1) * (1 - 1e-14)

        def transform(lines: Lines) -> Array:
            jumps = net.input._jump_exponent_on_lines(lines)
            tail = tail_transform(net, lines.nodes, jumps)
            if weight and flow:
                if not only_atoms:
                    jumps = lines.complement_of_atoms(atoms.values, atoms.masses)
                tail -= weight * (flow - jumps / lines.nodes) / lines.nodes
            return tail

        at_zero = net.busy_probability - weight * flow
        return stationary_inversion(net, transform, at_zero, self._typical_value())


def tail_transform(net: NetInput, alpha: Array, jumps: Array) -> Array:
    """Return ∫ e^{−αx} P(V > x) dx = (1 − αφ′(0)/φ(α))/α, given the jump exponent at α."""
    # This is φ(α)/α − φ′(0), formed without the service rate, which would cancel at a light load.
    excess = net.input._jump_moment(1) - jumps / alpha
    excess += net.input.sigma**2 / 2 * alpha
    return excess / (alpha * (net.slope + excess))


def stationary_inversion(
    net: NetInput, transform: Callable[[Lines], Array], at_zero: float, scale: float
) -> TailInversion:
    """Set up the inversion of a tail that falls like that of the stationary workload."""
    crowding = max(0.05 * net.input._jump_moment(1) / net.slope, 1.0)
    return TailInversion(
        transform,
        at_zero,
        scale,
        decay=net.tail_decay,
        tolerance=workload_tolerance(net) * min(4 * net.busy_probability, 1.0),
        promised=1e-4 if has_kinks(net.input) else 1e-7,
        magnitude=net.busy_probability * crowding,
        far_shape=None if net.input.decay_limit else lambda x: _integrated_jump_tail(net, x),
    )


def workload_tolerance(net: NetInput) -> float:
    """Return the error that an inversion aims for. A table of sizes makes each digit costly."""
    return 2e-6 if any(stream.size._is_tabulated for stream in job_streams(net.input)) else 2e-8


def _jump_tail(net: NetInput, x: Array) -> Array:
    """Return the rate of jobs larger than x."""
    return sum((s.rate * s.size._sf(x) for s in job_streams(net.input)), np.zeros(x.shape))


def _integrated_jump_tail(net: NetInput, x: Array) -> Array:
    """Integrate the rate of jobs larger than x from each point of a geometric grid to ∞.

    A heavy-tailed P(V > x) becomes proportional to this (Pakes, 1975).
    """
    # Between grid points the integrand is taken as a power of x, which is exact for Pareto tails.
    heights = np.maximum(x * _jump_tail(net, x), 1e-300)
    drops = np.maximum(-np.diff(np.log(heights)), 1e-9)
    areas = np.append(-heights[:-1] * np.expm1(-drops) / drops, 0.0)
    areas[-1] = heights[-1] / drops[-1]
    return np.cumsum(areas[::-1])[::-1]
