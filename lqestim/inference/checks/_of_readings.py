"""The checks of a record of workloads, and which of them takes the blame for a misfit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lqestim._base import message_of, silenced
from lqestim.inference.checks._constancy import check_constant_input
from lqestim.inference.checks._cycles import check_cycles
from lqestim.inference.checks._distribution import (
    check_readings,
    compare_inflow,
    feedback_pvalue,
    not_compared,
)
from lqestim.inference.checks._drain import check_drift, check_service_rate
from lqestim.inference.checks._independence import check_independence, check_inflow
from lqestim.inference.checks._residuals import collect, workload_residuals
from lqestim.inference.checks._results import LEVEL, NO_TIMES, Check, ModelCheck
from lqestim.inference.checks._simulation import (
    Instrument,
    above_base,
    simulate_readings,
)
from lqestim.inference.checks._timing import check_probe_times
from lqestim.methods import FEEDBACK_LEVEL, best_curve
from lqestim.models import LevyQueue
from lqestim.records import (
    Diagnosis,
    Drainage,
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


def check_workloads(estimator: Any, X: Any, idle_band: float) -> ModelCheck:
    """Check readings. Those up to ``idle_band`` were set to 0 on the way to the estimator."""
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
    return collect(checks, series)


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
