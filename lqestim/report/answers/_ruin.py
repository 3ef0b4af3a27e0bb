"""The ruin curve, which for a queue is the tail of the backlog."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from lqestim._base import message
from lqestim.report._parts import Ruin
from lqestim.report.answers._curves import draw_tail
from lqestim.report.answers._questions import Questions

#: The default curve reaches down to about this probability.
_RAREST = 0.002


def ask_about_ruin(questions: Questions) -> None:
    """Ask for the curve, and where it was wanted also for that of the what-if."""
    analysis, queue = questions.analysis, questions.estimator.queue_
    report, options, units = analysis.report, analysis.options, analysis.units
    horizon = units.to_time(options.horizon) or math.inf
    reserves = sorted({units.to_work("reserve", each) or 0.0 for each in options.reserve or ()})
    wanted = report.insurer or options.reserve or options.horizon
    if not queue.is_stable and options.horizon is None:
        fate = "ruin is certain" if report.insurer else "the backlog exceeds any level"
        reason = "At a load of 1 or more {fate} in the end. Give {horizon}."
        analysis.omit("ruin", message(reason, fate=fate))
        return

    def curve(rate: float) -> Ruin:
        question = partial(_ruin, reserves, horizon, rate)
        return Ruin(horizon, reserves, questions.ask(question, "band"))

    with analysis.part("ruin"):
        if not reserves:
            law = queue.workload() if options.horizon is None else queue.workload_at(horizon)
            reserves = _round_steps(law.isf(min(_RAREST, law.sf(0) / 10)))
        report.ruin = curve(queue.service_rate)
        if report.what_if is not None and wanted:
            report.what_if.ruin = curve(report.what_if.service_rate)
        if wanted and options.horizon is None:
            draw_tail(questions, "ruin")


def _round_steps(end: float) -> list[float]:
    """Return about ten round numbers from 0 to ``end`` or just beyond."""
    power = 10.0 ** math.floor(math.log10(end / 12))
    step = next(power * size for size in (1, 2, 5, 10) if 12 * power * size >= end)
    return [float(f"{step * i:.12g}") for i in range(math.ceil(end / step) + 1)]


def _ruin(reserves: list[float], horizon: float, rate: float, estimator: Any) -> Any:
    queue = estimator.queue_.with_service_rate(rate)
    if math.isinf(horizon):
        return queue.law("workload").sf(reserves)
    return queue.ruin_probability(reserves, horizon)
