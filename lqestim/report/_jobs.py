"""From a log of jobs or claims to waits, busy periods and ruin."""

from __future__ import annotations

import warnings
from functools import partial
from operator import attrgetter
from typing import Any

from lqestim._base import SECONDS, Array, Message, message, warn
from lqestim.estimators import MG1Estimator
from lqestim.exceptions import ReadingWarning, ServiceRateWarning
from lqestim.io import read_jobs
from lqestim.records import JobLog, Replay
from lqestim.report._analysis import Analysis
from lqestim.report._figures import figure
from lqestim.report._options import JobOptions
from lqestim.report._report import Report
from lqestim.report._source import read
from lqestim.report.answers._arrivals import ask_about_arrivals
from lqestim.report.answers._curves import draw_exponent, draw_sizes, exponent
from lqestim.report.answers._questions import Questions
from lqestim.report.answers._ruin import ask_about_ruin
from lqestim.report.answers._waits import ask_about_busy_periods, ask_about_waits

_MOST_RESAMPLES = 999
#: Outside these loads, an assumed service rate of 1 is in the wrong units.
_PLAUSIBLE_LOADS = (1e-3, 1e2)
#: The library's advice speaks of waits and servers.
_INSURER_ADVICE: dict[str, Message] = {
    "independence": message(
        "The model takes claims as independent. If they cluster, ruin is likelier than the curve "
        "says, and its band is too narrow."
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


def read_and_analyze(source: Any, analysis: Analysis[JobOptions]) -> None:
    """Make the report on the jobs in a file, a frame or an array."""
    options = analysis.options
    if options.insurer and options.target_wait is not None:
        raise ValueError(
            message("{target_wait} is not for claims. For a reserve, give {target_level}.")
        )
    drains_at_one = not options.insurer and options.service_rate is None
    read(analysis, "jobs", partial(read_jobs, size=options.size), source, drains_at_one)
    report, data = analysis.report, analysis.report.data
    if options.insurer and data.attrs["dated"]:
        report.units = analysis.units = analysis.units.preferring("year")

    analysis.progress.stage("fitting")
    # The estimator would count the missing sizes a second time.
    warnings.simplefilter("ignore", ReadingWarning)
    model = report.model = _fit(analysis)
    is_rare = analysis.units.time == "s" and model.arrival_rate_ < 1 / SECONDS["h"]
    if options.load is not None and is_rare:
        report.units = analysis.units = analysis.units.preferring("day")
    report.method, report.n_observations = f"M/G/1 with {model.sizes} sizes", model.n_observations_
    report.insurer, report.service_rate = options.insurer, model.service_rate
    report.service_rate_assumed = (
        drains_at_one and options.load is None and analysis.units.typed is None
    )
    report.alpha = analysis.alphas(data.iloc[:, -1].dropna().to_numpy(dtype=float))
    questions = Questions(analysis, model, data, _MOST_RESAMPLES)
    report.load = questions.ask(attrgetter("load_"))
    report.exponent = questions.ask(partial(exponent, report.alpha))
    jobs = report.jobs = ask_about_arrivals(questions)
    jobs.n_sizes, jobs.largest_size = model.n_sizes_, float(model.size_.support()[1])
    report._drawing.sizes = model
    draw_sizes(questions)
    draw_exponent(questions)

    analysis.add_model_check(_INSURER_ADVICE if options.insurer else None)
    names = ("service_rate", "arrival_rate", "max_gap")
    analysis.add_stability(data, job_log=True, **{name: getattr(model, name) for name in names})
    analysis.progress.stage("working out waits and ruin")
    ask_about_waits(questions, partial(_replay, report))
    if not options.insurer:
        ask_about_busy_periods(questions)
    ask_about_ruin(questions)
    with analysis.part("bootstrap"):
        report.bootstrap = questions.add_intervals()


def _fit(analysis: Analysis[JobOptions]) -> MG1Estimator:
    options, units, data = analysis.options, analysis.units, analysis.report.data
    dated = data.attrs["dated"]
    if options.premium is not None and options.premium.unit is None and dated:
        text = "The file has dates, so say per what time the premium is earned, as in {premium=}."
        raise ValueError(message(text, premium=f"{options.premium.number:g}/year"))
    if options.load is not None and options.load <= 0:
        raise ValueError(message("{load} must be above 0, got {got:g}.", got=options.load))
    if options.loading is not None and options.loading <= -1:
        text = "{loading} must be above -100%, got {got:.0%}."
        raise ValueError(message(text, got=options.loading))
    stated = options.service_rate or options.premium
    model = MG1Estimator(
        units.to_rate(options.arrival_rate),
        service_rate=units.to_service_rate(stated) if stated else 1.0,
        sizes="erlang" if options.erlang_shape else options.sizes,
        erlang_shape=options.erlang_shape,
        max_gap=units.to_time(options.max_gap) or "auto",
    ).fit(data)
    if load := options.load or (options.loading is not None and 1 / (1 + options.loading)):
        # At service rate 1 the load is the inflow.
        return model.set_params(service_rate=model.load_ / load).fit(data)
    is_plausible = _PLAUSIBLE_LOADS[0] < model.load_ < _PLAUSIBLE_LOADS[1]
    if stated is None and units.typed is None and not is_plausible:
        shown = units.preferring("year") if dated and model.load_ < 1 else units
        raise ValueError(
            f"How fast is the work served? It arrives at {shown.service(model.load_)}, and the "
            f"default service rate of 1 would make the load {figure(model.load_)}. "
            + message(
                "For sizes that are times, give {unit}. For other work, give {service_rate} or "
                "{load}. For claims, give {premium=} or {loading=}.",
                premium="AMOUNT/year",
                loading="20%",
            )
        )
    if stated and not stated.unit and dated and not is_plausible:
        warn(
            message("{service_rate} is per second when the file has dates, and gives a load of ")
            + f"{figure(model.load_)}. For another unit, write it as in {stated.number:g}/year.",
            ServiceRateWarning,
        )
    return model


def _replay(report: Report, rate: float) -> Array | None:
    """Return the workload that each logged job would have found, if the log tells."""
    log = JobLog.from_table(report.data)
    if report.insurer or not Replay.is_possible(log):
        return None
    replay = Replay(log, rate)
    return replay.found() if replay.resolves_waits else None
