"""From readings to the load, the jobs and the waits, or to what can be said without them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import joined, message, message_of, warn
from lqestim.estimators import JobSizeEstimator, ParametricEstimator
from lqestim.exceptions import UnknownServiceRateError
from lqestim.inference import service_level, stability_test, stages, wait_as_read
from lqestim.io import read_workload, seconds_of
from lqestim.models import CompoundPoisson
from lqestim.records import mostly_tied
from lqestim.report._analysis import Analysis
from lqestim.report._options import WorkloadOptions
from lqestim.report._parts import Estimate
from lqestim.report._source import read
from lqestim.report._units import Units
from lqestim.report._workload_model import WorkloadModel, what_was_fitted
from lqestim.report.answers._arrivals import ask_about_arrivals
from lqestim.report.answers._curves import draw_exponent, draw_sizes
from lqestim.report.answers._questions import Questions
from lqestim.report.answers._readings import waits_as_read, withhold_answers
from lqestim.report.answers._route import Route, add_tail, choose_route, faults_of
from lqestim.report.answers._scenario import AS_FITTED, Scenario
from lqestim.report.answers._target import ask_about_target
from lqestim.report.answers._waits import ask_about_busy_periods, ask_about_waits, ask_what_if

#: The job sizes have a bootstrap of their own, which no answer rests on but the busy periods.
_MOST_RESAMPLES, _MOST_SIZE_RESAMPLES = 199, 99
#: A replay whose mean wait at the present rate is off the readings' by this factor is not used.
_MISFIT = 1.2


def read_data(source: Any, analysis: Analysis[WorkloadOptions]) -> None:
    """Begin the report with the readings."""
    options = analysis.options
    interval = Units("s").to_time(options.interval)
    reader = partial(read_workload, value=options.value, interval=interval)
    read(analysis, "fit", reader, source, drains_at_one=options.service_rate is None)


def analyze(analysis: Analysis[WorkloadOptions]) -> None:
    """Complete a report that holds only its readings."""
    analysis.progress.stage("fitting")
    report = analysis.report
    report.n_observations = len(report.data)
    if negative := int(report.data.iloc[:, -1].lt(0).sum()):
        analysis.note(f"{negative:,} of the readings {'is' if negative == 1 else 'are'} below 0.")
    if report.data.shape[1] == 2 and mostly_tied(np.diff(seconds_of(report.data.iloc[:, 0]))):
        reason = message(
            "Most readings share their time with another, and one queue has one workload at a "
            "time. If the rows are requests, use {analyze_jobs}."
        )
        withhold_answers(analysis, reason, timed=False)
        return
    fit = WorkloadModel(analysis)
    if obstacle := _fit_and_check(fit):
        withhold_answers(analysis, obstacle)
        return
    replay, obstacle = fit.fit_replay() if _needs_replay(analysis) else (None, None)
    feedback = replay and stages(replay)[1].feedback_
    if not feedback and (doubt := _doubt_of_both_routes(analysis, obstacle)):
        withhold_answers(analysis, doubt)
        return
    choose_route(analysis, obstacle, "its senders react to the queue" if feedback else None)
    report.replay = replay if report.answers_from == "replay" else None
    model = report.replay or report.model
    questions = Questions(analysis, model, report.data, _MOST_RESAMPLES)
    route = _route(questions, fit)
    estimator = questions.estimator
    limits = estimator.load_interval(report.confidence_level)
    report.load = Estimate(estimator.load_, list(limits))
    _add_exponent(questions, fit)
    _add_stability(route, fit)
    if route.is_replay:
        analysis.omit("jobs", "Readings tell the jobs apart only where the model holds.")
    else:
        add_tail(analysis)
        analysis.progress.stage("estimating the job sizes")
        with analysis.part("jobs"):
            _add_jobs(route, fit)

    if _misses_the_readings(route, fit):
        report.wait = waits_as_read(analysis, fit.workloads, **_as_read(fit))
        report.answers_reason += " The present waits are those that were read."
    else:
        ask_about_waits(route)
    if report.buffer is not None:
        report.buffer.found = fit.ceiling
    if feedback:
        analysis.omit_questions(feedback)
    else:
        ask_about_target(route)
        ask_what_if(route)
    if route.is_replay:
        if resolution := estimator.resolution(law="busy_period"):
            ask_about_busy_periods(route)
        else:
            analysis.omit("busy_period", resolution.reason)
    route.add_intervals()


def _fit_and_check(fit: WorkloadModel) -> str | None:
    """Fit the model and check it. Return why the readings allow no answers, if they do not."""
    analysis = fit.analysis
    try:
        with analysis.about_the_model():
            fit.fit()
    except UnknownServiceRateError as error:
        return message_of(error)
    except ValueError as error:
        raise ValueError(message_of(error) + " " + what_was_fitted(analysis)) from None
    if not _values(fit).any():
        raise ValueError(
            message(
                "Every reading is idle (0), so no work was seen to arrive. Record for longer, or "
                "check that {value} names the right column."
            )
        )
    if (doubt := analysis.estimator.cannot_tell_) is not None:
        return doubt.reason + " " + doubt.remedy
    analysis.add_model_check()
    return None


def _doubt_of_both_routes(analysis: Analysis[WorkloadOptions], obstacle: str | None) -> str | None:
    """Return why neither route holds after the check. ``obstacle`` rules out the replay."""
    report = analysis.report
    if analysis.options.answers != "auto":
        return None
    if "service_rate" in report.failed_checks:
        finding = report._drawing.model_check["service_rate"].finding
        advice = message("Check {service_rate} and its units, or let it be auto.")
        if analysis.options.service_rate in (None, "auto"):
            advice = message("Check {unit} and the times, and that the readings are of one queue.")
        return joined(" ", ["The readings do not drain at the service rate.", finding, advice])
    if obstacle and (faults := faults_of(report)):
        return (
            f"The model does not fit the traffic, since {faults[0]}. Nor can it be replayed. "
            + obstacle
        )
    return None


def _needs_replay(analysis: Analysis[WorkloadOptions]) -> bool:
    """The replay may give the answers, and it tells whether the senders allow a what-if at all."""
    options = analysis.options
    asks = options.has_what_if or options.has_target or options.target_loss is not None
    return asks or options.answers == "replay" or bool(analysis.report.failed_checks)


def _values(fit: WorkloadModel) -> Any:
    return pd.DataFrame(fit.workloads).iloc[:, -1].to_numpy()


def _as_read(fit: WorkloadModel) -> dict[str, Any]:
    return {"service_rate": fit.analysis.report.service_rate, "idle_tol": fit.settings["idle_tol"]}


def _misses_the_readings(route: Route, fit: WorkloadModel) -> bool:
    """Tell whether a replay's path between exact readings is unlike the readings themselves."""
    queue = route.questions.queue(route.present)
    if not route.is_replay or fit.noise or queue.buffer is not None or not queue.is_stable:
        return False
    seen = wait_as_read(fit.workloads, **_as_read(fit))
    ratio = queue.waiting_time(over="time").mean() / seen.mean()
    return not 1 / _MISFIT < ratio < _MISFIT


def _route(questions: Questions, fit: WorkloadModel) -> Route:
    analysis, stated = fit.analysis, fit.analysis.stated_buffer()
    is_other = stated is not None and stated != questions.queue().buffer
    settings = _as_read(fit)

    def observed(scenario: Scenario) -> Any:
        return wait_as_read(fit.workloads, **settings) if scenario == AS_FITTED else None

    def excess(limit: float) -> Estimate | None:
        if is_other:
            return None
        level = analysis.options.confidence
        found = service_level(fit.workloads, limit, confidence_level=level, **settings)
        return Estimate(found.probability, list(found.confidence_interval))

    return Route(questions, "time", observed, excess, Scenario(buffer=stated if is_other else None))


def _add_stability(route: Route, fit: WorkloadModel) -> None:
    report = route.analysis.report
    test = partial(
        stability_test,
        fit.workloads,
        service_rate=route.questions.estimator.service_rate_,
        idle_tol=fit.settings["idle_tol"],
    )
    is_plain = not (route.is_replay or fit.ceiling or report.service_rate_interval or fit.noise)
    route.analysis.add_stability(test if is_plain else None)


def _add_exponent(questions: Questions, fit: WorkloadModel) -> None:
    """Add the model's exponent, and a family's parameters."""
    analysis = questions.analysis
    report, estimator, level = analysis.report, analysis.estimator, analysis.options.confidence
    alpha = report.alpha = analysis.alphas(_values(fit))
    report.exponent = Estimate(estimator.exponent(alpha).tolist())
    if not isinstance(estimator, ParametricEstimator):
        report.exponent.interval = np.transpose(
            estimator.confidence_interval(alpha, level)
        ).tolist()
        return
    if report.replay is None:
        report.exponent = questions.ask(methodcaller("exponent", alpha))
        draw_exponent(questions)
    report.family = estimator.family_
    report.parameters = {
        name: Estimate(estimator.params_[name], list(interval))
        for name, interval in estimator.params_interval(level).items()
    }


def _add_jobs(route: Route, fit: WorkloadModel) -> None:
    """Add the jobs, and the busy periods that they start."""
    analysis, questions = route.analysis, route.questions
    report, inflow = analysis.report, questions.queue().input
    if report.family is not None:
        if isinstance(inflow, CompoundPoisson):
            report.jobs = ask_about_arrivals(questions)
            ask_about_busy_periods(route)
        else:
            analysis.omit("jobs", "Input of this family is not made of separate jobs.")
        return
    if inflow.sigma > 0:
        analysis.omit("jobs", "The input has a Brownian part, so it is not made of separate jobs.")
        if analysis.units.typed and report.delay is None:
            warn(
                "base_delay",
                message(
                    "No reading is idle, so the input was taken to have a Brownian part. If the "
                    "readings are measured delays, with a base delay and jitter, add {delay=}.",
                    delay=True,
                ),
            )
        return
    if fit.ceiling is not None:
        report.jobs = ask_about_arrivals(questions)
        ask_about_busy_periods(route)
        return
    if fit.noise is not None:
        analysis.omit("jobs", "The noise in the readings hides the single jobs.")
        return
    settings = {name: value for name, value in fit.settings.items() if name != "buffer"}
    sizes = JobSizeEstimator(**fit.spacing, **settings).fit(fit.workloads)
    about_sizes = Questions(analysis, sizes, fit.workloads, _MOST_SIZE_RESAMPLES)
    report.jobs, report._drawing.sizes = ask_about_arrivals(about_sizes), sizes
    draw_sizes(about_sizes)
    # The exponent's own queue may hold a stream of tiny jobs, each of which would count as one.
    ask_about_busy_periods(replace(route, questions=about_sizes))
    about_sizes.add_intervals()
