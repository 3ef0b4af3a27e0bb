"""What the readings prove about a faster server.

For any input, a server faster by δ leaves V′(t) = sup over s ≤ t of V(t) − V(s) − δ(t − s).
Taking s at the readings alone gives a lower bound on V′ at each reading. Taking the lowest path
between them, on which all work comes at the end of its gap, gives an upper bound. Since V′ falls
no faster than its server works, the bounds reach forward and back across each gap.
"""

from __future__ import annotations

import numpy as np

from lqestim._base import Array
from lqestim.distributions import Law
from lqestim.methods.replay._rebuilding import ImpliedInput
from lqestim.models import SawtoothLaw
from lqestim.records import ReadingNoise


def wait_bounds(
    implied: ImpliedInput, service_rate: float, noise: ReadingNoise | None
) -> tuple[Law, Law]:
    """The laws over time of two waits that the true one lies between at every moment."""
    timeline, levels, steps = implied.timeline, implied.levels, implied.steps
    extra = (service_rate - implied.service_rate) * timeline.lengths
    # Of the backlog that a span starts with, the faster server may have anything up to all.
    changes = np.append(0.0, np.where(timeline.watched, np.diff(levels) - extra, -levels.max()))
    least = levels.copy()
    least[steps + 1] = implied.gaps.least_inputs
    low, high = _reflect(changes, np.zeros(len(levels))), _reflect(changes, least)

    gaps = implied.gaps.gaps
    margin = max(implied.noise, 0.0 if noise is None else 2 * noise.reach + noise.step)
    tops = np.maximum(low[steps] - margin, 0.0) / service_rate
    bottoms = (high[steps + 1] + margin) / service_rate
    return (
        SawtoothLaw(tops, np.maximum(tops - gaps, 0.0), 1.0, gaps.sum()),
        SawtoothLaw(bottoms + gaps, bottoms, 1.0, gaps.sum()),
    )


def _reflect(changes: Array, floors: Array) -> Array:
    """Wₖ = max(Wₖ₋₁ + changeₖ, floorₖ), from W₀ = floor₀."""
    walk = np.cumsum(changes)
    return np.maximum(walk + np.maximum.accumulate(floors - walk), floors)
