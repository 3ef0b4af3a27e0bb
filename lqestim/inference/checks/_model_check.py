"""Hold a record against the assumptions of the estimator that was fitted to it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from lqestim._base import Array
from lqestim.inference._refitting import stages, transform
from lqestim.inference.checks._balance import Imbalance, compare_long_and_short
from lqestim.inference.checks._constancy import check_constant_input
from lqestim.inference.checks._cycles import check_busy_periods, check_cycles
from lqestim.inference.checks._distribution import check_distribution
from lqestim.inference.checks._drain import check_service_rate
from lqestim.inference.checks._independence import check_bursts, check_independence
from lqestim.inference.checks._log_waits import check_log_waits
from lqestim.inference.checks._residuals import (
    Residuals,
    busy_residuals,
    job_residuals,
    thinned_past_noise,
    workload_residuals,
)
from lqestim.inference.checks._results import Check, ModelCheck
from lqestim.inference.checks._timing import check_arrival_times, check_probe_times
from lqestim.methods import busy_excess, read_scheme
from lqestim.records import JobLog, ReadingNoise, Record, gaps_look_exponential

#: The methods that learn the load from the share of idle readings alone.
_IDLE_METHODS = ("direct", "probe", "all_points", "hansen_pitts")
#: With fewer readings of 0 than this, the queue is not known to rest there.
_FEWEST_IDLE = 3
#: Days and months differ in length, so a rounded time may stand for this much more than the least.
_UNEVEN_CALENDAR = 1.15


def check_model(fitted: Any, X: Any) -> ModelCheck:
    """Check whether a record behaves like a Lévy-driven queue, as the fit assumes.

    Parameters
    ----------
    fitted : estimator or Pipeline
        Any fitted estimator of lqestim, or a pipeline or parameter search that ends in one. It
        tells the service rate, the sampling scheme and whether ``X`` is a job log.
    X : array-like
        What ``fit`` was given, or another record of the same kind.

    Returns
    -------
    ModelCheck
        ``passed`` is true if no check failed. Print it for a table, or index it by name for a
        check's ``verdict``, ``pvalue``, ``finding`` and ``advice``:

        - "independence": neither the past nor the queue's length says what work comes next.
        - "constant_input": the input is the same throughout.
        - "service_rate": the workload drains at the service rate. Not for job logs.
        - "timing": probes or arrivals are Poisson where that is assumed, and ignore the workload.
        - "cycles": the queue empties often enough.
        - "distribution": the fitted queue spends as much time above each level as the record
          does. Only for the readings that it was fitted to, or a log of up to 2,000 jobs.

    See Also
    --------
    goodness_of_fit : Tests a stated queue.
    ReplayEstimator : Gives the answers where "independence" or "constant_input" fails.

    Notes
    -----
    A check fails if its test is significant at 1% and the departure is large enough to matter,
    so a long record does not fail on measurement jitter. Only "distribution" uses the fitted
    law of the input; :func:`goodness_of_fit` tests a stated one.

    Each change of the workload is capped, and what the level and the gap explain is regressed out.
    In a Lévy queue the residuals are uncorrelated, with mean 0 throughout. "independence"
    regresses them on their sums over the last 1 to 1,024 readings, and fails if the long-run
    variance is off by a factor over 1.25, or if a long queue gets more or less work than a short
    one. "constant_input" holds their CUSUM against a Brownian bridge, and fails if the mean shifts
    by over 5% of a typical change or the variance by over 20%.

    "service_rate" fails if the top speed of the falls is over 3% from the rate, if over 1% of the
    capacity vanishes in falls that are too fast, or if the drift and the idle time need a rate
    over 10% from it. It allows for jitter, rounding and a poor clock, so pass the whole pipeline
    and the raw delays. "timing" fails if the gaps are over 10% from exponential ones, or over 15%
    longer or shorter after a long queue. "cycles" fails if the method rests on idle readings and
    the queue empties under 5 times. "distribution" fails if the time above a level is over 6% off,
    even with the level moved by 20% and by the noise.

    A pass is absence of evidence. Bursts shorter than a gap look like large jobs. An error of 10%
    in the service rate shows only if some gaps are known and bring no input, and a lightly loaded
    queue that is read rarely can hide any rate that is too high.

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.GammaProcess(shape=1.4, rate=2.0))
    >>> X = queue.simulate(range(5000), random_state=0)
    >>> fitted = lq.GridProbeExponentEstimator(grid_step=1.0).fit(X)
    >>> report = lq.check_model(fitted, X)
    >>> report.passed, report["independence"].verdict
    (True, 'passed')
    """
    estimator, X, jitter = _unwrap(fitted, X)
    if getattr(estimator, "reads_job_log", False):
        return _check_jobs(estimator, X)
    return _check_workloads(estimator, X, jitter)


def _unwrap(fitted: Any, X: Any) -> tuple[Any, Any, float]:
    """The final estimator, ``X`` as it reaches it, and the widest idle band on the way."""
    transformers, estimator = stages(fitted)
    if not (hasattr(estimator, "fit") and hasattr(estimator, "service_rate")):
        if hasattr(estimator, "fit"):
            check_is_fitted(estimator)
        raise ValueError(
            "check_model needs a fitted estimator of lqestim, or a pipeline that ends in one, and "
            f"then X. Got {type(estimator).__name__}. To test a stated queue, use goodness_of_fit."
        )
    check_is_fitted(estimator)
    bands = [getattr(step, "idle_tol_", 0.0) * getattr(step, "scale", 1.0) for step in transformers]
    return estimator, transform(transformers, X), max(bands, default=0.0)


def _service_rate(estimator: Any) -> float:
    """The rate that the fit used, or else the one that a user's own estimator states."""
    return float(getattr(estimator, "service_rate_", estimator.service_rate))


def _noise(estimator: Any, record: Record, service_rate: float) -> ReadingNoise | None:
    """The noise that the fit allowed for, or else that which the record shows."""
    blur = record.assessment.noise_model(service_rate)
    return getattr(estimator, "noise_", None) or (None if blur is None else blur.noise)


def _check_workloads(estimator: Any, X: Any, jitter: float) -> ModelCheck:
    idle_tol, service_rate = getattr(estimator, "idle_tol", 0.0), _service_rate(estimator)
    step = getattr(estimator, "grid_step_", None)
    rate = getattr(estimator, "sampling_rate_", None) if step is None else None
    record = read_scheme(X, None, None, idle_tol, required=False).record
    if record.steps is None and step is not None:
        record = replace(record, steps=float(step))
    if len(getattr(estimator, "set_aside_", ())):
        record = record.without_outliers(service_rate, rate and 1 / rate)
    buffer = getattr(estimator, "buffer_", None)
    noise, jitter = _noise(estimator, record, service_rate), max(jitter, idle_tol)
    # A reading may be off by the width of an idle band, or of the record's own noise.
    reach = max(jitter, 0.0 if noise is None else noise.reach)
    queued = record
    if buffer is None and noise is not None and noise.base > noise.reach:
        queued = replace(record, values=np.maximum(record.values - noise.base, 0.0))
    series = workload_residuals(queued, service_rate, buffer)
    idleness = record.assessment.idleness
    idles = idleness.usable and idleness.n_idle >= _FEWEST_IDLE
    drainage, imbalance, ignored = None, Imbalance(), None
    gaps = None if rate is None else np.full(record.n_transitions, 1 / rate)
    gaps = gaps if record.steps is None else record.gaps
    if gaps is not None:
        drainage = record.assessment.drainage(service_rate, reach, gaps.mean())
        allowed_for = buffer is not None or getattr(estimator, "noise_", None) is not None
        if not allowed_for and record.assessment.drainage(service_rate, jitter, gaps.mean()).fault:
            ignored = noise
        # The balance needs all the work to be let in, and the idle readings to be the idle time.
        if idles and buffer is None and noise is None:
            poisson = record.steps is None or gaps_look_exponential(gaps)
            imbalance = compare_long_and_short(record, service_rate * gaps, poisson)
    # An imbalance is blamed on the input if the falls vouch for the service rate, or if the input
    # is known to be at fault anyway.
    vouched = drainage is not None and drainage.confirms_rate
    independence = check_independence(series, imbalance if vouched else None)
    feigned = 0.0 if drainage is None else drainage.noise_variance
    if noise is not None:
        feigned = max(feigned, 2 * (noise.jitter**2 + noise.step**2 / 12))
    if feigned and not independence.passed:
        sparse = thinned_past_noise(queued, feigned)
        independence = check_independence(workload_residuals(sparse, service_rate, buffer))
    if noise is not None and independence.passed and buffer is None and record.steps is not None:
        # Short bursts are lost among the thinned readings, or are offset by the noise.
        blurred = record.assessment.noise_model(service_rate) is not None
        pvalue = float(special.ndtr(-busy_excess(record, service_rate))) if blurred else 1.0
        bursts = check_bursts(*busy_residuals(queued, service_rate, reach + noise.step), pvalue)
        independence = bursts or independence
    constancy = check_constant_input(series)
    if vouched or not (independence.passed and constancy.passed):
        imbalance = Imbalance()
    checks = [
        independence,
        constancy,
        check_service_rate(drainage, imbalance, idles, ignored),
        check_probe_times(record, poisson=rate is not None),
        check_cycles(record, getattr(estimator, "method_", None) in _IDLE_METHODS),
        check_distribution(record, estimator, reach),
    ]
    return _collect(checks, series)


def _check_jobs(estimator: Any, X: Any) -> ModelCheck:
    gaps, sizes = _untied(JobLog.from_table(X), getattr(estimator, "max_gap", "auto"))
    parts, net = job_residuals(gaps, sizes)
    checks = [
        check_independence(parts + net),
        check_constant_input(parts),
        check_arrival_times(gaps),
        check_busy_periods(gaps, sizes, estimator.service_rate),
        *check_log_waits(estimator, X),
    ]
    per_job = [replace(each, values=each.values[1::2] + each.values[2::2]) for each in net]
    return _collect(checks, per_job or parts)


def _untied(log: JobLog, max_gap: float | str) -> tuple[Array, Array]:
    """The gaps and the sizes, with holes closed and rounded times spread over their tick.

    Poisson arrivals are uniform within a tick, so spreading them at random restores their law.
    The seed is fixed: a verdict must not change from one call to the next.
    """
    if not log.spans_time:
        return np.empty(0), log.logged_sizes
    gaps, counts = log.instants()
    holes = log.holes(max_gap)
    if holes.all():
        return np.empty(0), log.logged_sizes
    gaps = np.where(holes, gaps[~holes].mean(), gaps)
    if counts.max() == 1:
        return gaps, log.logged_sizes
    ticks = np.append(np.where(gaps < _UNEVEN_CALENDAR * gaps.min(), gaps, gaps.min()), gaps.min())
    times = np.repeat(np.append(0.0, np.cumsum(gaps)), counts)
    times += np.repeat(ticks, counts) * np.random.RandomState(20190701).random(len(times))
    order = np.argsort(times, kind="stable")
    return np.diff(times[order]), log.logged_sizes[order]


def _collect(checks: list[Check], series: list[Residuals]) -> ModelCheck:
    residuals = series[0].values / series[0].values.std() if series else np.empty(0)
    return ModelCheck({check.name: check for check in checks}, residuals)
