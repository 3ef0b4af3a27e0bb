"""The waits and busy periods: at the present service rate, at another, and against a target."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.inference import service_level
from lqestim.models import DiscreteSizes
from lqestim.report._parts import (
    PERCENTILES,
    BusyPeriod,
    Estimate,
    ObservedExcess,
    ObservedWaits,
    Target,
    Waits,
    WhatIf,
)
from lqestim.report.answers._curves import draw_tail
from lqestim.report.answers._questions import Questions

#: Maps a service rate to the workloads that the data themselves show at it, if they show any.
Seen = Callable[[float], Array | None]

_LEVELS = (0.5, 0.9, 0.95, 0.99)
_INSURER_LEVELS = (0.9, 0.95, 0.99, 0.995)


def ask_about_waits(questions: Questions, seen: Seen) -> None:
    """Ask for the waits, and for the target and the other service rate if the user did."""
    analysis, queue = questions.analysis, questions.estimator.queue_
    report, options = analysis.report, analysis.options
    if not queue.is_stable:
        analysis.omit("wait", "At a load of 1 or more the waits grow without end.")
    else:
        with analysis.part("wait"):
            report.wait = _waits(questions, report.service_rate, seen)
    if not report.insurer:
        draw_tail(questions, "waiting_time")
    if options.target_wait is not None or options.target_level is not None:
        level = analysis.units.to_work("target_level", options.target_level)
        with analysis.part("target"):
            report.target = _target(questions, level, seen)
    if options.what_if is not None:
        rate = analysis.units.to_service_rate(options.what_if, report.service_rate)
        with analysis.part("what_if"):
            other = queue.with_service_rate(rate)
            wait = _waits(questions, rate, seen) if other.is_stable else None
            report.what_if = WhatIf(rate, other.load, wait)


def ask_about_busy_periods(questions: Questions) -> None:
    """Ask how long the server works without a break."""
    analysis, queue = questions.analysis, questions.estimator.queue_
    if not queue.is_stable:
        analysis.omit("busy_period", "At a load of 1 or more a busy period may never end.")
        return
    of_busy_period = partial(_of_law, "busy_period", queue.service_rate)
    with analysis.part("busy_period"):
        analysis.report.busy_period = BusyPeriod(
            list(PERCENTILES),
            queue.busy_period().ppf(np.divide(PERCENTILES, 100)).tolist(),
            questions.ask(partial(of_busy_period, "mean", None), "varied"),
            questions.ask(partial(of_busy_period, "var", None), "varied"),
        )


def _of_law(name: str, rate: float, method: str, levels: Any, estimator: Any) -> Any:
    """Return a moment or, given ``levels``, quantiles of the law ``name`` at a service rate."""
    answer = getattr(estimator.queue_.with_service_rate(rate).law(name), method)
    return answer() if levels is None else answer(levels)


def _waits(questions: Questions, rate: float, seen: Seen) -> Waits:
    report = questions.analysis.report
    default = _INSURER_LEVELS if report.insurer else _LEVELS
    levels = sorted(set(questions.analysis.options.percentiles or default))
    of_wait, from_log = partial(_of_law, "waiting_time", rate), report.command == "jobs"
    waits = Waits(
        [round(100 * level, 12) for level in levels],
        questions.ask(partial(of_wait, "ppf", levels)),
        questions.ask(partial(of_wait, "mean", None), "varied" if from_log else "interval"),
    )
    if from_log:
        waits.variance = questions.ask(partial(of_wait, "var", None), "varied")
    if (workloads := seen(rate)) is not None and workloads.any():
        law = DiscreteSizes(workloads / rate)
        waits.observed = ObservedWaits(law.ppf(levels).tolist(), law.mean(), law.var())
    return waits


def _target(questions: Questions, level: float | None, seen: Seen) -> Target:
    analysis = questions.analysis
    rate, share = analysis.report.service_rate, analysis.options.target_percentile
    wait = analysis.units.to_time(analysis.options.target_wait)
    limit = wait or (level or 0.0) / rate
    target = Target(
        wait,
        level,
        round(100 * share, 12),
        questions.ask(partial(_required_rate, wait, level, 1 - share)),
        questions.ask(partial(_of_law, "waiting_time", rate, "sf", limit)),
    )
    if (workloads := seen(rate)) is not None:
        # A record too short for this still has its target.
        with contextlib.suppress(ValueError):
            found = service_level(
                workloads, limit, service_rate=rate, confidence_level=analysis.options.confidence
            )
            exceeded = Estimate(found.probability, list(found.confidence_interval))
            target.observed = ObservedExcess(exceeded)
    return target


def _required_rate(wait: float | None, level: float | None, chance: float, estimator: Any) -> float:
    return estimator.queue_.required_service_rate(wait, chance, workload=level)
