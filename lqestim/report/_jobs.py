"""From a log of jobs or claims to waits, busy periods and ruin."""

from __future__ import annotations

from functools import partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import Message, message, message_of, parameter, unit_length
from lqestim.estimators import LogReplay
from lqestim.inference import service_level, stability_test
from lqestim.io import read_jobs_and_waits
from lqestim.report._analysis import Analysis
from lqestim.report._job_model import fit_job_model
from lqestim.report._options import JobOptions
from lqestim.report._parts import Estimate
from lqestim.report._source import read
from lqestim.report.answers._arrivals import ask_about_arrivals
from lqestim.report.answers._curves import draw_exponent, draw_sizes
from lqestim.report.answers._questions import Questions
from lqestim.report.answers._route import Route, add_tail, choose_route
from lqestim.report.answers._ruin import ask_about_ruin, wants_ruin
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
    model = fit_job_model(analysis)
    report.alpha = analysis.alphas(report.data.iloc[:, -1].dropna().to_numpy(dtype=float))
    analysis.add_model_check(_INSURER_ADVICE if options.insurer else None)
    replay, obstacle = _fit_replay(analysis)
    choose_route(analysis, obstacle)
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
    ask_about_waits(route)
    if report.wait is not None and analysis.recorded_waits is not None:
        waits = analysis.recorded_waits[~np.isnan(analysis.recorded_waits)]
        report.wait.recorded = summary_of(waits, levels_of(analysis))
    ask_about_target(route)
    ask_what_if(route)
    if not options.insurer:
        ask_about_busy_periods(route)
    ask_about_ruin(by_model if wants_ruin(options) else route)
    if route.is_replay:
        by_model.add_intervals()
    route.add_intervals()
    for estimate, questions in ((report.load, loads), (report.load_while_open, route.questions)):
        if estimate is not None and estimate.interval is None:
            estimate.interval = list(questions.estimator.load_interval(options.confidence))
    settings = {name: getattr(model, name) for name in ("service_rate", "arrival_rate", "max_gap")}
    test = partial(stability_test, report.data, job_log=True, **settings)
    analysis.add_stability(None if route.is_replay else test)


def _ask_about_input(questions: Questions) -> None:
    report, model = questions.analysis.report, questions.estimator
    report.exponent = questions.ask(methodcaller("exponent", report.alpha))
    jobs = report.jobs = ask_about_arrivals(questions)
    jobs.n_sizes, jobs.largest_size = model.n_sizes_, float(model.size_.support()[1])
    if model.tail_.extended:
        jobs.largest_size = model.tail_.largest
    report._drawing.sizes = model
    draw_sizes(questions)
    draw_exponent(questions)


def _fit_replay(analysis: Analysis[JobOptions]) -> tuple[Any, str | None]:
    """Return the replay of the log, or None and why there is none."""
    report, model = analysis.report, analysis.estimator
    if report.insurer:
        return None, "the claims so far are only one path to ruin or past it."
    if analysis.options.arrival_rate is not None:
        return None, message("{arrival_rate} takes the place of the logged times.")
    servers = report.servers or 1
    replay = LogReplay(
        service_rate=model.service_rate / servers, servers=servers, max_gap=model.max_gap
    )
    try:
        return replay.fit(report.data), None
    except ValueError as error:
        return None, message_of(error)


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
