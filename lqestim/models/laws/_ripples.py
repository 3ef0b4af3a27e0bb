"""The ripples that job sizes close to a lattice leave in a law."""

from __future__ import annotations

import math

import numpy as np

from lqestim._base import Array
from lqestim.distributions import Lines
from lqestim.models.inputs._base import LevyInput
from lqestim.models.inputs._components import job_rate, job_size_law

_FREQUENCIES = 128
_FADED = 11.0


class Ripples:
    """The frequencies, per unit of work, at which the input's characteristic function revives.

    Over a time t the input keeps the share e^{−t · damping} of a ripple, where the damping is the
    real part of its exponent on the imaginary axis.
    """

    def __init__(self, input: LevyInput) -> None:
        self._frequencies = self._dampings = np.zeros(0)
        if not job_rate(input) or math.isinf(mean := job_size_law(input).mean()):
            return
        lines = Lines(np.array([0.25j / mean]), np.array([0.25 / mean]), _FREQUENCIES)
        frequencies = lines.nodes[0].imag
        damping = (
            input._jump_exponent_on_lines(lines)[0].real + (input.sigma * frequencies) ** 2 / 2
        )
        before, middle, after = damping[:-2], damping[1:-1], damping[2:]
        dips = (
            (middle < before) & (middle <= after) & (middle < 0.6 * np.maximum.accumulate(middle))
        )
        # The bottom of a dip lies between the scanned frequencies, on a parabola.
        before, middle, after = before[dips], middle[dips], after[dips]
        self._dampings = middle - (after - before) ** 2 / (8 * (before - 2 * middle + after))
        self._frequencies = frequencies[2:][dips]

    def bandwidth(self, time: Array) -> Array:
        """Return the highest frequency that outlasts each time; 0 if none does."""
        lasting = np.multiply.outer(time, self._dampings) < _FADED
        return (lasting * self._frequencies).max(axis=-1, initial=0.0)
