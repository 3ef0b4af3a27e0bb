"""A test that a record came from a stated queue."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from lqestim._base import Array, Seed, check_generator, check_positive, chunks, message
from lqestim.models import LevyQueue, NetInput, job_streams, run_copies
from lqestim.persistence import Persistent
from lqestim.records import Increments, Record, prepare

#: Transitions simulated in all, as long as each gets between 5 and 99 replicates.
_BUDGET = 200_000
_MOST_JOBS = 2e9
#: The ramps end at these quantiles of the inputs, as far as the record is long enough.
_LEVELS = np.array([0.15, 0.4, 0.7, 0.9, 0.98, 0.998])
#: Each ramp must expect this many observations above its foot.
_FEWEST_ABOVE = 15
#: Differences below this share of the mean input are left to rounding and jitter.
_GRAIN = 0.03


@dataclass(frozen=True, repr=False)
class GoodnessOfFitResult(Persistent):
    """The outcome of :func:`goodness_of_fit`.

    Attributes
    ----------
    statistic : float
        The χ² distance between the record and the queue.
    pvalue : float
        Small if the record did not come from the queue.
    df : int
        The degrees of freedom of the statistic.
    """

    statistic: float
    pvalue: float
    df: int

    def __repr__(self) -> str:
        return (
            f"GoodnessOfFitResult(statistic={self.statistic:.3g}, pvalue={self.pvalue:.3g}, "
            f"df={self.df})"
        )


def goodness_of_fit(
    queue: LevyQueue,
    X: Any,
    *,
    sampling_rate: float | None = None,
    grid_step: float | None = None,
    idle_tol: float = 0.0,
    random_state: Seed = 0,
) -> GoodnessOfFitResult:
    """Test the hypothesis that the workloads in ``X`` came from ``queue``.

    Parameters
    ----------
    queue : LevyQueue
        With its service rate and any buffer. It may be unstable. If it was fitted to ``X`` itself,
        the p-value is too large: test it on another record.
    X : array-like of shape (n,), (n, 1) or (n, 2)
        Workloads in order, or ``[time, workload]`` at any times. It may start at any level.
    sampling_rate, grid_step : float, optional
        Without times, one of them is required: the rate of Poisson readings, or the grid's step.
    idle_tol : float, default=0.0
        Workloads up to this count as 0.
    random_state : int, Generator, SeedSequence or RandomState, default=0
        For the simulated transitions.

    Returns
    -------
    GoodnessOfFitResult
        With ``statistic``, ``pvalue`` and ``df``.

    See Also
    --------
    check_model : Tests the assumptions, for any law of the input.

    Notes
    -----
    Ravner, Boxma and Mandjes (2019), section 7, propose such a test and leave it open. Here each
    transition is simulated several times from its observed start over its own gap. Under the
    hypothesis the observed end is exchangeable with the simulated ones, so any function of it
    less its mean over them is a martingale difference with a known variance. The functions are up
    to six ramps between quantiles of V′ − max(V − cT, 0), the work that the gap added. They are
    bounded and continuous, so heavy tails and slight jitter do no harm. Their sums are χ².

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Examples
    --------
    >>> import lqestim as lq
    >>> from scipy import stats
    >>> exponential = lq.LevyQueue(lq.CompoundPoisson(0.7, stats.expon()))
    >>> gamma = lq.LevyQueue(lq.CompoundPoisson(0.7, stats.gamma(3, scale=1 / 3)))
    >>> X = gamma.simulate(range(2000), random_state=0)
    >>> lq.goodness_of_fit(gamma, X, grid_step=1.0).pvalue > 0.05
    True
    >>> lq.goodness_of_fit(exponential, X, grid_step=1.0).pvalue < 0.001
    True
    """
    check_queue(queue)
    record, mean_gap = _read(X, sampling_rate, grid_step, idle_tol)
    # A stream of its own: with the same seed, the replicates would repeat a simulated X.
    rng = np.random.default_rng(check_generator(random_state).integers(2**63, size=4))
    n = record.n_transitions
    copies = _n_replicates(queue, n, mean_gap)

    order = rng.permutation(n)  # The first chunk sets the knots, so it must be typical.
    knots, score, covariance = None, 0.0, 0.0
    for part in chunks(n, _BUDGET // copies):
        added = _added_work(queue, record, order[part], mean_gap, copies, idle_tol, rng)
        knots = _knots(added, n) if knots is None else knots
        ramps = np.clip((added[..., None] - knots[:-1]) / np.diff(knots), 0, 1)
        ramps -= ramps.mean(axis=0)
        score = score + ramps[0].sum(axis=0)
        covariance = covariance + np.tensordot(ramps, ramps, axes=([0, 1], [0, 1])) / len(ramps)
    if not np.any(covariance):
        return GoodnessOfFitResult(0.0, 1.0, 0)
    inverse, df = linalg.pinvh(covariance, rtol=1e-8, return_rank=True)
    statistic = float(score @ inverse @ score)
    return GoodnessOfFitResult(statistic, float(special.chdtrc(df, statistic)), int(df))


def check_queue(queue: Any) -> None:
    """Refuse anything but a ``LevyQueue``."""
    if not isinstance(queue, LevyQueue):
        raise ValueError(
            message(
                "{queue} must be a LevyQueue, got {kind}. Wrap an input in LevyQueue, or pass a "
                "fitted estimator's queue_.",
                kind=type(queue).__name__,
            )
        )


def _read(
    X: Any, sampling_rate: float | None, grid_step: float | None, idle_tol: float
) -> tuple[Record, float]:
    """The record and its mean gap. Times, if there are any, are used as they are."""
    if sampling_rate is not None and grid_step is None:
        rate = check_positive("sampling_rate", sampling_rate)
        record = prepare(X, idle_tol=idle_tol).record
        return record, 1 / rate if record.steps is None else float(record.gaps.mean())
    spacing: dict[str, Any] = {"sampling_rate": sampling_rate, "grid_step": grid_step}
    sampled = prepare(X, "either", idle_tol=idle_tol, **spacing)
    assert sampled.gap is not None
    return sampled.record, sampled.gap


def _n_replicates(queue: LevyQueue, n: int, mean_gap: float) -> int:
    jobs = mean_gap * sum(stream.rate for stream in job_streams(queue.input))
    copies = int(np.clip(_BUDGET / (n * (1 + jobs / 4)), 5, 99))
    if copies * jobs * max(n, 1000) > _MOST_JOBS:
        raise ValueError(
            message(
                "The queue has {jobs:.3g} jobs between two readings, too many to simulate {n} "
                "times. Check that its rates are per unit of the times in {X} (per second for "
                "dates).",
                jobs=jobs,
                n=n,
            )
        )
    return copies


def _added_work(
    queue: LevyQueue,
    record: Record,
    rows: Array,
    mean_gap: float,
    copies: int,
    idle_tol: float,
    rng: np.random.Generator,
) -> Array:
    """The end of each transition, above where no input would leave it. Row 0 is observed."""
    before = record.before[rows]
    if record.steps is None:
        gaps, lengths = np.full(len(rows), mean_gap), rng.exponential(mean_gap, copies * len(rows))
    else:
        gaps = record.gaps[rows]
        lengths = np.tile(gaps, copies)
    net, starts = NetInput(queue.input, queue.service_rate), np.tile(before, copies)
    simulated = run_copies(net, starts, lengths, rng, queue.buffer).reshape(copies, -1)
    ends = np.vstack([record.after[rows], np.where(simulated > idle_tol, simulated, 0.0)])
    return Increments(before, ends, gaps, queue.service_rate - queue.input.drift).least_inputs


def _knots(added: Array, n: int) -> Array:
    """The ends of the ramps. Gaps with no input all lie below the first, even with some jitter."""
    foot = np.quantile(added, 0.005)
    heights = np.maximum(added - foot, 0.0)
    if not heights.any():
        return np.array([foot])
    top = np.quantile(heights[heights > 1e-9 * heights.max()], 0.99)
    grain = _GRAIN * np.minimum(heights, top).sum() / np.count_nonzero(heights > 1e-3 * top)
    busy = heights[heights > grain]
    above = n * busy.size / heights.size * (1 - np.append(0.0, _LEVELS[:-1]))
    levels = _LEVELS[above >= _FEWEST_ABOVE]
    # A short record gets one ramp, which measures the mean input.
    ends = np.quantile(busy, levels if len(levels) > 2 else [0.9])
    return foot + np.append(grain, ends[np.diff(ends, prepend=grain) > grain])
