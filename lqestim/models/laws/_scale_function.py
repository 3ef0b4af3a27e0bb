"""The scale function W of a net input, from which a queue with a buffer takes its laws.

W has the transform 1/φ, and with a buffer K the stationary workload has P(V ≤ x) = W(x)/W(K) at
any load (Takács, 1967, for jobs; Pistorius, 2003, for any input). It is held in the form

    W(x) = height · e^{tilt · x} · (1 − tail(x)),

with a tail that falls, so that nothing overflows and small probabilities keep their digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lqestim._base import Array
from lqestim.distributions import (
    Convolved,
    Lines,
    Ramps,
    Steps,
    Tail,
    TailInversion,
    TailSum,
    constant_tail,
)
from lqestim.models.inputs._components import has_kinks, job_rate, job_size_law
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.laws._atoms import discrete_jumps
from lqestim.models.laws._sojourn import SojournWorkLaw
from lqestim.models.laws._workload import WorkloadLaw, workload_tolerance

#: Sizes up to this many buffers leave kinks within the series that serve the points up to K.
_KINK_REACH = 3
#: A ψ(0) below this over K changes W by next to nothing, and would be lost in rounding.
_SLIGHT_TILT = 1e-3


def scale_function(unlimited: WorkloadLaw, buffer: float) -> StableScale | TiltedScale:
    """Return W up to ``buffer``. The law without a buffer serves if it is likely to stay below."""
    tilted = TiltedScale(unlimited._net, buffer)
    return StableScale(unlimited) if unlimited._net.slope * tilted.height > 1 else tilted


class StableScale:
    """Below a load of 1, W(x) = P(V ≤ x)/φ′(0) for the workload V without a buffer."""

    tilt = 0.0

    def __init__(self, unlimited: WorkloadLaw) -> None:
        self.tail, self.tail_once = unlimited, unlimited.sf_once
        self.height = 1 / unlimited._net.slope

    def tail_with_job(self) -> Tail:
        """Return what takes the place of ``tail`` when W is convolved with the law of a size."""
        return SojournWorkLaw(self.tail._net)


class TiltedScale:
    """At any load, e^{−ψ(0)x} W(x) rises, and is inverted from 1/φ(α + ψ(0)) up to the buffer."""

    def __init__(self, net: NetInput, buffer: float) -> None:
        self._net, self._buffer = net, buffer
        slight = net.slope >= 0 or net.exponent(np.array(_SLIGHT_TILT / buffer)) > 0
        self.tilt = 0.0 if slight else float(net.condensed.psi(np.zeros(())))
        # A rising function is at most e/K times its transform at 1/K. W is subadditive, so with
        # this height the tail stays positive even when the kinks are taken out of it.
        bound = math.e / buffer / float(net.condensed.exponent(np.array(self.tilt + 1 / buffer)))
        self.height = (_KINK_REACH + 1) * bound
        self._at_zero = 1.0 if net.input.sigma else 1 - 1 / (net.drain * self.height)

    @cached_property
    def tail(self) -> Tail:
        kinks = Ramps(self._kinks(self._net))
        lift = self._kinks_at_zero - float(kinks.sf(np.zeros(1))[0])
        return TailSum([self._inversion.table(), kinks, constant_tail(lift)])

    def tail_once(self, x: float) -> float:
        """Return the tail at one positive point, without a table where that is quicker."""
        if has_kinks(self._net.input):
            return float(self.tail.sf(np.array([x]))[0])
        return self._inversion.at(x)

    def tail_with_job(self) -> Tail:
        """Return what takes the place of ``tail`` when W is convolved with the law of a size.

        Sizes with a probability of their own shift W, and only the others are inverted.
        """
        net, rate = self._net.condensed, job_rate(self._net.input)
        size, atoms = job_size_law(net.input), discrete_jumps(net.input)
        others = 1 - atoms.masses.sum() / rate

        def transform(lines: Lines) -> Array:
            shifted = self._shifted(lines)
            complement = size._complement_on_lines(shifted)
            complement -= shifted.complement_of_atoms(atoms.values, atoms.masses / rate)
            return 1 / lines.nodes - (others - complement) * self._transform(lines)

        shifts = self._tilted_atoms(net, 1 / rate)
        return TailSum(
            [
                self._inverse(transform, 1.0).table() if others > 1e-14 else constant_tail(1.0),
                Convolved(self.tail, shifts) if len(shifts.values) else constant_tail(0.0),
                self._tilted_atoms(self._net, (1 - self._at_zero) / rate),
                constant_tail(-float(shifts.masses.sum())),
            ]
        )

    def _tilted_atoms(self, net: NetInput, weight: float) -> Steps:
        atoms = discrete_jumps(net.input)
        near = atoms.values <= _KINK_REACH * self._buffer
        values = atoms.values[near]
        return Steps(values, weight * atoms.masses[near] * np.exp(-self.tilt * values))

    def _kinks(self, net: NetInput) -> Steps:
        """Return the changes that discrete sizes make in the slope of the tail."""
        return self._tilted_atoms(net, (1 - self._at_zero) ** 2 * self.height)

    @property
    def _kinks_at_zero(self) -> float:
        kinks = self._kinks(self._net.condensed)
        return float(kinks.values @ kinks.masses)

    @cached_property
    def _inversion(self) -> TailInversion:
        kinks, at_zero = self._kinks(self._net.condensed), self._kinks_at_zero

        def transform(lines: Lines) -> Array:
            ramps = at_zero - lines.complement_of_atoms(kinks.values, kinks.masses) / lines.nodes
            return (1 - ramps) / lines.nodes - self._transform(lines)

        return self._inverse(transform, self._at_zero - at_zero)

    def _shifted(self, lines: Lines) -> Lines:
        return lines._replace(start=lines.start + self.tilt)

    def _transform(self, lines: Lines) -> Array:
        """Return the transform of 1 − tail."""
        return 1 / (self.height * self._net.condensed.exponent_on_lines(self._shifted(lines)))

    def _inverse(self, transform: Callable[[Lines], Array], at_zero: float) -> TailInversion:
        net, buffer = self._net, self._buffer
        halvings = max(math.ceil(math.log2(buffer / net.work_scale)), 0)
        # The laws divide by 1 − tail(K), which is about a tenth.
        return TailInversion(
            transform,
            at_zero,
            buffer / 2**halvings,
            tolerance=workload_tolerance(net) / 10,
            promised=1e-5 if has_kinks(net.input) else 1e-7,
            magnitude=max(1e-3 * abs(net.drain) * self.height, 1.0),
            highest=buffer,
        )
