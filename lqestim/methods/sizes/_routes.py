"""The routes to the job sizes, each with the checks that say whether a record allows it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lqestim._base import (
    collecting,
    either,
    message,
    parameter,
    pass_on,
    quantity,
    setting,
    silenced,
    warn,
)
from lqestim.methods._applicability import choose_method
from lqestim.methods._variance import standard_error
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.methods.exponent._estimate import best_curve, estimate_curve, jump_methods
from lqestim.methods.sizes._decompounding import (
    LatticeEstimate,
    busy_share,
    check_scales,
    finest_step,
    grenander_sizes,
    inverse_panjer,
    kernel_sizes,
    local_scale,
)
from lqestim.methods.sizes._from_exponent import (
    choose_alpha,
    extrapolated_rate,
    jump_exponent,
    nearest_sizes,
)
from lqestim.methods.sizes._job_sums import JobSums, job_sums
from lqestim.methods.sizes._likelihood import (
    SizeFit,
    SmoothStart,
    fit_sizes,
    fit_transitions,
    stationary_weight,
)
from lqestim.models import GammaSizes, PiecewiseSizes
from lqestim.records import FEWEST_CYCLES, Diagnosis, Record

# The stationary law is blended in once the readings are worth this many independent ones.
_MIN_INDEPENDENT = 20
_MIN_SUMS, _FEW_SUMS = 3, 10
# Two arrival rates are far apart beyond this factor, and this many standard errors.
_FAR_RATE, _CLEAR = 1.25, 4.0
# Noise hides the single jobs once it reaches beyond this share of the typical work in a rise.
_MOST_NOISE = 0.25
# Increments are exact if their errors are below this share of the rounding step.
_EXACT = 0.01
# A smooth law becomes a histogram of this many pieces, which leaves out this much of its tail.
_N_PIECES, _LEFT_OUT = 200, 1e-7


class Jobs(NamedTuple):
    """The arrival rate and the size law, with what the method that gave them used."""

    rate: float
    size: PiecewiseSizes
    method: str
    floor: float = 0.0
    lattice: LatticeEstimate | None = None
    bandwidth: float | None = None
    alpha_max: float | None = None
    #: The estimate of the exponent that the sizes were read off, if they were.
    curve: ExponentCurve | None = None
    #: The estimate of the exponent that tells how sure the load is.
    load_curve: ExponentCurve | None = None
    #: Where the fits to resamples may start.
    start: SmoothStart | None = None


def is_noisy_for_sizes(diagnosis: Diagnosis) -> bool:
    """Whether noise keeps the other routes from taking a record without a buffer.

    Rounding does not if it leaves the increments exact, and is fine or counts whole units of work.
    """
    record, model = diagnosis.record, diagnosis.noise_model
    if model is None or diagnosis.buffer is not None:
        return False
    exact = record.assessment.idleness.usable and bool(model.noise.step) and not model.noise.jitter
    exact = exact and job_sums(record, diagnosis.service_rate).floor < _EXACT * model.noise.step
    return not (exact and (model.counts or model.noise.reach <= _MOST_NOISE * record.work_scale))


def through_noise(curve: ExponentCurve, method: str) -> Jobs:
    """Estimate the jobs behind noisy readings, from their estimate of the exponent."""
    assert curve.noise is not None
    noise, scale = curve.noise, curve.record.work_scale
    if noise.reach > _MOST_NOISE * scale or not curve.load > 0:
        raise ValueError(
            message(
                "{noise} That{other} hides single jobs, as a typical rise is only {scale:.2g}."
                "{rest}",
                other=", or a Brownian part in the input," if noise.jitter else "",
                noise=noise.description,
                scale=quantity(scale, "work"),
                rest=either(" The exponent estimators still give the load and the waits."),
            )
        )
    if method not in ("auto", "exponent"):
        raise ValueError(
            message(
                "{noise} {method=} would take that for small jobs. Leave it out, or set "
                "{idle_tol} above the noise.",
                noise=noise.description,
                method=method,
            )
        )
    top = choose_alpha(curve, noise.reach)
    rate = extrapolated_rate(curve, top)
    return Jobs(rate, nearest_sizes(curve, 4 * top, rate), "noisy", noise.reach, load_curve=curve)


def by_censoring(diagnosis: Diagnosis) -> Jobs:
    """Estimate the jobs that were offered to a buffer, as the smooth law of that fit's queue."""
    curve = best_curve(diagnosis)
    smooth: GammaSizes = getattr(curve.queue.input, "size")  # noqa: B009 (its input is jobs)
    edges = smooth.isf(_LEFT_OUT) * np.linspace(0, 1, _N_PIECES + 1) ** 3
    size = PiecewiseSizes(edges[:-1], edges[1:], np.diff(smooth.cdf(edges)))
    return Jobs(curve.service_rate * curve.load / size.mean(), size, "censored", load_curve=curve)


def by_decompounding(
    diagnosis: Diagnosis, kernel: bool, step: float | None, bandwidth: float | None
) -> Jobs:
    """Estimate the jobs by taking the stationary law apart, as Hansen and Pitts (2006) do.

    A ``step`` or ``bandwidth`` of None is set from the data.
    """
    values = diagnosis.record.values
    load = busy_share(values)
    n_idle = np.count_nonzero(values == 0)
    # An overloaded queue leaves some idle readings too, from before it filled up.
    if min(n_idle, len(values) - n_idle) < FEWEST_CYCLES or n_idle < min(len(values) / 200, 100):
        _warn_of_few(f"Only {n_idle} of the {len(values)} readings are idle")
    check_scales(values, step, bandwidth if kernel else None)
    if kernel:
        bandwidth = bandwidth or max(0.8 * local_scale(values, 1 / 5), step or 0.0)
        lattice = inverse_panjer(values, step or max(bandwidth / 8, finest_step(values)))
        size = kernel_sizes(lattice, values.max(), bandwidth)
    else:
        bandwidth, lattice = None, inverse_panjer(values, step or 1.5 * local_scale(values, 1 / 3))
        size = grenander_sizes(lattice, values.max())
    rate = diagnosis.service_rate * load / size.mean()
    _warn_of_rate(rate, diagnosis)
    return Jobs(rate, size, "hansen_pitts", lattice=lattice, bandwidth=bandwidth)


def _warn_of_rate(rate: float, diagnosis: Diagnosis) -> None:
    """Hold the rate, which hangs on one slope at 0, against what the order of the readings says."""
    if (seen := _rate_from_order(diagnosis)) is None:
        return
    other, error = seen
    if abs(np.log(rate / other)) > max(np.log(_FAR_RATE), _CLEAR * error):
        warn(
            "small_jobs_unseen",
            message(
                "{method=} finds {rate:.3g} jobs per unit of time, but the changes between "
                "readings show about {other:.3g}, so the small sizes are wrong too. It rests on "
                "the few readings just above 0. Use {default}.",
                method="hansen_pitts",
                rate=quantity(rate, "rate"),
                other=quantity(other, "rate"),
                default=setting("method", "auto"),
            ),
        )


def _rate_from_order(diagnosis: Diagnosis) -> tuple[float, float] | None:
    """The arrival rate that neighbouring readings show, and its relative error, if they do."""
    record, service_rate = diagnosis.record, diagnosis.service_rate
    if record.steps is not None:
        sums = job_sums(record, service_rate)
        # The rarer of the gaps with and without jobs set the precision.
        count = min(np.count_nonzero(sums.inputs), np.count_nonzero(sums.inputs == 0))
        pilot = sums.pilot_rate() if count >= _FEW_SUMS else None
        return None if pilot is None else (service_rate * pilot, float(count**-0.5))
    if diagnosis.sampling_rate is None or record.n_cycles < _FEW_SUMS:
        return None
    curve = estimate_curve(diagnosis, "two_step")
    alpha = np.array([choose_alpha(curve, 0.0)])
    rate = float(jump_exponent(curve, alpha)[0])
    error = alpha[0] * standard_error(curve.influence(alpha)[1])[0]
    return (rate, float(error / rate)) if rate > 0 else None


def by_exponent(diagnosis: Diagnosis, alpha_max: float | None) -> Jobs:
    """Read the jobs off the most accurate estimate of the exponent that the record allows.

    The rate and the transform of the sizes are (75) and (76) of Ravner, Boxma and Mandjes (2019).
    """
    curve, floor = _exact_curve(diagnosis), job_sums(diagnosis.record, diagnosis.service_rate).floor
    if not curve.load > 0:
        raise ValueError("The load is estimated as 0, so no jobs were seen. Record for longer.")
    top = alpha_max or choose_alpha(curve, floor)
    rate = float(jump_exponent(curve, np.array([top]))[0])
    if not rate > 0:
        raise ValueError(
            message(
                "At {alpha_max=:g} the arrival rate is estimated as {rate:.3g}, which is not "
                "positive. Lower {name}, record for longer, or use {method=}.",
                alpha_max=top,
                rate=quantity(rate, "rate"),
                name=parameter("alpha_max"),
                method="auto",
            )
        )
    size = nearest_sizes(curve, top, rate)
    return Jobs(rate, size, "exponent", floor, alpha_max=top, curve=curve, load_curve=curve)


def by_likelihood(
    diagnosis: Diagnosis, method: str, idle_tol: float, start: SmoothStart | None
) -> Jobs:
    """Estimate the jobs by penalised maximum likelihood.

    "likelihood" uses the exact increments, "blend" adds the stationary law, and "auto" chooses.
    """
    record, service_rate = diagnosis.record, diagnosis.service_rate
    # That curve rests on the same sources, and warns if they contradict the service rate.
    curve = _exact_curve(diagnosis)
    if record.steps is None:
        fit = fit_transitions(record, 1 / (service_rate * diagnosis.gap), idle_tol)
        return Jobs(service_rate * fit.rate, fit.size, "likelihood", load_curve=curve)

    sums = job_sums(record, service_rate)
    n_sums = np.count_nonzero(sums.inputs)
    weight = 0.0 if method == "likelihood" else stationary_weight(record)
    if method == "auto":
        enough = (
            weight * len(record.values) >= _MIN_INDEPENDENT and record.assessment.idleness.usable
        )
        idle_only = n_sums < _FEW_SUMS and record.n_cycles > 0
        method = "blend" if enough or idle_only else "likelihood"

    if method == "blend":
        busy_share(record.values)
        with silenced():  # It needs no cycles, as it has the increments too.
            choose_method(diagnosis, ["all_points"], message("{method=}", method=method))
    else:
        weight = 0.0
        if n_sums < _MIN_SUMS:
            raise ValueError(
                message(
                    "Jobs were seen to arrive in only {n_sums} of the {n} gaps during which the "
                    "queue cannot have emptied, too few for {purpose}. Take readings more often "
                    "or for longer{other}.",
                    n_sums=n_sums,
                    n=len(sums.inputs),
                    purpose=either("method='likelihood'", "the job sizes"),
                    other=either(", or use method='auto'"),
                )
            )
        if n_sums < _FEW_SUMS:
            _warn_of_few(f"Jobs were seen to arrive in only {n_sums} gaps")

    fit = fit_sizes(record, service_rate, sums, weight, idle_tol, start)
    if not _countable(record, sums, fit, blended=bool(weight)):
        warn(
            "small_jobs_unseen",
            message(
                "Too few gaps between readings are free of new work for small jobs to be counted: "
                "the arrival rate and the lower part of the size law rest on smoothness alone. "
                "The load and the waits are not affected. Take readings more often. If work flows "
                "in all the time rather than in jobs, {remedy}.",
                remedy=either(
                    "use an exponent estimator or ParametricEstimator", "it has no job sizes"
                ),
            ),
        )
    return Jobs(
        service_rate * fit.rate, fit.size, method, sums.floor, load_curve=curve, start=fit.start
    )


def _exact_curve(diagnosis: Diagnosis) -> ExponentCurve:
    """The estimate of the exponent from readings whose rounding, if any, has been allowed for."""
    with collecting() as found:
        method = choose_method(diagnosis, jump_methods(diagnosis)[-1:])
    pass_on(*(each for each in found if each.code != "noise_ignored"))
    return estimate_curve(diagnosis, method)


def _countable(record: Record, sums: JobSums, fit: SizeFit, blended: bool) -> bool:
    """Whether gaps without jobs, or else the stationary law, pin down the arrival rate."""
    n_empty = np.count_nonzero(sums.inputs == 0)
    expected = np.exp(-fit.rate * sums.drains).sum()
    if n_empty < expected / 2 - 3 * np.sqrt(expected):
        return False
    if n_empty >= _MIN_SUMS:
        return True
    # Readings far apart leave no gap empty either, but then the jobs need not come out tiny.
    return blended and (len(sums.inputs) < 100 or fit.size.median() > record.work_scale / 20)


def _warn_of_few(finding: str) -> None:
    warn("few_cycles", f"{finding}, so the job sizes cannot be trusted. Take a longer record.")
