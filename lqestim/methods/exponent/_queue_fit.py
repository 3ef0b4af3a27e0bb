"""From an estimate of the exponent to a true Lévy queue.

A raw estimate need not be a Lévy exponent, and inverting it can give nonsense. Here the input is a
non-negative mixture of Gamma job streams, plus a Brownian part where one is allowed. Its φ(α)/α is
linear in the mixture's weights, so they follow by non-negative generalised least squares. Under a
heavy tail the large jobs are taken out of the estimate first, and come back as a Pareto stream.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from lqestim._base import Array
from lqestim.methods._whitening import whitener
from lqestim.methods.tails._assessment import LargeJobs
from lqestim.models import (
    BrownianMotion,
    CompoundPoisson,
    DiscreteSizes,
    GammaSizes,
    JobSizeLaw,
    LevyInput,
    LevyQueue,
    gamma_complement,
    mix_sizes,
)
from lqestim.records import Record

_N_ALPHAS = 12
# Each Gamma shape, and its number of mean sizes to the octave. The last stands for constant sizes.
_SHAPES = {1.0: 3, 4.0: 3, 16.0: 3, 256.0: 12}
# The mean fall in χ² from one needless non-negative parameter.
_GAIN_BY_CHANCE = 0.5
# A Brownian part takes this many columns, which come first.
_FEWEST_COLUMNS = 3
# The ridge on the estimates' correlations, however many blocks they rest on.
_LEAST_RIDGE = 1e-4
# The weight of a repeated first row, which makes the fit keep the load.
_LOAD_WEIGHT = 1e4
# The smallest jobs that are fitted, as a share of the median change.
_SMALLEST_SHARE = 1 / 16


def fitting_alphas(record: Record, large: LargeJobs | None = None) -> Array:
    """0, and values of α from the scale of the largest change to well below the typical one."""
    if record.mean_change == 0:
        return np.zeros(1)
    smallest, largest = _size_range(record, large)
    return np.append(0.0, np.geomspace(0.5 / largest, 0.5 / smallest, _N_ALPHAS - 1))


def _size_range(record: Record, large: LargeJobs | None) -> tuple[float, float]:
    """The job sizes that the record has something to say about, short of the ``large`` ones."""
    changes = np.abs(record.after - record.before)
    typical = float(np.median(changes.compress(changes > 0), overwrite_input=True))
    top = changes.max() if large is None else large.law.threshold
    return typical * _SMALLEST_SHARE, float(min(top + typical, record.values.max()))


def fitting_metric(inflow: Array, influence: Array) -> Array:
    """The matrix that makes the errors of the estimates of c − φ(α)/α uncorrelated and equal."""
    if len(inflow) == 1 or not (inflow.any() or influence.any()):
        return np.eye(len(inflow))
    return whitener(influence, inflow, _LEAST_RIDGE + (len(inflow) / len(influence)) ** 2)


def fit_queue(
    record: Record,
    service_rate: float,
    alpha: Array,
    slope: Array,
    metric: Array,
    brownian: bool,
    large: LargeJobs | None = None,
) -> LevyQueue:
    """The queue with the same load whose φ(α)/α is nearest to ``slope``. ``alpha[0]`` is 0.

    Nearness is measured by the ``metric`` of ``fitting_metric``.
    """
    inflow = service_rate - slope
    if len(alpha) == 1 or (inflow[0] <= 0 and not brownian):
        return LevyQueue(CompoundPoisson(0.0, record.values.max() or 1.0), service_rate)

    if large is not None:
        seen = DiscreteSizes(large.seen)
        inflow -= large.rate * np.append(seen.mean(), seen.complement(alpha[1:]) / alpha[1:])
    shapes, means = _dictionary(*_size_range(record, large))
    # The share of each stream's inflow that remains at α: the transform of its excess law.
    scaled = means[:, None] * alpha[1:]
    design = np.ones((len(alpha), len(means)))
    design[1:] = (gamma_complement(shapes, scaled / shapes[:, None]) / scaled).T
    if brownian:
        # Its drift may have either sign.
        design = np.column_stack([-alpha / 2, np.ones(len(alpha)), -np.ones(len(alpha)), design])
    weights = _solve(design, inflow, metric)

    work = weights[-len(means) :]
    if brownian and not weights[0] and inflow[0] - work.sum() >= service_rate:
        # Such a drift alone would never let the workload fall.
        return fit_queue(record, service_rate, alpha, slope, metric, False, large)
    if not brownian:
        work *= inflow[0] / work.sum()
    used = work > 0
    streams: dict[JobSizeLaw, float] = {} if large is None else {large.law: large.rate}
    if used.any():
        rates = work[used] / means[used]
        sizes = GammaSizes(shapes[used], means[used] / shapes[used], rates / rates.sum())
        streams[sizes] = rates.sum()
    parts: list[LevyInput] = []
    if streams:
        size = mix_sizes(list(streams), list(streams.values()))
        parts.append(CompoundPoisson(sum(streams.values()), size))
    if brownian:
        parts.append(BrownianMotion(np.sqrt(weights[0]), drift=inflow[0] - work.sum()))
    return LevyQueue(sum(parts[1:], parts[0]), service_rate)


def _dictionary(smallest: float, largest: float) -> tuple[Array, Array]:
    """The streams' shapes and mean sizes, in the order of how large a job they often give.

    None would often give a job larger than any change seen.
    """
    streams = []
    for shape, per_octave in _SHAPES.items():
        reach = 1 + 2 / np.sqrt(shape)
        top = max(largest / reach, 2 * smallest)
        count = int(np.ceil(per_octave * np.log2(top / smallest) + 0.01)) + 1
        means = np.geomspace(smallest, top, count)
        streams.append([np.full(count, shape), means, np.round(means * reach / largest, 9)])
    shapes, means, reaches = np.hstack(streams)
    order = np.argsort(reaches, kind="stable")
    return shapes[order], means[order]


def _solve(design: Array, target: Array, metric: Array) -> Array:
    """Non-negative least squares, weighted by the inverse covariance, exact in the first row.

    It uses as few of the leading columns as fit about as well as all of them. Noise can add large
    jobs but never take them away, so with all columns the waits would come out too long.
    """
    system = metric @ np.column_stack([design, target])
    system = np.vstack([system, _LOAD_WEIGHT * system[:1]])
    norms = np.linalg.norm(system, axis=0)
    system /= norms

    def fit(n_columns: int) -> tuple[Array, float]:
        weights, misfit = optimize.nnls(system[:, :n_columns], system[:, -1], maxiter=100 * n_all)
        return weights * norms[-1] / norms[:n_columns], (misfit * norms[-1]) ** 2

    n_all = design.shape[1]
    best, misfit = fit(n_all)
    allowed, too_few = misfit + _GAIN_BY_CHANCE, _FEWEST_COLUMNS - 1
    # A bisection. A fit that is good enough needs no column after the last that it uses.
    while len(best := np.trim_zeros(best, "b")) > too_few + 1:
        n_columns = (too_few + len(best)) // 2
        weights, misfit = fit(n_columns)
        if misfit <= allowed:
            best = weights
        else:
            too_few = n_columns
    return np.append(best, np.zeros(n_all - len(best)))
