"""The waits: at the present service rate, at another, and against a target."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.cli._questions import Questions
from lqestim.inference import service_level
from lqestim.models import DiscreteSizes

#: Maps a service rate to the workloads that the data themselves show at it, if they show any.
Seen = Callable[[float], Array | None]

_LEVELS = (0.5, 0.9, 0.95, 0.99)
_INSURER_LEVELS = (0.9, 0.95, 0.99, 0.995)


def ask_about_waits(questions: Questions, seen: Seen) -> None:
    """Ask for the waits, and for the target and the other service rate if the user did."""
    report, args = questions.report, questions.args
    facts, units = report.facts, report.units
    if facts["load"] >= 1:
        report.omit("wait", "At a load of 1 or more the waits grow without end.")
    else:
        with report.part("wait"):
            facts["wait"] = _waits(questions, facts["service_rate"], seen)
    if args.target_wait is not None or args.target_level is not None:
        with report.part("target"):
            facts["target"] = _target(questions, seen)
    if args.what_if is not None:
        rate = units.to_service_rate(args.what_if, facts["service_rate"])
        with report.part("what_if"):
            load = at_rate(report.estimator, rate).load
            wait = _waits(questions, rate, seen) if load < 1 else None
            facts["what_if"] = {"service_rate": rate, "load": load, "wait": wait}


def at_rate(estimator: Any, rate: float) -> Any:
    """Return the queue at a service rate: itself, with the laws it has worked out, if it can."""
    queue = estimator.queue_
    return queue if rate == queue.service_rate else queue.with_service_rate(rate)


def of_law(name: str, rate: float, method: str, levels: Any, estimator: Any) -> Any:
    """Return a moment or, given ``levels``, quantiles of the law ``name``; endless if unstable."""
    queue = at_rate(estimator, rate)
    if queue.load >= 1:
        return np.full(np.shape(levels), np.inf)
    answer = getattr(getattr(queue, name)(), method)
    return answer() if levels is None else answer(levels)


def _waits(questions: Questions, rate: float, seen: Seen) -> dict[str, Any]:
    overall = questions.report.facts
    default = _INSURER_LEVELS if overall.get("insurer") else _LEVELS
    levels = sorted(set(questions.args.percentiles or default))
    facts: dict[str, Any] = {"percentiles": [round(100 * level, 12) for level in levels]}
    of_wait = partial(of_law, "waiting_time", rate)
    questions.ask(facts, "values", partial(of_wait, "ppf", levels))
    if overall["command"] == "jobs":
        questions.ask(facts, "mean", partial(of_wait, "mean", None), "varied")
        questions.ask(facts, "variance", partial(of_wait, "var", None), "varied")
    else:
        questions.ask(facts, "mean", partial(of_wait, "mean", None))
    facts["observed"] = None
    if (workloads := seen(rate)) is not None and workloads.any():
        law = DiscreteSizes(workloads / rate)
        facts["observed"] = {"values": law.ppf(levels), "mean": law.mean(), "variance": law.var()}
    return facts


def _target(questions: Questions, seen: Seen) -> dict[str, Any]:
    args, units = questions.args, questions.report.units
    rate, share = questions.report.facts["service_rate"], args.target_percentile
    wait = units.to_time(args.target_wait)
    level = None if args.target_level is None else units.to_work(args.target_level)
    facts: dict[str, Any] = {"wait": wait, "level": level, "observed": None}
    facts["percentile"] = round(100 * share, 12)
    questions.ask(facts, "service_rate", partial(_required_rate, wait, level, 1 - share))
    wait = wait or level / rate
    questions.ask(facts, "exceeded", partial(_exceeded, wait))
    if (workloads := seen(rate)) is not None:
        # A record too short for this still has its target.
        with contextlib.suppress(ValueError):
            found = service_level(
                workloads, wait, service_rate=rate, confidence_level=args.confidence
            )
            facts["observed"] = {
                "exceeded": found.probability,
                "exceeded_interval": list(found.confidence_interval),
            }
    return facts


def _exceeded(wait: float, estimator: Any) -> float:
    queue = estimator.queue_
    return 1.0 if queue.load >= 1 else queue.waiting_time().sf(wait)


def _required_rate(wait: float | None, level: float | None, chance: float, estimator: Any) -> float:
    return estimator.queue_.required_service_rate(wait, chance, workload=level)
