"""The ruin curve, which for a queue is the tail of the backlog."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from lqestim._base import message
from lqestim.report._options import JobOptions
from lqestim.report._parts import Ruin
from lqestim.report.answers._curves import draw_tail
from lqestim.report.answers._route import Route
from lqestim.report.answers._scenario import Scenario

#: The default curve reaches down to about this probability.
_RAREST = 0.002
#: If it halves within less than one in this many of its length, even steps would hide its start.
_WIDEST = 20


def wants_ruin(options: JobOptions) -> bool:
    """Tell whether the user asks about ruin."""
    return bool(options.insurer or options.reserve or options.horizon)


def ask_about_ruin(route: Route) -> None:
    """Ask for the curve, and where it was wanted also for that of the what-if."""
    analysis, queue = route.analysis, route.questions.queue(route.present)
    report, options, units = analysis.report, analysis.options, analysis.units
    horizon = units.to_time(options.horizon) or math.inf
    reserves = sorted({units.to_work("reserve", each) or 0.0 for each in options.reserve or ()})
    if not queue.is_stable and options.horizon is None and not reserves:
        fate = "ruin is certain" if report.insurer else "the backlog exceeds any level"
        reason = "At a load of 1 or more {fate} in the end. Give {horizon}."
        analysis.omit("ruin", message(reason, fate=fate))
        return

    def curve(scenario: Scenario) -> Ruin:
        chances = route.questions.ask(partial(_ruin, reserves, horizon), scenario, "band")
        route.mark(chances, scenario, np.array(chances.value))
        return Ruin(horizon, reserves, chances, "replay" if route.is_replay else "model")

    with analysis.part("ruin"):
        if not reserves:
            law = queue.workload() if options.horizon is None else queue.workload_at(horizon)
            middle, end = law.isf([law.sf(0) / 2, min(_RAREST, law.sf(0) / 10)])
            is_heavy = report.tail is not None and end > _WIDEST * middle
            size, _ = units.work_scale(end / 10)
            shown = (
                _round_multiples(middle / size, end / size)
                if is_heavy
                else _round_steps(end / size)
            )
            reserves = [size * level for level in shown]
            # A replay says nothing of levels that it never reached.
            reserves = [level for level in reserves if not route.is_replay or law.sf(level) > 0]
        report.ruin = curve(route.present)
        if report.what_if is not None and wants_ruin(options):
            report.what_if.ruin = curve(Scenario(*report._drawing.scenario))
        if wants_ruin(options) and options.horizon is None:
            draw_tail(route, "ruin")


def _round_steps(end: float) -> list[float]:
    """Return about ten round numbers from 0 to ``end`` or just beyond."""
    power = 10.0 ** math.floor(math.log10(end / 12))
    step = next(power * size for size in (1, 2, 5, 10) if 12 * power * size >= end)
    return [float(f"{step * i:.12g}") for i in range(math.ceil(end / step) + 1)]


def _round_multiples(start: float, end: float) -> list[float]:
    """Return 0 and at most a dozen of 1, 3, 10, 30 and so on, from about ``start`` to ``end``."""
    first, last = math.floor(2 * math.log10(start)), math.ceil(2 * math.log10(end))
    return [0.0, *(float(f"{1 + 2 * (i % 2)}e{i // 2}") for i in range(first, last + 1)[:12])]


def _ruin(reserves: list[float], horizon: float, queue: Any) -> Any:
    if math.isinf(horizon):
        return queue.law("workload").sf(reserves)
    return queue.ruin_probability(reserves, horizon)
