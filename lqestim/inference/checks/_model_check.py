"""Hold a record against the assumptions of the estimator that was fitted to it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from lqestim._base import Array, message_of, silenced
from lqestim.inference._refitting import stages, transform
from lqestim.inference.checks._constancy import check_constant_input
from lqestim.inference.checks._cycles import check_busy_periods, check_cycles
from lqestim.inference.checks._distribution import (
    check_readings,
    check_waits,
    compare_inflow,
    feedback_pvalue,
    not_compared,
)
from lqestim.inference.checks._drain import check_drift, check_service_rate
from lqestim.inference.checks._independence import check_independence, check_inflow
from lqestim.inference.checks._residuals import Residuals, job_residuals, workload_residuals
from lqestim.inference.checks._results import LEVEL, NO_TIMES, Check, ModelCheck
from lqestim.inference.checks._simulation import (
    MOST_JOBS,
    Instrument,
    above_base,
    simulate_readings,
    simulate_waits,
)
from lqestim.inference.checks._timing import check_arrival_times, check_probe_times
from lqestim.methods import FEEDBACK_LEVEL, best_curve
from lqestim.models import LevyQueue
from lqestim.records import (
    Diagnosis,
    Drainage,
    JobLog,
    ReadingNoise,
    Record,
    SampledRecord,
    diagnose,
    prepare,
)

#: The methods that learn the load from the share of idle readings alone.
_IDLE_METHODS = ("direct", "probe", "all_points", "hansen_pitts")
#: With fewer readings of 0 than this, the queue is not known to rest there.
_FEWEST_IDLE = 3
#: A fit was made from a record if it shares this much of its readings and of its span.
_SAME = 0.9
#: The level at which a sign of feedback counts, once the fitted queue has failed.
_EXPLAINS = 0.05
#: So many simulated records show what noise does to the residuals.
_FOR_NOISE = 8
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
        ``passed`` is true if no check failed, and neither "independence" nor "distribution" had
        to be skipped. Print it for a table, or index it by name for a check's ``verdict``,
        ``pvalue``, ``finding`` and ``advice``:

        - "independence": neither the past nor the queue's length says what work comes next.
        - "constant_input": the input is the same throughout.
        - "service_rate": the workload drains at the service rate. Not for job logs.
        - "timing": probes or arrivals are Poisson where that is assumed, and ignore the workload.
        - "cycles": the queue empties often enough.
        - "distribution": the fitted system could have made the record. Another record than the
          one that was fitted, or an estimator without a model, gets a fit by the default method.

    See Also
    --------
    goodness_of_fit : Tests a stated queue.
    ReplayEstimator : Gives the answers where "independence" or "constant_input" fails.

    Notes
    -----
    A check fails if its test is significant at 1% and the departure is large enough to matter,
    so a long record does not fail on measurement jitter.

    "distribution" simulates 40 records from the fitted queue, at the record's own times and with
    its noise, rounding and buffer. It compares the idle share, three quantiles of the busy readings
    and their ratio, the mean rises and falls, and the correlation at lags 1 and 10. A summary must
    be off by more than 10% on a scale, or 0.03 on a share or a correlation, and by more than the
    noise. For a log it compares the work that the jobs find. A long record is thinned to 8,192
    readings, and cut short at 65,536 jobs.

    Each change of the workload is capped, and what the level and the gap explain is regressed out.
    In a Lévy queue the residuals are uncorrelated, with mean 0 throughout. "independence"
    regresses them on their sums over windows of several lengths, and fails if the long-run
    variance is off by a factor over 1.25. It also fails if the inflow of a long queue is unlike
    that of the simulations, or falls with the level. "constant_input" holds the residuals' CUSUM
    against a Brownian bridge, and fails if the mean shifts by over 5% of a typical change or the
    variance by over 20%.

    "service_rate" fails if the top speed of the falls is over 3% from the rate, or if over 1% of
    the capacity vanishes in falls that are too fast. Where the falls do not vouch for the rate, it
    takes the blame for a long queue's inflow too. It allows for jitter, rounding and a poor clock,
    so pass the whole pipeline and the raw delays. "timing" fails if the gaps are over 10% from
    exponential ones, or over 15% longer or shorter after a long queue. "cycles" fails if the
    method rests on idle readings and the queue empties under 5 times.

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
    estimator, X, idle_band = _unwrap(fitted, X)
    if getattr(estimator, "reads_job_log", False):
        return _check_jobs(estimator, X)
    return _check_workloads(estimator, X, idle_band)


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


def _diagnosis_of(estimator: Any, X: Any) -> tuple[Diagnosis, bool]:
    """The diagnosis of ``X`` as the estimator would read it, and whether it was fitted to ``X``."""
    sampled = prepare(X, idle_tol=getattr(estimator, "idle_tol", 0.0))
    own = getattr(estimator, "diagnosis_", None)
    if own is not None and _is_made_from(own.record, sampled.record):
        return own, True
    step = getattr(estimator, "grid_step_", None)
    rate = getattr(estimator, "sampling_rate_", None) if step is None else None
    record = sampled.record
    if record.steps is None:
        record = replace(record, steps=step)
    elif rate is None:
        step = float(record.gaps.mean())
    else:
        rate = float(1 / record.gaps.mean())
    # A user's own estimator only states its service rate.
    service_rate = float(getattr(estimator, "service_rate_", estimator.service_rate))
    buffer = "auto" if getattr(estimator, "buffer_", None) else None
    return diagnose(SampledRecord(record, rate, step), service_rate, buffer=buffer), False


def _is_made_from(fitted: Record, record: Record) -> bool:
    """Whether ``fitted`` is ``record``, but for its outliers and any thinning."""
    if (fitted.times is None) != (record.times is None):
        return False
    clock, whole = (replace(each, steps=None).clock for each in (fitted, record))
    rows = np.minimum(np.searchsorted(whole, clock), len(whole) - 1)
    # Readings with tied times may swap places, and thinning may drop some at either end.
    same = (whole[rows] == clock) & (record.values[rows] == fitted.values)
    return bool(min(same.mean(), np.ptp(clock) / np.ptp(whole)) > _SAME)


def _check_workloads(estimator: Any, X: Any, idle_band: float) -> ModelCheck:
    diagnosis, is_own = _diagnosis_of(estimator, X)
    record, service_rate = diagnosis.record, diagnosis.service_rate
    buffer = diagnosis.buffer.size if diagnosis.buffer else None
    idle_band = max(idle_band, getattr(estimator, "idle_tol", 0.0))
    drainage, drain = _check_drain(diagnosis, estimator, idle_band)
    queue, noise, reason = None, diagnosis.noise, "It rests on the service rate."
    if drainage is None:
        reason = NO_TIMES
    elif drain.passed:
        try:
            queue, noise = _fitted_system(estimator if is_own else None, diagnosis)
        except ValueError as error:
            reason = message_of(error)
    # Errors of the clock, and others too slight for the fit to mind, show in the falls alone.
    falls = record.assessment.falls(service_rate)
    jitter = falls.deviation if falls and falls.are_noise else 0.0
    instrument = Instrument(
        noise or ReadingNoise(jitter, 0.0, 0.0, 0.0), idle_band, diagnosis.counts_jobs
    )
    ensemble = queue and simulate_readings(queue, diagnosis, instrument)

    series = workload_residuals(above_base(record, instrument), service_rate, buffer)
    others = ensemble.simulated(_FOR_NOISE) if ensemble and instrument.error else []
    simulated = [x for other in others for x in workload_residuals(other, service_rate, buffer)]
    independence, constancy = (
        check_independence(series, simulated, diagnosis.counts_jobs),
        check_constant_input(series),
    )
    distribution = check_readings(ensemble) if ensemble else not_compared(reason)
    if ensemble and not distribution.passed and hasattr(estimator, "family_"):
        # A wrong family would feign the signs that follow, so they are held against any input.
        try:
            ensemble = simulate_readings(_fitted_system(None, diagnosis)[0], diagnosis, instrument)
        except ValueError:
            ensemble = None
    if ensemble and independence.passed:
        inflow = compare_inflow(ensemble)
        # A slighter sign of feedback will do to explain a misfit than to allege one.
        level = FEEDBACK_LEVEL if distribution.passed else _EXPLAINS
        if (pvalue := feedback_pvalue(ensemble)) < level:
            independence = check_inflow(False, pvalue)
        if inflow and 2 * inflow.pvalue < LEVEL:
            # Unless the falls vouch for the service rate, that may be at fault.
            if not (drainage and drainage.confirms_rate) and constancy.passed:
                drain = check_drift(inflow.is_above, 2 * inflow.pvalue)
            else:
                independence = check_inflow(inflow.is_above, 2 * inflow.pvalue)
    checks = [
        independence,
        constancy,
        drain,
        check_probe_times(record, poisson=diagnosis.sampling_rate is not None),
        check_cycles(record, getattr(estimator, "method_", None) in _IDLE_METHODS),
        distribution,
    ]
    return _collect(checks, series)


def _check_drain(
    diagnosis: Diagnosis, estimator: Any, idle_band: float
) -> tuple[Drainage | None, Check]:
    if diagnosis.sampling_rate is None and diagnosis.grid_step is None:
        return None, check_service_rate(None, False, None)
    assessment, noise = diagnosis.record.assessment, diagnosis.noise
    # A reading may be off by the width of an idle band, or of the record's own noise.
    drainage, as_exact = (
        assessment.drainage(diagnosis.service_rate, error, diagnosis.gap)
        for error in (max(idle_band, diagnosis.fall_error), idle_band)
    )
    is_allowed_for = diagnosis.buffer or getattr(estimator, "noise_", None)
    ignored = noise if as_exact.fault and not is_allowed_for else None
    idles = assessment.idleness.usable and assessment.idleness.n_idle >= _FEWEST_IDLE
    return drainage, check_service_rate(drainage, idles, ignored)


def _fitted_system(estimator: Any, diagnosis: Diagnosis) -> tuple[LevyQueue, ReadingNoise | None]:
    """The estimator's model and noise, or if it has no model those of the default method."""
    queue, noise = getattr(estimator, "queue_", None), getattr(estimator, "noise_", None)
    if not isinstance(queue, LevyQueue):
        with silenced():
            curve = best_curve(diagnosis, brownian=True)
            queue, noise = curve.queue, curve.noise
    if not queue.load and not queue.input.cumulant(2):
        raise ValueError("The fit finds no input, so there is nothing to simulate.")
    return queue, noise or diagnosis.noise


def _check_jobs(estimator: Any, X: Any) -> ModelCheck:
    gaps, sizes = _untied(JobLog.from_table(X), getattr(estimator, "max_gap", "auto"))
    parts, net = job_residuals(gaps, sizes)
    checks = [
        check_independence(parts + net),
        check_constant_input(parts),
        check_arrival_times(gaps),
        check_busy_periods(gaps, sizes, estimator.service_rate),
        _check_log_waits(estimator, gaps[: MOST_JOBS - 1], sizes[:MOST_JOBS]),
    ]
    per_job = [replace(each, values=each.values[1::2] + each.values[2::2]) for each in net]
    return _collect(checks, per_job or parts)


def _check_log_waits(estimator: Any, gaps: Array, sizes: Array) -> Check:
    known = sizes[~np.isnan(sizes)]
    if len(gaps) < 2 or not known.any():
        return not_compared("This needs the times of the jobs.")
    sizes = np.where(np.isnan(sizes), np.resize(known, len(sizes)), sizes)
    fitted = sizes
    if getattr(estimator, "sizes", None) == "erlang":  # The other laws keep the logged sizes.
        fitted = estimator.size_.ppf((np.arange(len(sizes)) + 0.5) / len(sizes))
    return check_waits(simulate_waits(estimator.service_rate * gaps, sizes, fitted))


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
