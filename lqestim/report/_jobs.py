"""``lqestim jobs``: from a log of jobs or claims to waits, busy periods and ruin."""

from __future__ import annotations

import warnings
from argparse import Namespace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import SECONDS, Array, warn
from lqestim.cli._delivery import deliver
from lqestim.cli._progress import Progress
from lqestim.cli._questions import Questions
from lqestim.cli._reading import read
from lqestim.cli._report import PERCENTILES, Report, default_alphas
from lqestim.cli._ruin import ask_about_ruin
from lqestim.cli._units import Units, figure
from lqestim.cli._waits import ask_about_waits, of_law
from lqestim.estimators import MG1Estimator
from lqestim.exceptions import ReadingWarning, ServiceRateWarning
from lqestim.io import read_jobs, seconds_of
from lqestim.models import workload_from_jobs

_MOST_RESAMPLES = 999
#: Outside these loads, an assumed service rate of 1 is in the wrong units.
_PLAUSIBLE_LOADS = (1e-3, 1e2)
#: With fewer distinct times per job, the log's clock is too coarse for a replay.
_LEAST_UNTIED = 0.95


def run(args: Namespace) -> None:
    """Run the command."""
    deliver(args, _read_and_fit)


def _read_and_fit(args: Namespace, progress: Progress) -> Questions:
    progress.stage("reading the file")
    insurer = args.premium is not None or args.loading is not None
    if insurer and args.target_wait is not None:
        raise ValueError("--target-wait is not for claims. For a reserve, give --target-level.")
    drains_at_one = not insurer and args.service_rate is None
    data, units, source = read(read_jobs, args, drains_at_one, size=args.size)
    if insurer and data.attrs["dated"]:
        units = units.preferring("year")

    progress.stage("fitting")
    # The estimator would count the missing sizes a second time.
    warnings.simplefilter("ignore", ReadingWarning)
    model = _fit(data, units, args)
    if args.load is not None and units.time == "s" and model.arrival_rate_ < 1 / SECONDS["h"]:
        units = units.preferring("day")
    report = Report(model, data, units, {"command": "jobs", "input": source})
    report.facts |= {
        "method": f"M/G/1 with {model.sizes} sizes",
        "n_observations": model.n_observations_,
        "confidence_level": args.confidence,
        "insurer": insurer,
        "service_rate": model.service_rate,
        "service_rate_assumed": drains_at_one and args.load is None and units.typed is None,
        "alpha": args.alpha or default_alphas(data.iloc[:, -1].dropna().to_numpy(dtype=float)),
        "jobs": {"n_sizes": model.n_sizes_, "largest_size": model.size_.support()[1]},
    }
    questions = Questions(report, args, _MOST_RESAMPLES)
    questions.ask(report.facts, "load", attrgetter("load_"))
    questions.ask(report.facts, "exponent", partial(_exponent, report.facts["alpha"]))
    questions.ask(report.facts["jobs"], "arrival_rate", attrgetter("arrival_rate_"))
    questions.ask(report.facts["jobs"], "mean_size", _mean_size)
    report.add_size_percentiles(model.size_)

    progress.stage("checking the model")
    report.add_model_check()
    names = ("service_rate", "arrival_rate", "max_gap")
    report.add_stability(data, job_log=True, **{name: getattr(model, name) for name in names})
    progress.stage("working out waits and ruin")
    ask_about_waits(questions, partial(_replay, report))
    if not insurer:
        with report.part("busy_period"):
            _ask_about_busy_periods(questions)
    with report.part("ruin"):
        ask_about_ruin(questions)
    return questions


def _fit(data: pd.DataFrame, units: Units, args: Namespace) -> MG1Estimator:
    if args.premium is not None and args.premium.unit is None and data.attrs["dated"]:
        raise ValueError(
            f"The file has dates, so say per what time the premium is earned, as in --premium "
            f"{args.premium.number:g}/year."
        )
    if args.load is not None and args.load <= 0:
        raise ValueError(f"--load must be above 0, got {args.load:g}.")
    if args.loading is not None and args.loading <= -1:
        raise ValueError(f"--loading must be above -100%, got {args.loading:.0%}.")
    stated = args.service_rate or args.premium
    model = MG1Estimator(
        units.to_rate(args.arrival_rate),
        service_rate=units.to_service_rate(stated) if stated else 1.0,
        sizes="erlang" if args.erlang_shape else args.sizes,
        erlang_shape=args.erlang_shape,
        max_gap=units.to_time(args.max_gap) or "auto",
    ).fit(data)
    if args.load is not None or args.loading is not None:
        # At service rate 1 the load is the inflow.
        load = args.load or 1 / (1 + args.loading)
        return model.set_params(service_rate=model.load_ / load).fit(data)
    is_plausible = _PLAUSIBLE_LOADS[0] < model.load_ < _PLAUSIBLE_LOADS[1]
    if stated is None and units.typed is None and not is_plausible:
        inflow = model.load_
        yearly = data.attrs["dated"] and inflow < 1
        shown = units.preferring("year") if yearly else units
        raise ValueError(
            f"How fast is the work served? It arrives at {shown.service(inflow)}, and the default "
            f"service rate of 1 would make the load {figure(inflow)}. For sizes that are times, "
            "give --unit. For other work, give --service-rate or --load. For claims, give "
            "--premium AMOUNT/year or --loading 20%."
        )
    if stated and not stated.unit and data.attrs["dated"] and not is_plausible:
        warn(
            f"--service-rate is per second when the file has dates, and gives a load of "
            f"{figure(model.load_)}. For another unit, write it as in {stated.number:g}/year.",
            ServiceRateWarning,
        )
    return model


def _replay(report: Report, rate: float) -> Array | None:
    """Return the workload that each logged job would have found, if the log tells."""
    data = report.data
    if report.facts["insurer"] or data.shape[1] == 1 or data.iloc[:, 1].hasnans:
        return None
    arrivals = seconds_of(data.iloc[:, 0])
    if data.iloc[:, 0].nunique() < _LEAST_UNTIED * len(data):
        return None
    return workload_from_jobs(arrivals, data.iloc[:, 1], np.nextafter(arrivals, -np.inf), rate)


def _ask_about_busy_periods(questions: Questions) -> None:
    report, queue = questions.report, questions.report.estimator.queue_
    if queue.load >= 1:
        report.omit("busy_period", "At a load of 1 or more a busy period may never end.")
        return
    values = queue.busy_period().ppf([percentile / 100 for percentile in PERCENTILES])
    facts = report.facts["busy_period"] = {"percentiles": PERCENTILES, "values": values}
    of_busy_period = partial(of_law, "busy_period", queue.service_rate)
    questions.ask(facts, "mean", partial(of_busy_period, "mean", None), "varied")
    questions.ask(facts, "variance", partial(of_busy_period, "var", None), "varied")


def _exponent(alpha: list[float], model: Any) -> Any:
    return model.queue_.exponent(alpha)


def _mean_size(model: Any) -> float:
    return model.size_.mean()
