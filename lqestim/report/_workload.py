"""From readings to the load, the jobs and the waits, or to what can be said without them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import Notice, find_unit, message, message_of, notice, pass_on, silenced, warn
from lqestim.estimators import JobSizeEstimator, ParametricEstimator
from lqestim.inference import service_level, stability_test, stages, wait_as_read
from lqestim.io import read_workload, seconds_of
from lqestim.methods import feedback_in, shows_one_server
from lqestim.models import CompoundPoisson
from lqestim.records import mostly_tied
from lqestim.report._analysis import Analysis, attempt
from lqestim.report._options import WorkloadOptions
from lqestim.report._parts import Estimate
from lqestim.report._routing import (
    Evidence,
    choose_route,
    objections,
    settle_route,
    why_withheld,
)
from lqestim.report._source import read
from lqestim.report._units import Units
from lqestim.report._workload_model import WorkloadModel, what_was_fitted
from lqestim.report.answers._arrivals import ask_about_arrivals
from lqestim.report.answers._curves import draw_exponent, draw_sizes
from lqestim.report.answers._questions import Questions
from lqestim.report.answers._readings import waits_as_read, withhold_answers
from lqestim.report.answers._route import Route, add_tail
from lqestim.report.answers._scenario import AS_FITTED, Scenario
from lqestim.report.answers._target import ask_about_target
from lqestim.report.answers._waits import ask_about_busy_periods, ask_about_waits, ask_what_if

#: The job sizes have a bootstrap of their own, which no answer rests on but the busy periods.
_MOST_RESAMPLES, _MOST_SIZE_RESAMPLES = 199, 99
#: A replay is not the queue that was read if its mean wait or a long one is off by this factor.
_MISFIT = 1.2
#: These doubt the service rate, which every route rests on.
_OF_THE_RATE = {"wrong_service_rate", "wrong_drift"}
#: These errors rule out a route, but leave the readings a queue's, whose waits can be read off.
_OF_A_ROUTE = {"brownian_part", "method_does_not_apply", "no_replay", "too_short", "work_lost"}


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
        text = (
            "Most readings share their time with another, and one queue has one workload at a time."
        )
        advice = message("If the rows are requests, use {analyze_jobs}.")
        evidence = Evidence([notice("tied_times", text, advice)])
        settle_route(analysis, evidence)
        withhold_answers(analysis, why_withheld(evidence), timed=False)
        return
    fit = WorkloadModel(analysis)
    evidence = _gather_evidence(fit)
    settle_route(analysis, evidence)
    if report.answers_from is None:
        withhold_answers(analysis, why_withheld(evidence))
        if _readings_are_waits(fit, evidence):
            del report.omitted["wait"]
            with analysis.part("wait"):
                report.wait = waits_as_read(analysis, fit.workloads, **_as_read(fit))
                report.answers_reason += " The present waits are those that were read."
        elif report.service_rate_interval is not None:
            report.service_rate = report.service_rate_interval = None
    else:
        report.replay = fit.replay if report.answers_from == "replay" else None
        _answer(fit, next((each for each in evidence.model if each.code == "feedback"), None))
    if report.wait is not None:
        _allow_for_the_instrument(fit)


def _gather_evidence(fit: WorkloadModel) -> Evidence:
    """Fit and check the model and, unless that will answer, the replay."""
    analysis, wish = fit.analysis, fit.analysis.options.answers
    try:
        found = attempt(fit.fit)
    except ValueError as error:
        raise ValueError(message_of(error) + " " + what_was_fitted(analysis)) from None
    if any(each.severity == "error" for each in found):
        return Evidence(found)
    analysis.add_model_check()
    of_check = analysis.of_checks
    diagnosis = analysis.estimator.diagnosis_
    if feedback := feedback_in(diagnosis):
        found.append(notice("feedback", feedback))
    codes = {each.code for each in found}
    evidence = Evidence(found + [each for each in of_check if each.code not in codes])
    if question := _question_of_servers(fit, is_sound=not objections(evidence.model)):
        return Evidence([question, *evidence.model])
    if wish != "model" and choose_route(evidence, wish) is None:
        of_drain = [each for each in of_check if each.code in _OF_THE_RATE - codes]
        evidence.replay = attempt(fit.fit_replay) + of_drain
        if not objections(evidence.replay):
            evidence.replay += _misfit_of_replay(fit)
    return evidence


def _question_of_servers(fit: WorkloadModel, is_sound: bool) -> Notice | None:
    """Ask whether a count of messages is one server's, unless the user or the readings say."""
    analysis, diagnosis = fit.analysis, fit.analysis.estimator.diagnosis_
    options, work = analysis.options, analysis.units.work or ""
    log = message("a log of the messages, for {analyze_jobs}, gives the load and the waits.")
    if (options.servers or 1) > 1:
        text = "A queue in front of several servers is empty while some of them are busy."
        return notice("pool", text + " Its readings alone do not tell how many.", "But " + log)
    is_stated = options.servers or options.answers != "auto"
    if is_stated or find_unit(work) or not diagnosis.counts_jobs:
        return None
    if is_sound and shows_one_server(diagnosis):
        return None
    return notice(
        "one_server_or_pool",
        "The readings count messages, and do not tell one server from a pool, whose queue is "
        "empty while its workers are busy.",
        message(
            "If one server works them off, and the message in service is counted, give "
            "{servers=}. For a pool, ",
            servers=1,
        )
        + log,
    )


def _readings_are_waits(fit: WorkloadModel, evidence: Evidence) -> bool:
    """Tell whether the readings are a queue's, and the time that it takes to drain is known."""
    analysis, report = fit.analysis, fit.analysis.report
    if report.model is None or analysis.estimator.service_rate_method_ == "idle_share":
        return False
    found = evidence.model + (evidence.replay or [])
    # A delay is a wait, however its queue drains.
    are_delays = analysis.units.typed and report.service_rate == 1
    if not are_delays and any(each.code in _OF_THE_RATE for each in found):
        return False
    return all(each.severity != "error" or each.code in _OF_A_ROUTE for each in found)


def _allow_for_the_instrument(fit: WorkloadModel) -> None:
    """Widen the waits' intervals by the errors of the readings that resampling cannot see."""
    report, noise = fit.analysis.report, fit.analysis.estimator.diagnosis_.noise
    # Only the model sees through noise.
    error = noise.reach if noise and report.answers_from != "model" else 0.0
    changed = [(report.what_if.wait, report.what_if.service_rate)] if report.what_if else []
    for waits, rate in [(report.wait, report.service_rate), *changed]:
        margins = np.divide([-error, error + fit.unseen_backlog], rate or 1.0)
        for estimate in (waits.values, waits.mean) if waits and margins.any() else ():
            if estimate.interval is not None and None not in estimate.interval:
                estimate.interval = np.maximum(estimate.interval + margins, 0.0).tolist()


def _answer(fit: WorkloadModel, feedback: Notice | None) -> None:
    """Give the load, the waits and what was asked, by the route that was chosen."""
    analysis, report = fit.analysis, fit.analysis.report
    questions = Questions(analysis, report.replay or report.model, report.data, _MOST_RESAMPLES)
    route = _route(questions, fit)
    estimator = questions.estimator
    limits = estimator.load_interval(report.confidence_level)
    report.load = Estimate(estimator.load_, list(limits))
    _add_stability(route, fit)
    if route.is_replay:
        analysis.omit("jobs", "Readings tell the jobs apart only where the model holds.")
        analysis.omit("exponent", "Only the model's input has one.")
    else:
        _add_exponent(questions, fit)
        add_tail(analysis)
        analysis.progress.stage("estimating the job sizes")
        with analysis.part("jobs"):
            _add_jobs(route, fit)

    ask_about_waits(route)
    if report.buffer is not None:
        report.buffer.found = fit.ceiling
    if feedback:
        analysis.omit_questions(feedback.text)
    else:
        ask_about_target(route)
        ask_what_if(route)
    if route.is_replay:
        if resolution := estimator.resolution(law="busy_period"):
            ask_about_busy_periods(route)
        else:
            analysis.omit("busy_period", resolution.reason)
    route.add_intervals()


def _values(fit: WorkloadModel) -> Any:
    return pd.DataFrame(fit.workloads).iloc[:, -1].to_numpy()


def _as_read(fit: WorkloadModel) -> dict[str, Any]:
    return {"service_rate": fit.analysis.report.service_rate, "idle_tol": fit.settings["idle_tol"]}


def _misfit_of_replay(fit: WorkloadModel) -> list[Notice]:
    """Hold a replay's waits, which it fills in between exact readings, against the readings."""
    queue = fit.replay and stages(fit.replay)[1].queue_
    if queue is None or fit.noise or queue.buffer is not None or not queue.is_stable:
        return []
    seen, replayed = wait_as_read(fit.workloads, **_as_read(fit)), queue.waiting_time(over="time")
    rare = 0.02 * seen.sf(0.0)
    ratios = replayed.mean() / seen.mean(), replayed.isf(rare) / seen.isf(rare)
    ratio = max(ratios, key=lambda each: max(each, 1 / each))
    if 1 / _MISFIT < ratio < _MISFIT:
        return []
    text = f"Between the readings, the replay has waits {ratio:.2f} times as long as those read."
    return [notice("replay_misfit", text, "Read the queue more often.", ratio=ratio)]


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
    with silenced():  # It would repeat the findings of the fit.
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
    sizes = JobSizeEstimator(**fit.spacing, **settings)
    found = attempt(partial(sizes.fit, fit.workloads))
    if doubts := [each for each in found if each not in analysis.estimator.diagnosis_.findings]:
        pass_on(replace(doubts[0], severity="error"))
        analysis.omit("jobs", doubts[0].text)
        return
    about_sizes = Questions(analysis, sizes, fit.workloads, _MOST_SIZE_RESAMPLES)
    report.jobs, report._drawing.sizes = ask_about_arrivals(about_sizes), sizes
    draw_sizes(about_sizes)
    # The exponent's own queue may hold a stream of tiny jobs, each of which would count as one.
    ask_about_busy_periods(replace(route, questions=about_sizes))
    about_sizes.add_intervals()
