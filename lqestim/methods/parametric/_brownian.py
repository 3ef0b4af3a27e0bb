"""Maximum likelihood for a queue with Brownian input, whose transition law has a closed form.

``trend`` is μ, the input's drift less the service rate.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import optimize, special

from lqestim._base import Array, cannot_tell, chunks
from lqestim.methods.parametric._families import FamilyFit
from lqestim.methods.parametric._minimum_distance import jacobian
from lqestim.models import BrownianMotion
from lqestim.records import Record

# σ is sought within this factor of what the changes of the workload suggest.
_RANGE = 30.0
_STEP = 1e-4
# The search runs on about this many transitions, which brings it within reach of Newton's method.
_SEARCH_SAMPLE = 2**15


def fixed_gap_log_density(
    before: Array, after: Array, gap: Array | float, trend: float, sigma: float
) -> Array:
    """The log density of reflected Brownian motion at y = ``after``, a time t after v.

    It is n(y − v − μt) + e^{2μy/σ²} (n(y + v + μt) − (2μ/σ²) N(−y − v − μt)), where n and N are the
    density and distribution function of the normal law with variance σ²t.
    """
    spread, tilt = sigma * np.sqrt(gap), 2 * trend / sigma**2
    paths = (
        -(((after - before - trend * gap) / spread) ** 2) / 2
        - np.log(np.sqrt(2 * np.pi) * spread)
        + np.log1p(np.exp(-2 * (after / spread) * (before / spread)))
    )
    if not trend:
        return paths
    pushed = special.log_ndtr(-(after + before + trend * gap) / spread)
    pushed += tilt * after + np.log(abs(tilt))
    if trend < 0:
        return np.logaddexp(paths, pushed)
    return paths + np.log1p(-np.exp(np.minimum(pushed - paths, -1e-12)))


def poisson_gap_log_density(
    before: Array, after: Array, rate: float, trend: float, sigma: float
) -> Array:
    """The same after an exponential time: (ξ/D)(e^{−η(y − v)} ∧ e^{ψ(y − v)} + (η/ψ)e^{−ψv − ηy}).

    Here D = √(μ² + 2σ²ξ), and ψ = (D + μ)/σ² and −η = −(D − μ)/σ² are the roots of φ(α) = ξ.
    """
    root = np.sqrt(trend**2 + 2 * sigma**2 * rate)
    rates = (root + abs(trend)) / sigma**2, 2 * rate / (root + abs(trend))
    down, up = rates if trend > 0 else rates[::-1]
    free = np.minimum(up * (before - after), down * (after - before))
    return np.log(rate / root) + np.logaddexp(free, np.log(up / down) - down * before - up * after)


class _Likelihood:
    """In the coordinates μ/σ² and log σ, of which readings far apart fix only the first."""

    def __init__(self, record: Record, gap: float) -> None:
        self.before, self.after, self.mean_gap = record.before, record.after, gap
        self.gaps = None if record.steps is None else record.gaps
        if self.gaps is not None and not self.gaps.all():
            apart = self.gaps > 0
            self.before, self.after = self.before[apart], self.after[apart]
            self.gaps = self.gaps[apart]
        changes = self.after - self.before
        trend = changes.mean() / gap
        self.unit = float(np.std(changes - trend * (gap if self.gaps is None else self.gaps)))
        if not self.unit > 1e-9 * np.abs(changes).max():
            raise cannot_tell(
                "method_does_not_apply",
                "The workload changes at one steady pace, so the input has no Brownian part.",
            )
        self.start = np.array([trend * gap / self.unit - self.unit / (2 * self.after.mean()), 0.0])

    def natural(self, point: Array) -> Array:
        """μ and σ."""
        sigma = self.unit * np.exp(point[1]) / np.sqrt(self.mean_gap)
        return np.array([point[0] / self.unit * sigma**2, sigma])

    def log_densities(self, trend: float, sigma: float, rows: slice) -> Array:
        """Those of some transitions, per unit of work."""
        ends = self.before[rows], self.after[rows]
        if self.gaps is None:
            return poisson_gap_log_density(*ends, 1 / self.mean_gap, trend, sigma)
        return fixed_gap_log_density(*ends, self.gaps[rows], trend, sigma)

    def terms(self, point: Array, rows: slice) -> Array:
        trend, sigma = self.natural(point)
        return self.log_densities(trend, sigma, rows) + np.log(self.unit)

    def derivatives(self, point: Array) -> tuple[Array, Array, Array]:
        """The gradient, the information, and the sum of the squared scores."""
        gradient, information, scatter = (
            np.sum(part, axis=0) for part in zip(*self._parts(point), strict=True)
        )
        return gradient, information, scatter

    def _parts(self, point: Array) -> Iterator[tuple[Array, Array, Array]]:
        moves = _STEP * np.array([[1, 0], [0, 1], [1, 1]])
        for rows in chunks(len(self.before)):
            centre = self.terms(point, rows)
            up, down = (
                np.array([self.terms(point + sign * move, rows) - centre for move in moves])
                for sign in (1, -1)
            )
            first, second, both = -(up + down).sum(axis=1) / _STEP**2
            mixed, scores = (both - first - second) / 2, (up - down)[:2] / (2 * _STEP)
            yield scores.sum(axis=1), np.array([[first, mixed], [mixed, second]]), scores @ scores.T


def fit_brownian(record: Record, service_rate: float, gap: float) -> FamilyFit:
    """Estimate a Brownian input's drift and σ by maximising the likelihood of the transitions.

    If the record's gaps are unknown, they count as exponential ones of mean ``gap``.
    """
    likelihood, bound = _Likelihood(record, gap), np.log(_RANGE)
    sample = slice(None, None, 1 + len(likelihood.before) // _SEARCH_SAMPLE)
    point = optimize.minimize(
        lambda at: -likelihood.terms(at, sample).mean(),
        likelihood.start,
        method="L-BFGS-B",
        bounds=[(None, None), (-bound, bound)],
        options={"ftol": 1e-13, "gtol": 1e-7},
    ).x
    # Newton's method finishes on the whole record.
    for _ in range(10):
        gradient, information, scatter = likelihood.derivatives(point)
        curvatures, axes = np.linalg.eigh(information)
        inverse = axes / np.maximum(curvatures, bound**-2) @ axes.T
        step = inverse @ gradient
        if step @ gradient < 1e-12 or inverse[1, 1] > 1 or abs(point[1] + step[1]) > bound:
            break
        point = point + step

    flat = inverse[1, 1] > 0.25**2 or abs(point[1]) > 0.99 * bound
    trend, sigma = likelihood.natural(point).tolist()
    outputs = jacobian(likelihood.natural, point)[[1, 0, 0]]
    return FamilyFit(
        BrownianMotion(sigma, trend + service_rate),
        {"sigma": sigma, "drift": trend + service_rate},
        outputs @ (inverse if flat else inverse @ scatter @ inverse) @ outputs.T,
        "The readings fix the mean workload, but hardly sigma and the drift separately. Take them "
        "closer together, or take more."
        if flat
        else None,
    )


def brownian_log_likelihood(record: Record, trend: float, sigma: float, gap: float) -> float:
    """The log density of the readings, each given the one before."""
    return float(_Likelihood(record, gap).log_densities(trend, sigma, slice(None)).sum())
