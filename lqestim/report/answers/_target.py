"""What it takes to keep a target: the service rate, the servers, the buffer; and the headroom."""

from __future__ import annotations

import contextlib
import math
from functools import partial
from operator import attrgetter
from typing import Any

from lqestim.report._parts import Estimate, ObservedExcess, Target
from lqestim.report.answers._route import Route
from lqestim.report.answers._waits import of_law, too_sparse

#: An advised rate exceeds the inflow by this share at least. Regular or scarce traffic seems to
#: keep a target at any load below 1, where the least change of it would break the queue.
_MARGIN = 0.05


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
            needed = route.questions.ask(partial(_takes, "required_buffer", {"loss": target.loss}))
            target.buffer = route.mark(needed, route.present, target.loss)
        analysis.report.target = target


def _ask_for_capacity(route: Route, target: Target, chance: float) -> None:
    questions, present = route.questions, route.present
    queue = questions.queue(present)
    aim = {"wait": target.wait, "probability": chance, "workload": target.level, "over": route.over}
    target.percentile = round(100 * (1 - chance), 12)
    margin = 0.0 if route.analysis.report.insurer else _MARGIN
    needed = questions.ask(partial(_needed_rate, aim, margin))
    if needed.value > 0:
        if reason := too_sparse(route, needed.value, chance):
            raise ValueError(reason)
        advised = present._replace(service_rate=needed.value)
        route.mark(needed, advised, chance)
        if math.isclose(needed.value, (1 + margin) * queue.load * queue.service_rate):
            target.margin = margin or None
        if queue.buffer is not None and math.isfinite(needed.value):
            target.loss_at_rate = questions.ask(attrgetter("loss_fraction"), advised, "chance")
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
        headroom = partial(_headroom, aim, margin)
        wanted = route.analysis.options.growth is not None
        target.headroom = (
            questions.ask(headroom) if wanted else Estimate(headroom(questions.queue()))
        )
    if (route.analysis.report.servers or 1) > 1 and target.wait is not None:
        servers = partial(_takes, "required_servers", {"wait": target.wait, "probability": chance})
        target.servers = questions.ask(servers, limits="count")


def _needed_rate(aim: dict[str, Any], margin: float, queue: Any) -> float:
    least = (1 + margin) * queue.load * queue.service_rate
    return max(_takes("required_service_rate", aim, queue), least)


def _headroom(aim: dict[str, Any], margin: float, queue: Any) -> float:
    most = 1 / ((1 + margin) * queue.load) if queue.load > 0 else math.inf
    return min(_takes("headroom", aim, queue), most)


def _takes(method: str, aim: dict[str, Any], queue: Any) -> float:
    """Ask a queue what an aim takes. Nothing is enough for jobs of infinite mean size.

    A buffer is left out: it would keep any target for the waits, by dropping the work.
    """
    if math.isinf(queue.load):
        return 0.0 if method == "headroom" else math.inf
    return getattr(queue.with_buffer(None), method)(**aim)
