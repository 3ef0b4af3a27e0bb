"""What it takes to keep a target: the service rate, the servers, the buffer; and the headroom."""

from __future__ import annotations

import contextlib
import math
from functools import partial
from operator import methodcaller
from typing import Any

from lqestim.report._parts import Estimate, ObservedExcess, Target
from lqestim.report.answers._route import Route
from lqestim.report.answers._waits import of_law, too_sparse


def ask_about_target(route: Route) -> None:
    """Ask for what the user's targets need, if there are any."""
    analysis, options = route.analysis, route.analysis.options
    if not options.has_target and options.target_loss is None:
        return
    target = Target(
        analysis.units.to_time(options.target_wait),
        analysis.units.to_work("target_level", options.target_level),
    )
    with analysis.part("target"):
        if options.has_target:
            _ask_for_capacity(route, target, 1 - options.target_percentile)
        if options.target_loss is not None:
            target.loss = options.target_loss
            needed = route.questions.ask(
                partial(_unless_endless, "required_buffer", {"loss": target.loss})
            )
            target.buffer = route.mark(needed, route.present, target.loss)
        analysis.report.target = target


def _ask_for_capacity(route: Route, target: Target, chance: float) -> None:
    questions, present = route.questions, route.present
    queue = questions.queue(present)
    aim = {"wait": target.wait, "probability": chance, "workload": target.level, "over": route.over}
    target.percentile = round(100 * (1 - chance), 12)
    needed = questions.ask(partial(_unless_endless, "required_service_rate", aim), present)
    if needed.value > 0:
        if reason := too_sparse(route, needed.value, chance):
            raise ValueError(reason)
        route.mark(needed, present._replace(service_rate=needed.value), chance)
    target.service_rate = needed

    limit = target.wait or (target.level or 0.0) / queue.service_rate
    excess = partial(of_law, "waiting_time", route.over, "sf", limit)
    exceeded = questions.ask(excess, present, "chance")
    target.exceeded = route.mark(exceeded, present, exceeded.value)
    # A record too short for these still has its target.
    with contextlib.suppress(ValueError):
        if (seen := route.excess(limit)) is not None:
            target.observed = ObservedExcess(seen)
    with contextlib.suppress(ValueError):
        # Each replicate would pay for a second search, so only a question of growth asks them.
        headroom = partial(_unless_endless, "headroom", aim)
        wanted = route.analysis.options.growth is not None
        target.headroom = questions.ask(headroom, present) if wanted else Estimate(headroom(queue))
    if (route.analysis.report.servers or 1) > 1 and target.wait is not None:
        servers = methodcaller("required_servers", target.wait, chance)
        target.servers = questions.ask(servers, present, "count")


def _unless_endless(method: str, aim: dict[str, Any], queue: Any) -> float:
    """Ask a queue what an aim takes. Nothing is enough for jobs of infinite mean size."""
    if math.isinf(queue.load):
        return 0.0 if method == "headroom" else math.inf
    return getattr(queue, method)(**aim)
