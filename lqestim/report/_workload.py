"""``lqestim fit``: from readings to the load, the exponent, the jobs and the waits."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from lqestim._base import Array, warn
from lqestim.cli._delivery import deliver
from lqestim.cli._progress import Progress
from lqestim.cli._questions import Questions
from lqestim.cli._reading import PING, column_title, read
from lqestim.cli._report import Report, default_alphas
from lqestim.cli._units import Units
from lqestim.cli._waits import ask_about_waits
from lqestim.estimators import (
    DelayToWorkload,
    GridProbeExponentEstimator,
    JobSizeEstimator,
    PoissonProbeExponentEstimator,
)
from lqestim.exceptions import IdleReadingsWarning
from lqestim.inference import stages
from lqestim.io import count_of, read_workload, seconds_of, words_of
from lqestim.records import looks_poisson

_MOST_RESAMPLES = 99
_DELAY_WORDS = {"delay", "latency", "rtt", "owd", "ping"}
_SCHEME_OF_METHOD = {
    "two_step": "poisson",
    "direct": "poisson",
    "probe": "grid",
    "all_points": "grid",
}


def run(args: Namespace) -> None:
    """Run the command."""
    deliver(args, _read_and_fit)


def _read_and_fit(args: Namespace, progress: Progress) -> Questions:
    progress.stage("reading the file")
    data, units, source = read(
        read_workload, args, args.service_rate is None, value=args.value, interval=args.interval
    )
    return fit(data, units, source, args, progress)


def fit(
    data: pd.DataFrame, units: Units, source: dict[str, Any], args: Namespace, progress: Progress
) -> Questions:
    """Return the questions about some readings, with the report that lacks only their limits."""
    progress.stage("fitting")
    scheme, reason = _choose_scheme(data, args)
    model = _build_model(scheme, units, args, _holds_delays(data, units, source, args))
    rate_is_assumed = args.service_rate is None and units.typed is None
    rate = units.service(stages(model)[1].service_rate)
    context = _what_was_fitted(source, rate, rate_is_assumed)
    try:
        model.fit(data)
    except ValueError as error:
        raise ValueError(f"{error} {context}") from None
    report = Report(model, data, units, {"command": "fit", "input": source})
    estimator, facts = report.estimator, report.facts
    if estimator.n_observations_ < len(data):
        source["notes"].append(f"Those were thinned from {len(data):,} to fit --sampling-rate.")
    workloads = data
    if isinstance(model, Pipeline):
        step = model[0]
        workloads = step.transform(data)
        facts["delay"] = {
            "baseline": step.baseline_,
            "idle_tol": step.idle_tol_,
            "idle_share": step.idle_share_,
        }
    facts |= {
        "sampling": {
            "scheme": scheme,
            "chosen_from": reason,
            "sampling_rate": getattr(estimator, "sampling_rate_", None),
            "grid_step": getattr(estimator, "grid_step_", None),
        },
        "method": estimator.method_,
        "n_observations": estimator.n_observations_,
        "confidence_level": args.confidence,
        "service_rate": estimator.service_rate,
        "service_rate_assumed": rate_is_assumed,
        "load": estimator.load_,
        "load_interval": list(estimator.load_interval(args.confidence)),
    }
    values = pd.DataFrame(workloads).iloc[:, -1].to_numpy()
    alpha = args.alpha or _alphas_of(values)
    facts |= {
        "alpha": alpha,
        "exponent": estimator.exponent(alpha).tolist(),
        "exponent_interval": np.transpose(estimator.confidence_interval(alpha, args.confidence)),
    }

    progress.stage("checking the model")
    report.add_model_check()
    if rate_is_assumed and units.work and "service rate" in report.failures:
        raise ValueError(
            "How fast does the queue drain? The readings do not fit the default. Give "
            f"--service-rate, as in --service-rate 1.25e6/s or 40/day. {context}"
        )
    report.add_stability(workloads, idle_tol=estimator.idle_tol)
    progress.stage("estimating the job sizes")
    with report.part("jobs"):
        _add_jobs(report, workloads)
    questions = Questions(report, args, _MOST_RESAMPLES)
    ask_about_waits(questions, lambda rate: values if rate == estimator.service_rate else None)
    return questions


def _what_was_fitted(source: dict[str, Any], rate: str, rate_is_assumed: bool) -> str:
    """Say what was read, since a refusal often comes from the wrong column or units."""
    rows, column = count_of(source["n_rows"], "row"), column_title(source["value_column"])
    missing = f", {source['n_missing']:,} of them without a reading" if source["n_missing"] else ""
    reason = "with no --unit or --service-rate, " * rate_is_assumed
    return f"Read {rows} of {column}{missing}; {reason}the queue is taken to drain at {rate}."


def _choose_scheme(data: pd.DataFrame, args: Namespace) -> tuple[str, str]:
    """Return "poisson" or "grid", and whether "options" or "times" decided."""
    stated = "poisson" if args.sampling_rate else "grid" if args.grid_step else args.sampling
    needed = _SCHEME_OF_METHOD.get(args.method)
    if data.shape[1] == 1 and not (args.sampling_rate or args.grid_step):
        raise ValueError(
            "No column of times was found. Give --grid-step, the time between readings, or "
            "--sampling-rate if they came at Poisson times, or name the column with --time."
        )
    if stated and needed not in (None, stated):
        raise ValueError(f"--method {args.method} is for {needed} sampling, not {stated} sampling.")
    if chosen := stated or needed:
        return chosen, "options"
    return "poisson" if looks_poisson(seconds_of(data.iloc[:, 0])) else "grid", "times"


def _holds_delays(
    data: pd.DataFrame, units: Units, source: dict[str, Any], args: Namespace
) -> bool:
    """Tell whether the readings hold a base delay and jitter."""
    if args.delay is False and args.baseline is not None:
        raise ValueError("--baseline is the base delay, so it cannot go with --no-delay.")
    if args.delay is not None:
        return args.delay
    if source["format"] == PING or args.baseline is not None:
        return True
    is_named = bool(_DELAY_WORDS & set(words_of(data.columns[-1])))
    if not (is_named and units.typed and args.idle_tol is None and data.iloc[:, -1].all()):
        return False
    source["notes"].append(
        "The readings are named as delays and are never 0, so they are taken to hold a base "
        "delay. If they do not, pass --no-delay."
    )
    return True


def _build_model(scheme: str, units: Units, args: Namespace, delayed: bool) -> Any:
    idle_tol = None if args.idle_tol is None else units.to_work(args.idle_tol)
    shared = {
        "method": args.method,
        "service_rate": units.to_service_rate(args.service_rate) if args.service_rate else 1.0,
        "idle_tol": 0.0 if delayed else idle_tol or 0.0,
        "random_state": args.seed,
    }
    estimator = (
        PoissonProbeExponentEstimator(units.to_rate(args.sampling_rate), **shared)
        if scheme == "poisson"
        else GridProbeExponentEstimator(units.to_time(args.grid_step), **shared)
    )
    if not delayed:
        return estimator
    step = DelayToWorkload(
        "auto" if args.baseline is None else units.to_work(args.baseline),
        "auto" if idle_tol is None else idle_tol,
    )
    return Pipeline([("delay", step), ("estimator", estimator)])


def _alphas_of(values: Array) -> list[float]:
    if not values.any():
        raise ValueError(
            "Every reading is idle (0), so no work was seen to arrive. Record for longer, or "
            "check that --value names the right column."
        )
    return default_alphas(values)


def _add_jobs(report: Report, workloads: Any) -> None:
    estimator = report.estimator
    if estimator.queue_.input.sigma > 0:
        report.omit("jobs", "The input has a Brownian part, so it is not made of separate jobs.")
        if report.units.typed and "delay" not in report.facts:
            warn(
                "No reading is idle, so the input was taken to have a Brownian part. If the "
                "readings are measured delays, with a base delay and jitter, add --delay.",
                IdleReadingsWarning,
            )
        return
    sizes = JobSizeEstimator(
        getattr(estimator, "grid_step", None),
        sampling_rate=getattr(estimator, "sampling_rate", None),
        service_rate=estimator.service_rate,
        idle_tol=estimator.idle_tol,
    )
    sizes.fit(workloads)
    report.sources["job_sizes"] = sizes, workloads
    report.facts["jobs"] = {"arrival_rate": sizes.arrival_rate_, "mean_size": sizes.size_.mean()}
    report.add_size_percentiles(sizes.size_)
