"""The atoms that constant or observed job sizes put into a law.

No inversion can resolve a jump, so the heavy atoms are listed one by one and taken out of the
transform. Those that are left out stay in the part that is inverted.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.distributions import ATOM_SLACK, Steps
from lqestim.models.inputs._base import LevyInput
from lqestim.models.inputs._components import job_rate, job_streams, only_jobs
from lqestim.models.inputs._laplace_exponent import NetInput

_LIGHT = 1e-4  # a number of jobs all of whose totals are less likely than this is not listed
_FEW_VALUES = 64
_MAX_JOBS = 2**17
_MAX_ATOMS = 2**17
_STEP_WORK = 2**17
_TOTAL_WORK = 2**23


def discrete_jumps(input: LevyInput) -> Steps:
    """Return the atoms of the Lévy measure: sizes, and the rates at which they arrive."""
    values, rates = [np.zeros(0)], [np.zeros(0)]
    for stream in job_streams(input):
        sizes, masses = stream.size._atoms
        values.append(sizes)
        rates.append(stream.rate * masses)
    return Steps(*_merge(np.concatenate(values), np.concatenate(rates)))


def job_totals(
    input: LevyInput,
    jobs: float,
    tilt: float = 0.0,
    slight: Callable[[int], float] = lambda count: 0.0,
) -> tuple[Array, Array, Array]:
    """List n, s and P(n jobs bring exactly s) for 1 ≤ n ≤ ``jobs``, as far as they are likely.

    A total counts as likely if it is so under the size law or under that law tilted by
    e^{tilt · x}, which describes the far tail. Once the list has cost some work, it also ends
    at the first n whose totals are all less likely than ``slight(n)``.
    """
    atoms, last = discrete_jumps(input), int(min(max(jobs, 1), _MAX_JOBS))
    if not only_jobs(input) or not len(atoms.values):
        return np.zeros(0), np.zeros(0), np.zeros(0)
    values, weights = atoms.values, atoms.masses / job_rate(input)
    if len(values) == 1:
        n = np.arange(1.0, last + 1)
        return n, n * values[0], weights[0] ** n
    growth = np.log1p(-input._jump_exponent(np.array(-tilt)) / job_rate(input))
    totals, chances, work = values, weights, 0
    listed = [(np.ones(len(values)), totals, chances)]
    for count in range(2, last + 1):
        score = chances * np.exp(np.clip(tilt * totals - (count - 1) * growth, 0.0, 700.0))
        kept = np.flatnonzero(score > 1e-13)
        if score.max() < _LIGHT and count > 2:
            listed.pop()
        if score.max() < _LIGHT or work > _TOTAL_WORK:
            break
        if work > 4 * _STEP_WORK and score.max() < slight(count):
            break
        if len(kept) * len(values) > _STEP_WORK:
            kept = np.sort(np.argsort(-score)[: max(_STEP_WORK // len(values), 1)])
        work += len(kept) * len(values) + 500
        totals, chances = _merge(
            np.add.outer(values, totals[kept]).ravel(), np.outer(weights, chances[kept]).ravel()
        )
        listed.append((np.full(len(totals), float(count)), totals, chances))
    n, totals, chances = (np.concatenate(column) for column in zip(*listed, strict=True))
    return n, totals, chances


def poisson(n: Array, mean: Array | float) -> Array:
    """Return the Poisson probability of n."""
    return np.exp(special.xlogy(n, mean) - mean - special.gammaln(n + 1))


def heavy_atoms(values: Array, masses: Array, decay: float = 0.0) -> Steps:
    """Gather positive atoms, and keep those that matter beside a tail that falls at ``decay``."""
    values, masses = _merge(values[masses != 0], masses[masses != 0])
    score = masses * np.exp(np.minimum(decay * values, 40.0)) * (values > 0)
    kept = np.flatnonzero(score > 1e-10)
    if len(kept) > _MAX_ATOMS:
        kept = np.sort(np.argsort(-score)[:_MAX_ATOMS])
    return Steps(values[kept], masses[kept])


def emptying_times(
    net: NetInput, backlog: float | None, totals: tuple[Array, Array, Array]
) -> tuple[Array, Array]:
    """Return the times at which a queue can first be empty, and their probabilities.

    It starts from ``backlog``, or from one job for ``None``, and the jobs of ``totals`` come in.
    The probabilities are those of Takács's ballot theorem.
    """
    n, total, chance = totals
    rate = job_rate(net.input)
    if backlog is None:
        times = total / net.drain
        return times, chance * poisson(n - 1, rate * times) / n
    times = (backlog + total) / net.drain
    return times, chance * poisson(n, rate * times) * backlog / (backlog + total)


def idle_probability_by_totals(net: NetInput, workload: Array, gap: Array) -> Array | None:
    """Return P(V(gap) = 0 | V(0) = workload) by the ballot theorem, for a few discrete sizes.

    It jumps with the gap. The result is None if the totals of the jobs are too many to list.
    """
    rate, longest = job_rate(net.input), gap.max(initial=0.0)
    if not 0 < len(discrete_jumps(net.input).values) <= _FEW_VALUES or rate * longest > 1000:
        return None
    n, total, chance = job_totals(net.input, most_jobs(rate * longest))
    missing = -np.expm1(-rate * longest) - chance @ poisson(n, rate * longest)
    if not len(n) or missing > 1e-8 or len(n) * len(gap) > 4 * _TOTAL_WORK:
        return None
    n, total, chance = np.append(0.0, n), np.append(0.0, total), np.append(1.0, chance)
    result, rows = np.empty(len(gap)), max(_STEP_WORK // len(n), 1)
    for first in range(0, len(gap), rows):
        v, time = workload[first : first + rows, None], gap[first : first + rows, None]
        served = net.drain * time
        spare = (1 - total / np.maximum(served, 1e-300 + total)) * (
            v + total <= served * (1 + ATOM_SLACK)
        )
        result[first : first + rows] = (spare * poisson(n, rate * time)) @ chance
    return result


def most_jobs(expected: float) -> float:
    """Return a number that a Poisson count all but never exceeds."""
    return expected + 8 * expected**0.5 + 12


def _merge(values: Array, masses: Array) -> tuple[Array, Array]:
    """Sort atoms, and join those that differ only by rounding."""
    if not len(values):
        return values, masses
    order = np.argsort(values, kind="stable")
    values, masses = values[order], masses[order]
    gaps = np.diff(values, prepend=-np.inf)
    first = np.flatnonzero(gaps > 1e-12 * np.abs(values))
    return values[first], np.add.reduceat(masses, first)
