"""From a log of jobs or claims to waits, busy periods and ruin."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import (
    Message,
    Notice,
    message,
    message_of,
    notice,
    parameter,
    pass_on,
    unit_length,
)
from lqestim.estimators import LogReplay
from lqestim.inference import service_level, stability_test
from lqestim.io import read_jobs_and_waits
from lqestim.report._analysis import Analysis, attempt
from lqestim.report._job_model import fit_job_model
from lqestim.report._options import JobOptions
from lqestim.report._parts import Estimate
from lqestim.report._routing import Evidence, objections, settle_route, why_withheld
from lqestim.report._source import read
from lqestim.report.answers._arrivals import ask_about_arrivals
from lqestim.report.answers._curves import draw_exponent, draw_sizes
from lqestim.report.answers._questions import Questions
from lqestim.report.answers._route import Route, add_tail
from lqestim.report.answers._ruin import ask_about_ruin
from lqestim.report.answers._scenario import Scenario
from lqestim.report.answers._target import ask_about_target
from lqestim.report.answers._waits import (
    ask_about_busy_periods,
    ask_about_waits,
    ask_what_if,
    levels_of,
    summary_of,
)

#: Replicates with a Pareto tail, or of a replay, take far longer than others.
_MOST_RESAMPLES, _MOST_COSTLY_RESAMPLES = 999, 199
#: The library's advice speaks of waits and servers.
_INSURER_ADVICE: dict[str, Message] = {
    "independence": message(
        "The model takes claims as independent. If they cluster, ruin is likelier than the curve "
        "says. Its band allows only for what that does to the estimates."
    ),
    "constant_input": message(
        "The curve is for the average of the whole record, which may not be what lies ahead. Fit "
        "the recent part alone, selected with {where}, and check that the amounts are adjusted "
        "for inflation."
    ),
    "timing": message(
        "The model takes claims to come at Poisson times. Ruin is likelier than the curve says if "
        "they bunch up, and less likely if they are regular."
    ),
    "cycles": message(
        "Ruin in the long run depends on spells of losses that last longer than the record can "
        "show well. A {horizon} gives a firmer answer."
    ),
}


def read_data(source: Any, analysis: Analysis[JobOptions]) -> None:
    """Begin the report with the jobs, and keep the waits that the log recorded."""
    options = analysis.options
    if options.insurer and (options.target_wait is not None or options.servers is not None):
        name = parameter("servers" if options.target_wait is None else "target_wait")
        text = "{name} is not for claims. For a reserve, give {target_level}."
        raise ValueError(message(text, name=name))
    recorded = []

    def reader(source: Any, **reading: Any) -> pd.DataFrame:
        frame, waits = read_jobs_and_waits(source, wait=options.wait, size=options.size, **reading)
        recorded.append((waits, frame.attrs["time_unit"]))
        return frame

    read(analysis, "jobs", reader, source, _drains_at_one(options))
    [(waits, unit)] = recorded
    if waits is not None and not np.isnan(waits).all():
        scale = unit_length(unit, analysis.units.time) if unit and analysis.units.time else 1.0
        analysis.recorded_waits = scale * waits


def _drains_at_one(options: JobOptions) -> bool:
    return not options.insurer and options.service_rate is None


def analyze(analysis: Analysis[JobOptions]) -> None:
    """Complete a report that holds only its jobs."""
    analysis.progress.stage("fitting")
    options, report = analysis.options, analysis.report
    of_fit = attempt(partial(fit_job_model, analysis))
    if report.model is None:
        settle_route(analysis, Evidence(of_fit))
        _withhold(analysis, Evidence(of_fit), ("load", "exponent", "stability", "jobs"))
        return
    model = report.model
    report.alpha = analysis.alphas(report.data.iloc[:, -1].dropna().to_numpy(dtype=float))
    replay, of_replay = _fit_replay(analysis)
    evidence = _weigh(analysis, of_fit, of_replay)
    settle_route(analysis, evidence)
    if report.answers_from == "model" and not objections(evidence.model):
        _qualify_the_model(analysis)
    is_costly = model.sizes == "pareto_tail" or report.answers_from == "replay"
    most = _MOST_COSTLY_RESAMPLES if is_costly else _MOST_RESAMPLES
    of_model = Questions(analysis, model, report.data, most)
    route = by_model = _route(of_model, replay)
    if report.answers_from == "replay":
        report.replay = replay
        route = _route(Questions(analysis, replay, report.data, most), replay)
        for note in replay.notes_:
            analysis.note(note)

    analysis.progress.stage("working out waits and ruin")
    _ask_about_input(of_model)
    if route.is_replay and len(replay.closures_):
        assert report.jobs is not None
        report.load_while_open = route.questions.ask(attrgetter("load"))
        report.jobs.arrival_rate_while_open = route.questions.ask(attrgetter("arrival_rate"))
    loads = of_model if report.load_while_open else route.questions
    report.load = loads.ask(attrgetter("load"))
    add_tail(analysis)
    if report.answers_from is None:
        _withhold(analysis, evidence)
    else:
        _ask_about_queue(route)
    if route.is_replay:
        by_model.add_intervals()
    route.add_intervals()
    for estimate, questions in ((report.load, loads), (report.load_while_open, route.questions)):
        if estimate is not None and estimate.interval is None:
            estimate.interval = list(questions.estimator.load_interval(options.confidence))
    settings = {name: getattr(model, name) for name in ("service_rate", "arrival_rate", "max_gap")}
    test = partial(stability_test, report.data, job_log=True, **settings)
    analysis.add_stability(test if report.answers_from == "model" else None)


def _weigh(
    analysis: Analysis[JobOptions], of_fit: list[Notice], of_replay: list[Notice]
) -> Evidence:
    """Check the model, and set what speaks against it beside what speaks against the replay."""
    report, tail = analysis.report, analysis.estimator.tail_
    analysis.add_model_check(_INSURER_ADVICE if report.insurer else None)
    check, found = report._drawing.model_check, list(analysis.of_checks)
    if report.insurer or analysis.options.arrival_rate is not None:
        # These ask about Poisson arrivals at a rate of their own, which only the waits can refute.
        verdict = "skipped" if check is None else check["distribution"].verdict
        if verdict == "passed" or (verdict == "skipped" and not report.failed_checks):
            pass_on(*(replace(each, severity="info") for each in found))
            found = []
    elif tail.infinite_mean != "no":
        text = f"The job sizes have a tail of index {tail.index:.2g}, so they may have no mean."
        found.append(notice("infinite_mean", text, index=tail.index))
    if (report.servers or 1) > 1:
        if analysis.options.answers == "model" or objections(of_replay):
            cause = (
                of_replay[0].text
                if of_replay
                else message("{answers=} was given.", answers="model")
            )
            raise ValueError("Several servers need a replay of the log. " + cause)
        found.append(notice("pool", "The model has only one server."))
    return Evidence(of_fit + found, of_replay)


def _qualify_the_model(analysis: Analysis[JobOptions]) -> None:
    """Say what was assumed, where a model answers that did not pass all its checks."""
    report = analysis.report
    if report.failed_checks:
        report.answers_reason = (
            "From the model, for independent arrivals at one rate. The log departs from that, but "
            "the model reproduces the backlog that the log itself causes."
        )
    elif report.model_check is None or not report.model_check.passed:
        report.answers_reason = (
            "From the model, for Poisson arrivals, which the log cannot confirm."
        )


def _withhold(
    analysis: Analysis[JobOptions], evidence: Evidence, more: tuple[str, ...] = ()
) -> None:
    reason = why_withheld(evidence)
    for part in (*more, "wait", "ruin"):
        analysis.omit(part, reason)
    analysis.omit_questions(reason)


def _ask_about_queue(route: Route) -> None:
    analysis, report = route.analysis, route.analysis.report
    ask_about_waits(route)
    if report.wait is not None and analysis.recorded_waits is not None:
        waits = analysis.recorded_waits[~np.isnan(analysis.recorded_waits)]
        report.wait.recorded = summary_of(waits, levels_of(analysis))
    ask_about_target(route)
    ask_what_if(route)
    if not report.insurer:
        ask_about_busy_periods(route)
    ask_about_ruin(route)


def _ask_about_input(questions: Questions) -> None:
    report, model = questions.analysis.report, questions.estimator
    if report.answers_from == "model":
        report.exponent = questions.ask(methodcaller("exponent", report.alpha))
        draw_exponent(questions)
    else:
        questions.analysis.omit("exponent", "Only the model's input has one.")
    jobs = report.jobs = ask_about_arrivals(questions)
    jobs.n_sizes, jobs.largest_size = model.n_sizes_, float(model.size_.support()[1])
    if model.tail_.extended:
        jobs.largest_size = model.tail_.largest
    report._drawing.sizes = model
    draw_sizes(questions)


def _fit_replay(analysis: Analysis[JobOptions]) -> tuple[Any, list[Notice]]:
    """Return the replay of the log, or None and why there is none."""
    report, model = analysis.report, analysis.estimator
    if report.insurer:
        text = "The claims so far are only one path to ruin or past it."
        advice = message("For the ruin of independent claims, give {answers=}.", answers="model")
        return None, [notice("no_replay", text, advice)]
    if analysis.options.arrival_rate is not None:
        text = message("{arrival_rate} takes the place of the logged times.")
        return None, [notice("no_replay", text)]
    servers = report.servers or 1
    replay = LogReplay(
        service_rate=model.service_rate / servers, servers=servers, max_gap=model.max_gap
    )
    try:
        return replay.fit(report.data), []
    except ValueError as error:
        return None, [notice("no_replay", message_of(error))]


def _route(questions: Questions, replay: Any) -> Route:
    analysis = questions.analysis
    present = Scenario(buffer=analysis.stated_buffer())

    def observed(scenario: Scenario) -> Any:
        queue = replay and scenario.queue_of(replay)
        return queue.waits() if queue and queue.is_stable else None

    def excess(limit: float) -> Estimate | None:
        if replay is None:
            return None
        waits, level = present.queue_of(replay).waits(), analysis.options.confidence
        found = service_level(waits, limit, confidence_level=level)
        return Estimate(found.probability, list(found.confidence_interval))

    return Route(questions, "jobs", observed, excess, present)
