"""The waits, the loss and the busy periods: as the queue is, and after a change."""

from __future__ import annotations

from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.distributions import Law
from lqestim.models import TraceQueue
from lqestim.report._analysis import Analysis
from lqestim.report._parts import (
    PERCENTILES,
    BufferLoss,
    BusyPeriod,
    Estimate,
    ObservedWaits,
    Waits,
    WhatIf,
)
from lqestim.report.answers._curves import draw_tail
from lqestim.report.answers._questions import Limits
from lqestim.report.answers._route import Route
from lqestim.report.answers._scenario import Scenario

_LEVELS = (0.5, 0.9, 0.95, 0.99)
_INSURER_LEVELS = (0.9, 0.95, 0.99, 0.995)
_LOSS = attrgetter("loss_fraction")


def levels_of(analysis: Analysis[Any]) -> list[float]:
    """Return the probabilities at which percentiles are given."""
    default = _INSURER_LEVELS if analysis.report.insurer else _LEVELS
    return sorted(set(analysis.options.percentiles or default))


def percentiles_of(levels: list[float]) -> list[float]:
    """Return probabilities as percentages."""
    return [round(100 * level, 12) for level in levels]


def summary_of(waits: Law | Array, levels: list[float]) -> ObservedWaits:
    """Return the figures of waits that the data show: their law over time, or each job's."""
    values = waits.ppf(levels) if isinstance(waits, Law) else np.quantile(waits, levels)
    return ObservedWaits(values.tolist(), float(waits.mean()), float(waits.var()))


def _wait_percentiles(over: str, levels: list[float], queue: Any) -> Array:
    """Between two replayed jobs a percentile is interpolated, as it is for recorded waits."""
    if over == "jobs" and isinstance(queue, TraceQueue) and queue.is_stable:
        return np.quantile(queue.waits(), levels)
    return of_law("waiting_time", over, "ppf", levels, queue)


def of_law(name: str, over: str | None, method: str, points: Any, queue: Any) -> Any:
    """Return a moment of the law ``name`` or, given ``points``, one of its functions there."""
    answer = getattr(queue.law(name, over=over) if over else queue.law(name), method)
    return answer() if points is None else answer(points)


def ask_about_waits(route: Route) -> None:
    """Ask for the waits and the loss of the queue as it is."""
    analysis, queue = route.analysis, route.questions.queue(route.present)
    report = analysis.report
    if queue.buffer is not None:
        with analysis.part("buffer"):
            report.buffer = BufferLoss(
                queue.buffer, route.questions.ask(_LOSS, route.present, "chance")
            )
    if not queue.is_stable:
        analysis.omit("wait", "At a load of 1 or more the waits grow without end.")
        return
    with analysis.part("wait"):
        report.wait = _waits(route, route.present)
    if not report.insurer:
        draw_tail(route, "waiting_time")


def ask_what_if(route: Route) -> None:
    """Ask for the waits at another service rate, with more traffic, or both."""
    analysis, scenario = route.analysis, route.present
    report, options = analysis.report, analysis.options
    if not options.has_what_if:
        return
    scenario = scenario._replace(growth=options.growth or 1.0)
    if options.what_if is not None and options.what_if.unit == "x":
        scenario = scenario._replace(speedup=options.what_if.number)
    elif options.what_if is not None:
        scenario = scenario._replace(service_rate=analysis.units.to_service_rate(options.what_if))
    with analysis.part("what_if"):
        queue = route.questions.queue(scenario)
        assert report.service_rate is not None
        # Growth acts on a replay as a slower server does, but for the unit of time.
        like_rate = queue.service_rate / scenario.growth
        load = report.deciding_load.value * report.service_rate / like_rate
        other = report.what_if = WhatIf(queue.service_rate, load, None, options.growth)
        report._drawing.scenario = tuple(scenario)
        if reason := too_sparse(route, like_rate, 1 - max(levels_of(analysis))):
            analysis.omit("what_if.wait", reason)
            return
        if queue.buffer is not None:
            other.loss = route.questions.ask(_LOSS, scenario, "chance")
        if queue.is_stable:
            other.wait = _waits(route, scenario)


def too_sparse(route: Route, service_rate: float, chance: float) -> str | None:
    """Return why a replay of the readings cannot tell the waits at a rate, if it cannot."""
    if not route.is_replay or route.over == "jobs":
        return None
    return route.questions.estimator.resolution(service_rate, chance).reason


def ask_about_busy_periods(route: Route) -> None:
    """Ask how long the server works without a break."""
    analysis, questions = route.analysis, route.questions
    queue = questions.queue(route.present)
    if not queue.is_stable:
        analysis.omit("busy_period", "At a load of 1 or more a busy period may never end.")
        return
    of_busy_period, limits = partial(of_law, "busy_period", None), _limits_of_moments(route)
    with analysis.part("busy_period"):
        values = queue.busy_period().ppf(np.divide(PERCENTILES, 100)).tolist()
        mean = questions.ask(partial(of_busy_period, "mean", None), route.present, limits)
        spread = partial(of_busy_period, "var", None)
        if queue.buffer is None or route.is_replay:
            variance = route.mark(questions.ask(spread, route.present, limits), route.present)
        else:  # With a buffer the model's is too slow to work out for every replicate.
            variance = Estimate(spread(queue))
        analysis.report.busy_period = BusyPeriod(list(PERCENTILES), values, mean, variance)


def _limits_of_moments(route: Route) -> Limits:
    """Chung's limits are for the moments of an unlimited M/G/1 queue that was fitted to a log."""
    is_chungs = route.over == "jobs" and not route.is_replay and route.present.buffer is None
    return "varied" if is_chungs else "interval"


def _waits(route: Route, scenario: Scenario) -> Waits:
    ask, levels = route.questions.ask, levels_of(route.analysis)
    of_wait, limits = partial(of_law, "waiting_time", route.over), _limits_of_moments(route)
    values = ask(partial(_wait_percentiles, route.over, levels), scenario)
    waits = Waits(
        route.over,
        percentiles_of(levels),
        route.mark(values, scenario, 1 - np.array(levels)),
        route.mark(ask(partial(of_wait, "mean", None), scenario, limits), scenario),
    )
    if route.over == "jobs":
        waits.variance = route.mark(ask(partial(of_wait, "var", None), scenario, limits), scenario)
    if (seen := route.observed(scenario)) is not None and seen.mean() > 0:
        waits.observed = summary_of(seen, levels)
    estimator, queue = route.questions.estimator, route.questions.queue(scenario)
    is_only_faster = (
        queue.buffer is None
        and scenario.growth == 1
        and queue.service_rate > estimator.service_rate_
    )
    if route.is_replay and route.over == "time" and is_only_faster:
        bounds = estimator.wait_bounds(queue.service_rate)
        waits.bounds = np.transpose([law.ppf(levels) for law in bounds]).tolist()
    return waits
