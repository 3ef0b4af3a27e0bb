"""How often to read a queue, by scikit-learn's searches over the thinning of a pilot record."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lqestim._base import check_positive, check_probability
from lqestim.inference._refitting import stages
from lqestim.persistence import Persistent


def precision_scorer(
    duration: float,
    *,
    alpha: float = 0.0,
    probe_cost: float = 0.0,
    confidence_level: float = 0.95,
) -> Callable[..., float]:
    """Make a scorer of the precision that a sampling rate would give, less its cost.

    Pass it as ``scoring`` to a search over ``sampling_rate``, on a pilot record with times that was
    read faster than you mean to. Each candidate thins the pilot.

    Parameters
    ----------
    duration : float
        How long the planned record is, in the unit of the times.
    alpha : float, default 0.0
        Where the exponent is wanted. 0 plans for the load.
    probe_cost : float, default 0.0
        How much half-width one reading is worth. At 1e-6, a thousand more readings must narrow the
        interval by 0.001 on each side.
    confidence_level : float, default 0.95

    Returns
    -------
    callable
        It gives minus the sum of the interval's half-width and the cost of the readings.

    See Also
    --------
    sparsest_within : Picks the lowest rate that is precise enough.
    optimal_sampling_rate : Plans from a model of the queue, and weighs the cost of time too.

    Notes
    -----
    The half-width is that of each fold's own fit, scaled by the root of its duration over the
    planned one. The held-out rows are not used: an error of the load hardly shows in their
    predictions, so the default ``score`` picks among good rates by chance.

    Examples
    --------
    >>> import numpy as np
    >>> import lqestim as lq
    >>> from sklearn.model_selection import GridSearchCV
    >>> times = lq.poisson_times(8.0, 20_000, random_state=0)
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(2.5, 0.7), service_rate=2.5)
    >>> X = np.column_stack([times, queue.simulate(times, random_state=1)])
    >>> search = GridSearchCV(
    ...     lq.PoissonProbeExponentEstimator(service_rate=2.5),
    ...     {"sampling_rate": [0.1, 0.5, 2.5]},
    ...     scoring=lq.precision_scorer(duration=3600),
    ...     refit=lq.sparsest_within(0.03),
    ... )
    >>> search.fit(X).best_params_
    {'sampling_rate': 0.5}
    """
    return PrecisionScorer(
        duration=check_positive("duration", duration),
        alpha=check_positive("alpha", alpha, allow_zero=True),
        probe_cost=check_positive("probe_cost", probe_cost, allow_zero=True),
        level=check_probability("confidence_level", confidence_level),
    )


@dataclass(frozen=True)
class PrecisionScorer(Persistent):
    """What :func:`precision_scorer` returns."""

    duration: float
    alpha: float
    probe_cost: float
    level: float

    def __call__(self, fitted: Any, X: Any, y: None = None) -> float:
        estimator = stages(fitted)[1]
        diagnosis = getattr(estimator, "diagnosis_", None)
        if diagnosis is None or diagnosis.record.times is None:
            raise ValueError(
                "precision_scorer needs an estimator that was fitted to [time, workload]. "
                "Without times, sampling_rate states the rate and thins nothing."
            )
        if self.alpha and not hasattr(estimator, "confidence_interval"):
            name = type(estimator).__name__
            raise ValueError(f"{name} has no interval for the exponent. Plan for alpha=0.")
        low, high = (
            estimator.confidence_interval(self.alpha, self.level)
            if self.alpha
            else estimator.load_interval(self.level)
        )
        gaps = diagnosis.record.gaps
        half_width = (high - low) / 2 * np.sqrt(gaps.sum() / self.duration)
        return -float(half_width + self.probe_cost * self.duration / gaps.mean())


def sparsest_within(half_width: float) -> Callable[[dict[str, Any]], int]:
    """Make a rule that picks the lowest sampling rate that keeps a precision.

    Pass it as ``refit`` to a search that is scored by :func:`precision_scorer` without a cost. A
    rate is passed over if a higher one misses the precision, as it then passed by luck.

    Parameters
    ----------
    half_width : float
        The most that the interval may reach to either side.

    Returns
    -------
    callable
        It takes ``cv_results_``, and gives the index of a candidate. If none is precise enough, it
        raises ``ValueError``.

    See Also
    --------
    precision_scorer : Shows a whole search.

    Examples
    --------
    >>> import numpy as np
    >>> import lqestim as lq
    >>> candidates = [{"sampling_rate": rate} for rate in (1, 2, 4)]
    >>> results = {"params": candidates, "mean_test_score": -np.array([0.03, 0.019, 0.015])}
    >>> candidates[lq.sparsest_within(0.02)(results)]
    {'sampling_rate': 2}
    """
    return SparsestRule(check_positive("half_width", half_width))


@dataclass(frozen=True)
class SparsestRule(Persistent):
    """What :func:`sparsest_within` returns."""

    half_width: float

    def __call__(self, results: dict[str, Any]) -> int:
        names = [name for name in results["params"][0] if name.split("__")[-1] == "sampling_rate"]
        if len(names) != 1 or "mean_test_score" not in results:
            raise ValueError("sparsest_within needs a search over sampling_rate, by one scorer.")
        rates = np.array([params[names[0]] or np.inf for params in results["params"]], dtype=float)
        widths, chosen = -results["mean_test_score"], None
        # A rate above the pilot's cannot be fitted, and has no score.
        for rate in np.unique(rates[~np.isnan(widths)])[::-1]:
            rows = np.flatnonzero(rates == rate)
            if widths[best := rows[np.nanargmin(widths[rows])]] <= self.half_width:
                chosen = int(best)
            elif chosen is not None:
                break
        if chosen is None:
            least = np.nanmin(widths)
            raise ValueError(
                f"No sampling rate gives a half-width of {self.half_width:g}: the least is "
                f"{least:.3g}. Plan a duration {(least / self.half_width) ** 2:,.3g} times as "
                "long, or try higher rates."
            )
        return chosen
