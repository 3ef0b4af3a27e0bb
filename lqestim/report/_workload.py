"""From readings to the load, the exponent, the jobs and the waits."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from lqestim._base import message, message_of, warn
from lqestim.estimators import (
    DelayToWorkload,
    GridProbeExponentEstimator,
    JobSizeEstimator,
    ParametricEstimator,
    PoissonProbeExponentEstimator,
)
from lqestim.exceptions import IdleReadingsWarning
from lqestim.inference import stages
from lqestim.io import FORMAT as PING
from lqestim.io import count_of, read_workload, seconds_of, words_of
from lqestim.models import CompoundPoisson
from lqestim.records import looks_poisson
from lqestim.report._analysis import Analysis
from lqestim.report._options import WorkloadOptions
from lqestim.report._parts import Delay, Estimate, Sampling
from lqestim.report._source import read
from lqestim.report._units import Units
from lqestim.report.answers._arrivals import ask_about_arrivals
from lqestim.report.answers._curves import draw_exponent, draw_sizes, exponent
from lqestim.report.answers._questions import Questions
from lqestim.report.answers._waits import ask_about_waits
from lqestim.report.presentation._sections import column_title

_MOST_RESAMPLES = 99
_DELAY_WORDS = {"delay", "latency", "rtt", "owd", "ping"}
_SCHEME_OF_METHOD = {
    "two_step": "poisson",
    "direct": "poisson",
    "probe": "grid",
    "all_points": "grid",
}


def read_and_analyze(source: Any, analysis: Analysis[WorkloadOptions]) -> None:
    """Make the report on the readings in a file, a frame or an array."""
    options = analysis.options
    interval = Units("s").to_time(options.interval)
    reader = partial(read_workload, value=options.value, interval=interval)
    read(analysis, "fit", reader, source, drains_at_one=options.service_rate is None)
    analyze(analysis)


def analyze(analysis: Analysis[WorkloadOptions]) -> None:
    """Complete a report that holds only its readings."""
    report = analysis.report
    workloads = _fit(analysis)
    estimator, values = analysis.estimator, pd.DataFrame(workloads).iloc[:, -1].to_numpy()
    if not values.any():
        raise ValueError(
            message(
                "Every reading is idle (0), so no work was seen to arrive. Record for longer, or "
                "check that {value} names the right column."
            )
        )
    questions = Questions(analysis, report.model, report.data, _MOST_RESAMPLES)
    report.alpha = analysis.alphas(values)
    _add_input(questions)

    analysis.add_model_check()
    rate_is_doubtful = "service_rate" in report.failed_checks
    if report.service_rate_assumed and analysis.units.work and rate_is_doubtful:
        raise ValueError(
            message(
                "How fast does the queue drain? The readings do not fit the default. Give it as "
                "in {service_rate=} or 40/day. ",
                service_rate="1.25e6/s",
            )
            + _what_was_fitted(analysis)
        )
    analysis.add_stability(workloads, idle_tol=estimator.idle_tol)
    analysis.progress.stage("estimating the job sizes")
    with analysis.part("jobs"):
        _add_jobs(questions, workloads)
    ask_about_waits(questions, lambda rate: values if rate == report.service_rate else None)
    with analysis.part("bootstrap"):
        report.bootstrap = questions.add_intervals()


def _fit(analysis: Analysis[WorkloadOptions]) -> Any:
    """Fit the model and describe it. Return the workloads as its last step saw them."""
    analysis.progress.stage("fitting")
    report, options, data = analysis.report, analysis.options, analysis.report.data
    scheme, reason = _choose_scheme(data, options)
    model = report.model = _build_model(analysis, scheme, _holds_delays(analysis))
    estimator = stages(model)[1]
    report.service_rate = estimator.service_rate
    report.service_rate_assumed = options.service_rate is None and analysis.units.typed is None
    try:
        model.fit(data)
    except ValueError as error:
        raise ValueError(message_of(error) + " " + _what_was_fitted(analysis)) from None
    report.method, report.n_observations = estimator.method_, estimator.n_observations_
    rate, step = (getattr(estimator, name, None) for name in ("sampling_rate_", "grid_step_"))
    report.sampling = Sampling("grid" if rate is None else "poisson", reason, rate, step)
    if estimator.n_observations_ < len(data):
        analysis.note(message("Those were thinned from {n:,} to fit {sampling_rate}.", n=len(data)))
    if not isinstance(model, Pipeline):
        return data
    report.delay = Delay(model[0].baseline_, model[0].idle_tol_, model[0].idle_share_)
    return model[0].transform(data)


def _what_was_fitted(analysis: Analysis[WorkloadOptions]) -> str:
    """Say what was read, since a refusal often comes from the wrong column or units."""
    report, source = analysis.report, analysis.report.input
    rows, column = count_of(source.n_rows, "row"), column_title(source.value_column)
    missing = f", {source.n_missing:,} of them without a reading" if source.n_missing else ""
    reason = message("with no {unit} or {service_rate}, ") if report.service_rate_assumed else ""
    rate = analysis.units.service(report.service_rate)
    return (
        f"Read {rows} of {column}{missing}; " + reason + f"the queue is taken to drain at {rate}."
    )


def _choose_scheme(data: pd.DataFrame, options: WorkloadOptions) -> tuple[str, str]:
    """Return "poisson" or "grid", and whether "options" or "times" decided."""
    has_spacing = options.sampling_rate or options.grid_step
    stated = ("poisson" if options.sampling_rate else "grid") if has_spacing else options.sampling
    needed = _SCHEME_OF_METHOD.get(options.method)
    if data.shape[1] == 1 and not has_spacing:
        raise ValueError(
            message(
                "No column of times was found. Give {grid_step}, the time between readings, or "
                "{sampling_rate} if they came at Poisson times, or name the column with {time}."
            )
        )
    if stated and needed not in (None, stated):
        complaint = f" is for {needed} sampling, not {stated} sampling."
        raise ValueError(message("{method=}", method=options.method) + complaint)
    if options.family is not None and (options.method != "auto" or options.sampling):
        raise ValueError(
            message("{family} has a method of its own, so leave out {method} and {sampling}.")
        )
    if chosen := stated or needed:
        return chosen, "options"
    return "poisson" if looks_poisson(seconds_of(data.iloc[:, 0])) else "grid", "times"


def _holds_delays(analysis: Analysis[WorkloadOptions]) -> bool:
    """Tell whether the readings hold a base delay and jitter."""
    options, data = analysis.options, analysis.report.data
    if options.delay is not None:
        if not options.delay and options.baseline is not None:
            text = "{baseline} is the base delay, so it cannot go with {delay=}."
            raise ValueError(message(text, delay=False))
        return options.delay
    if analysis.report.input.format == PING or options.baseline is not None:
        return True
    is_named = bool(_DELAY_WORDS & set(words_of(str(data.columns[-1]))))
    is_time = analysis.units.typed is not None
    if not (is_named and is_time and options.idle_tol is None and data.iloc[:, -1].all()):
        return False
    analysis.note(
        message(
            "The readings are named as delays and are never 0, so they are taken to hold a base "
            "delay. If they do not, pass {delay=}.",
            delay=False,
        )
    )
    return True


def _build_model(analysis: Analysis[WorkloadOptions], scheme: str, delayed: bool) -> Any:
    options, units = analysis.options, analysis.units
    idle_tol = units.to_work("idle_tol", options.idle_tol)
    baseline = units.to_work("baseline", options.baseline)
    rate, step = units.to_rate(options.sampling_rate), units.to_time(options.grid_step)
    shared: dict[str, Any] = {
        "service_rate": units.to_service_rate(options.service_rate)
        if options.service_rate
        else 1.0,
        "idle_tol": 0.0 if delayed else idle_tol or 0.0,
        "random_state": options.random_state,
    }
    estimator: Any
    if options.family is not None:
        estimator = ParametricEstimator(options.family, rate, step, **shared)
    elif scheme == "poisson":
        estimator = PoissonProbeExponentEstimator(rate, method=options.method, **shared)
    else:
        estimator = GridProbeExponentEstimator(step, method=options.method, **shared)
    if not delayed:
        return estimator
    base, band = ("auto" if value is None else value for value in (baseline, idle_tol))
    return Pipeline([("delay", DelayToWorkload(base, band)), ("estimator", estimator)])


def _add_input(questions: Questions) -> None:
    """Add the load, the exponent and a family's parameters."""
    report, estimator = questions.analysis.report, questions.estimator
    level = report.confidence_level
    report.load = Estimate(estimator.load_, list(estimator.load_interval(level)))
    if not isinstance(estimator, ParametricEstimator):
        limits = np.transpose(estimator.confidence_interval(report.alpha, level))
        report.exponent = Estimate(estimator.exponent(report.alpha).tolist(), limits.tolist())
        return
    report.exponent = questions.ask(partial(exponent, report.alpha))
    draw_exponent(questions)
    report.family = estimator.family_
    report.parameters = {
        name: Estimate(estimator.params_[name], list(interval))
        for name, interval in estimator.params_interval(level).items()
    }


def _add_jobs(questions: Questions, workloads: Any) -> None:
    analysis, estimator = questions.analysis, questions.estimator
    report, inflow = analysis.report, estimator.queue_.input
    if report.family is not None:
        if isinstance(inflow, CompoundPoisson):
            report.jobs = ask_about_arrivals(questions)
        else:
            analysis.omit("jobs", "Input of this family is not made of separate jobs.")
        return
    if inflow.sigma > 0:
        analysis.omit("jobs", "The input has a Brownian part, so it is not made of separate jobs.")
        if analysis.units.typed and report.delay is None:
            warn(
                message(
                    "No reading is idle, so the input was taken to have a Brownian part. If the "
                    "readings are measured delays, with a base delay and jitter, add {delay=}.",
                    delay=True,
                ),
                IdleReadingsWarning,
            )
        return
    sizes = JobSizeEstimator(
        getattr(estimator, "grid_step", None),
        sampling_rate=getattr(estimator, "sampling_rate", None),
        service_rate=estimator.service_rate,
        idle_tol=estimator.idle_tol,
    ).fit(workloads)
    # This estimator is slower than the other, so it gets the fewest replicates that will do.
    about_sizes = Questions(analysis, sizes, workloads, most=0)
    report.jobs, report._drawing.sizes = ask_about_arrivals(about_sizes), sizes
    draw_sizes(about_sizes)
    about_sizes.add_intervals()
