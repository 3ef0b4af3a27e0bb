"""From an estimate of the exponent to a true Lévy queue.

A raw estimate need not be a Lévy exponent, and inverting it can give nonsense. Here the input is a
non-negative mixture of Gamma job streams, plus a Brownian part where one is allowed. Its φ(α)/α is
linear in the mixture's weights, so they follow by non-negative generalised least squares. Under a
heavy tail the large jobs are taken out of the estimate first, and come back as a Pareto stream.
"""

from __future__ import annotations

import numpy as np

from lqestim._base import Array
from lqestim.methods._gamma_mixture import shortest_mixture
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
    metric = np.vstack([metric, _LOAD_WEIGHT * metric[:1]])
    weights = shortest_mixture(metric @ design, metric @ inflow, _FEWEST_COLUMNS)[0]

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
