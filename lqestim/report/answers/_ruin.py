"""The ruin curve, which for a queue is the tail of the backlog."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from lqestim.cli._questions import Questions
from lqestim.cli._waits import at_rate

#: The default curve reaches down to about this probability.
_RAREST = 0.002


def ask_about_ruin(questions: Questions) -> None:
    """Ask for the curve, and for an insurer also for that at the premium of --what-if."""
    report, args = questions.report, questions.args
    facts, units, queue = report.facts, report.units, report.estimator.queue_
    horizon = units.to_time(args.horizon) or math.inf
    if queue.load >= 1 and args.horizon is None:
        fate = "ruin is certain" if facts["insurer"] else "the backlog exceeds any level"
        report.omit("ruin", f"At a load of 1 or more {fate} in the end. Give --horizon.")
        return
    if args.reserve:
        reserves = [units.to_work(reserve) for reserve in sorted(set(args.reserve))]
    else:
        law = queue.workload() if args.horizon is None else queue.workload_at(horizon)
        reserves = _round_steps(law.isf(min(_RAREST, law.sf(0) / 10)))

    def curve(rate: float) -> dict[str, Any]:
        found = {"horizon": horizon, "reserve": reserves}
        question = partial(_ruin, reserves, horizon, rate)
        questions.ask(found, "probability", question, "band")
        report.sources.setdefault("ruin", (reserves, question))
        return found

    facts["ruin"] = curve(queue.service_rate)
    if facts.get("what_if") and (facts["insurer"] or args.reserve or args.horizon):
        facts["what_if"]["ruin"] = curve(facts["what_if"]["service_rate"])


def _round_steps(end: float) -> list[float]:
    """Return about ten round numbers from 0 to ``end`` or just beyond."""
    power = 10.0 ** math.floor(math.log10(end / 12))
    step = next(power * size for size in (1, 2, 5, 10) if 12 * power * size >= end)
    return [float(f"{step * i:.12g}") for i in range(math.ceil(end / step) + 1)]


def _ruin(reserves: list[float], horizon: float, rate: float, estimator: Any) -> Any:
    queue = at_rate(estimator, rate)
    if queue.load >= 1 and math.isinf(horizon):
        return np.ones(len(reserves))
    return queue.ruin_probability(reserves, horizon)
