"""The work that stands between a job and its departure."""

from __future__ import annotations

import math

from lqestim._base import Array
from lqestim.distributions import AtAtoms, Convolved, Lines, Steps, Tail, TailLaw, TailSum
from lqestim.models.inputs._components import job_rate, job_size_law, only_jobs
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws import _closed_forms
from lqestim.models.laws._atoms import discrete_jumps
from lqestim.models.laws._moments import sojourn_moments
from lqestim.models.laws._workload import WorkloadLaw, stationary_inversion, tail_transform

_FEW_VALUES = 32


class SojournWorkLaw(TailLaw):
    """The workload V that a job finds plus its own size X.

    Two parts hold the jumps and the sharp kinks, and are left out of the inversion: a job that
    finds the queue empty keeps the size law, and a frequent size shifts the law of V.
    """

    def __init__(self, net: NetInput, closed_form: bool = True) -> None:
        self._net, self._closed_form = net, closed_form
        self._size = job_size_law(net.input)

    def _moment(self, order: int) -> float:
        return sojourn_moments(self._net, self._size, order)[order]

    def _beyond_zero(self) -> float:
        return 1 - (1 - self._net.busy_probability) * float(self._size.cdf(0.0))

    def support(self) -> tuple[float, float]:
        return self._size.support()[0], math.inf

    def _typical_value(self) -> float:
        return WorkloadLaw(self._net)._typical_value()

    def _atoms(self) -> Array:
        return discrete_jumps(self._net.input).values

    def _build_tail(self) -> Tail:
        if self._closed_form and (known := _closed_forms.workload_tail(self._net, with_job=True)):
            return known
        net = self._net.condensed
        size, busy = job_size_law(net.input), net.busy_probability
        atoms = discrete_jumps(net.input)
        masses = atoms.masses / job_rate(net.input)
        frequent = masses >= (1 / _FEW_VALUES if len(masses) > _FEW_VALUES else 0.0)
        shifts = Steps(atoms.values[frequent], masses[frequent])
        others = 1 - shifts.masses.sum()

        def transform(lines: Lines) -> Array:
            complement = size._complement_on_lines(lines)
            if only_jobs(net.input):
                jumps = job_rate(net.input) * complement
            else:
                jumps = net.input._jump_exponent_on_lines(lines)
            waiting = tail_transform(net, lines.nodes, jumps)
            if frequent.any():
                complement -= lines.complement_of_atoms(shifts.values, shifts.masses)
            return waiting * (others - complement) + busy * complement / lines.nodes

        parts: list[Tail] = []
        if others > 1e-14:
            parts += [
                stationary_inversion(net, transform, busy * others, self._typical_value()).table()
            ]
        if frequent.any():
            parts += [Convolved(WorkloadLaw(self._net, self._closed_form), shifts)]
        return TailSum([AtAtoms(self._size), *parts], [1 - busy, *[1.0] * len(parts)])
