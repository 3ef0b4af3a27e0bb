"""How precisely a known queue can be estimated, how fast to probe it, and for how long."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from lqestim._base import (
    Seed,
    check_amounts,
    check_choice,
    check_generator,
    check_positive,
    check_probability,
    either,
    message,
    parameter,
    setting,
)
from lqestim.exceptions import UnstableQueueError
from lqestim.inference._goodness_of_fit import check_queue
from lqestim.inference._variance_curve import VarianceModel
from lqestim.models import LevyQueue
from lqestim.records import MIN_READINGS

_POISSON_METHODS: tuple[str, ...] = ("auto", "efficient", "two_step", "direct")
_GRID_METHODS = ("auto", "efficient", "all_points")
#: A length is as uncertain as the variance behind it, so that is a mean over several records.
_RECORDS = 4


def asymptotic_variance(
    queue: LevyQueue,
    alpha: ArrayLike,
    *,
    sampling_rate: float | None = None,
    grid_step: float | None = None,
    method: str = "auto",
    random_state: Seed = 0,
) -> Any:
    """Return σ², where σ²/n is the variance of an estimate from n readings of a known queue.

    Parameters
    ----------
    queue : LevyQueue
        A stable queue without a buffer.
    alpha : float or array
        Where the exponent φ is estimated. 0 stands for the load, since φ(0) is known to be 0.
    sampling_rate, grid_step : float
        Give one: the rate of Poisson probes, or the step of a grid.
    method : str, default="auto"
        The estimator's method. On Poisson times: "auto", "efficient", "two_step" or "direct". On a
        grid: "auto", "efficient" or "all_points".
    random_state : int, Generator, SeedSequence or RandomState, default=0
        For the simulation, where the variance has no closed form.

    Returns
    -------
    float or array of the shape of ``alpha``

    See Also
    --------
    required_observations, optimal_sampling_rate

    Notes
    -----
    "direct" has the closed form (11) of Nieman, Mandjes and Ravner. Without a Brownian part,
    "two_step" has (39) of Ravner, Boxma and Mandjes (2019), with the factor 1/ξ that their (31)
    lacks. For the other methods this is the estimator's own variance on long simulated records,
    which is good to a few percent and is simulated anew for each α.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Nieman, Mandjes and Ravner (2022). Input estimation from discrete workload observations in a
    Lévy-driven storage system. arXiv:2205.09980.

    Examples
    --------
    >>> import lqestim as lq
    >>> from scipy import stats
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(0.8, stats.expon()))
    >>> print(lq.asymptotic_variance(queue, [1, 2], sampling_rate=1.0, method="direct").round(3))
    [1.178 3.232]
    """
    if (sampling_rate is None) == (grid_step is None):
        raise ValueError(
            message(
                "Give either {sampling_rate}, for Poisson probes, or {grid_step}, for a grid. Got "
                "{rate} and {step}.",
                rate=setting("sampling_rate", sampling_rate),
                step=setting("grid_step", grid_step),
            )
        )
    if grid_step is None:
        methods, measure = _POISSON_METHODS, VarianceModel.on_poisson_times
        pace = check_positive("sampling_rate", sampling_rate)
    else:
        methods, measure = _GRID_METHODS, VarianceModel.on_grid
        pace = check_positive("grid_step", grid_step)
    points = check_amounts("alpha", alpha)
    variances = np.empty(points.shape)
    for index, point in np.ndenumerate(points):
        model = _variance_model(queue, point, method, methods, random_state)
        unit = 1.0 if point else model.alpha * queue.service_rate
        variances[index] = np.mean([measure(model, pace) for _ in range(_RECORDS)]) / unit**2
    return variances[()]


def optimal_sampling_rate(
    queue: LevyQueue,
    alpha: float,
    probe_cost: float,
    time_cost: float,
    *,
    method: str = "auto",
    random_state: Seed = 0,
) -> float:
    """Return the rate of Poisson probes that buys a given precision most cheaply.

    Parameters
    ----------
    queue : LevyQueue
        A stable queue like the one to be measured: a guess, or ``queue_`` from a pilot record.
    alpha : float
        Where the exponent is wanted. 0 plans for the load.
    probe_cost, time_cost : float
        The cost of one probe, and of one unit of time spent measuring. Only their ratio matters.
    method : {"auto", "efficient", "two_step", "direct"}, default="auto"
        The method of ``PoissonProbeExponentEstimator`` to plan for. "auto" is its default on
        readings with times; on readings without, it uses "two_step".
    random_state : int, Generator, SeedSequence or RandomState, default=0
        For the simulation, where the variance has no closed form.

    Returns
    -------
    float
        Probes per unit of time.

    See Also
    --------
    required_observations : How many readings to take at that rate.

    Notes
    -----
    This solves the problem posed by Ravner, Boxma and Mandjes (2019), section 7. With n probes at
    rate ξ the variance is σ²(ξ)/n and the cost is n (probe_cost + time_cost/ξ), so the best rate
    minimises σ²(ξ) (probe_cost + time_cost/ξ) whatever the budget. "direct" and "two_step" have
    closed forms for σ². Otherwise the estimator is run on long simulated records at rates a factor
    of 2 apart, and its variances are smoothed. The minimum is flat: half or twice the best rate
    typically costs about 10% more.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Examples
    --------
    >>> import lqestim as lq
    >>> from scipy import stats
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(0.8, stats.expon()))
    >>> rate = lq.optimal_sampling_rate(queue, 1.0, probe_cost=1, time_cost=4, method="direct")
    >>> print(f"{rate:.2f}")
    1.79
    """
    for name, cost, hurry in ("probe_cost", probe_cost, "fast"), ("time_cost", time_cost, "slowly"):
        if check_positive(name, cost, allow_zero=True) == 0:
            raise ValueError(
                message(
                    "{name} is 0, so there is next to nothing to trade off: probe about as "
                    "{hurry} as you can, or give it a small positive value.",
                    name=parameter(name),
                    hurry=hurry,
                )
            )
    model = _variance_model(queue, alpha, method, _POISSON_METHODS, random_state)
    variance, balance = model.curve(), time_cost / probe_cost

    def log_cost(log_rate: float) -> float:
        rate = math.exp(log_rate)
        return math.log(variance(rate)) + math.log1p(balance / rate)

    # For σ² = a + bξ the best rate is √(balance · a/b), and a/b is about the natural rate.
    scan = math.log(balance * model.natural_rate) / 2 + np.arange(-8, 8.1, 0.25)
    best = scan[np.argmin([log_cost(point) for point in scan])]
    offset = optimize.minimize_scalar(lambda x: log_cost(best + x), bounds=(-0.25, 0.25)).x
    return math.exp(best + offset)


def required_observations(
    queue: LevyQueue,
    alpha: float,
    precision: float,
    *,
    sampling_rate: float | None = None,
    grid_step: float | None = None,
    confidence_level: float = 0.95,
    method: str = "auto",
    random_state: Seed = 0,
) -> int:
    """Return how many readings estimate the exponent, or the load, to a relative precision.

    Parameters
    ----------
    queue : LevyQueue
        A stable queue like the one to be measured.
    alpha : float
        Where the exponent is wanted. 0 plans for the load.
    precision : float
        Half the width of the interval, as a share of the value: 0.05 for ±5%.
    sampling_rate, grid_step : float
        Give one: the rate of Poisson probes, or the step of a grid.
    confidence_level : float, default=0.95
        The probability that the error is within the precision.
    method : str, default="auto"
        As in :func:`optimal_sampling_rate`. On a grid: "auto", "efficient" or "all_points".
    random_state : int, Generator, SeedSequence or RandomState, default=0
        For the simulation, where the variance has no closed form. It is good to a few percent.

    Returns
    -------
    int
        n = (z σ / (precision · value))², where σ²/n is the variance of the estimate and z is the
        normal quantile. This holds for long records: take it as a lower bound if it is under a few
        hundred, or if the queue would be idle at under 30 of the readings.

    See Also
    --------
    optimal_sampling_rate, asymptotic_variance

    Examples
    --------
    >>> import lqestim as lq
    >>> from scipy import stats
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(0.8, stats.expon()))
    >>> lq.required_observations(queue, 1.0, 0.02, sampling_rate=1.0, method="direct")
    31431
    """
    precision = check_probability("precision", precision)
    quantile = special.ndtri((1 + check_probability("confidence_level", confidence_level)) / 2)
    variance = asymptotic_variance(
        queue,
        check_positive("alpha", alpha, allow_zero=True),
        sampling_rate=sampling_rate,
        grid_step=grid_step,
        method=method,
        random_state=random_state,
    )
    value = queue.exponent(alpha) if alpha else queue.load
    if value == 0:
        raise ValueError("The load is 0, so a precision relative to it cannot be reached.")
    return max(math.ceil(variance * (quantile / (precision * value)) ** 2), MIN_READINGS)


def _variance_model(
    queue: LevyQueue, alpha: float, method: str, methods: tuple[str, ...], random_state: Seed
) -> VarianceModel:
    check_queue(queue)
    alpha = check_positive("alpha", alpha, allow_zero=True)
    check_choice("method", method, methods)
    if queue.buffer is not None:
        raise ValueError(
            "The variances are those of the estimators for a queue without a buffer."
            + either(" If it seldom fills, pass queue.with_buffer(None).")
        )
    if queue.load >= 1:
        raise UnstableQueueError(
            message(
                "Planning needs a stable queue, but the load is {load:.3g}. Plan for a load just "
                "below 1{how}.",
                load=queue.load,
                how=either(", with queue.with_service_rate"),
            )
        )
    scatter = queue.input.cumulant(2)
    if scatter == 0:
        raise ValueError("The input is not random, so there is nothing to estimate.")
    if alpha == 0 and math.isinf(scatter):
        raise ValueError(
            message(
                "The input has an infinite variance, so the estimate of the load has one too. "
                "Plan for the exponent at a positive {alpha}."
            )
        )
    if queue.input.sigma and (methods is _GRID_METHODS or method not in ("auto", "two_step")):
        raise ValueError(
            message(
                "The input has a Brownian part, so the queue is never idle. Plan for Poisson "
                "probes with {method=} or 'two_step'.",
                method="auto",
            )
        )
    return VarianceModel(queue, alpha, method, check_generator(random_state))
