"""Whether each figure of a report is right, withheld or wrong. The scorecard states the rule."""

import math
from functools import reduce
from typing import NamedTuple

from benchmarks.kinds.truths import LEVELS

RIGHT, WITHHELD, WRONG = VERDICTS = "right", "withheld", "wrong"
#: Misses that do not matter. Those of a rate and of a wait are shares of the truth.
LOAD, LOSS, RATE, WAIT = 0.02, 0.01, 0.04, 0.10
#: A figure with no interval may miss by this many times as much.
NO_INTERVAL = 2.5
#: A target's rate must exceed the inflow by the first factor, and may do so by the second.
LEAST_MARGIN, FAIR_MARGIN = 1.01, 1.25


class Figure(NamedTuple):
    value: float | None = None
    interval: list | None = None
    lower_limit: bool = False


def agrees(figure, truth, tolerance):
    """Whether a figure is as near to the truth as chance or the tolerance allows."""
    value, interval, lower_limit = figure
    if value == truth or (lower_limit and truth > value):
        return True
    end = None if interval is None else interval[int(truth > value)]
    if end is None or math.isnan(end):
        return math.isfinite(truth) and abs(truth - value) <= NO_INTERVAL * tolerance
    if math.isinf(truth) or math.isinf(value):
        return truth <= end if truth > value else truth >= end
    side = end - value if truth > value else value - end
    return abs(truth - value) <= max(2 * side, tolerance)


def judge(figure, truths):
    """The verdict on a figure, given pairs of a truth and its tolerance."""
    if figure.value is None:
        return WITHHELD
    return RIGHT if any(agrees(figure, *truth) for truth in truths) else WRONG


def score(report, case):
    """A row for each figure, in mean jobs. Without a report all are withheld."""
    rows = []

    def add(name, figure, truths, verdict=None):
        truths = [] if figure.value is None else list(truths)
        verdict = verdict or judge(figure, truths)
        rows.append(
            {"figure": name, "verdict": verdict, "truth": [t[0] for t in truths]} | figure._asdict()
        )

    load = _figure(_part(report, "load"))
    add("load", load, ((t.load, LOAD * max(t.load, 1)) for t in case.truths))
    # A pool's rates are those of each worker.
    rate_unit = case.service_rate / (_part(report, "servers") or 1)
    interval = _part(report, "service_rate_interval")
    if case.rate_is_unknown or interval is not None:
        is_used = interval is not None or load.value is not None
        rate = _scaled(report.service_rate, interval, rate_unit) if is_used else Figure()
        add("service_rate", rate, ((1.0, RATE) for _ in case.truths[:1]))

    for name, speed, loss in (
        ("wait", 1.0, "buffer.loss"),
        ("what_if.wait", case.speed, "what_if.loss"),
    ):
        for index, level in enumerate(LEVELS):
            figure = _figure(_part(report, f"{name}.values"), case.job_time, index)
            add(f"{name}.{100 * level:g}", figure, _true_waits(case, speed, index))
        figure = _figure(_part(report, f"{name}.mean"), case.job_time)
        add(f"{name}.mean", figure, _true_waits(case, speed))
        figure = _figure(_part(report, loss))
        if case.has_buffer or figure.value is not None:
            add(loss, figure, ((t.loss(speed), LOSS) for t in case.truths))

    needed = _figure(_part(report, "target.service_rate"), rate_unit)
    is_stated = needed.value is not None and not needed.lower_limit
    overloads = is_stated and all(needed.value < LEAST_MARGIN * t.inflow for t in case.truths)
    add("target", needed, _true_needs(case, needed.value), WRONG if overloads else None)

    said = {"stable": True, "unstable": False}.get(_part(report, "stability.verdict"))
    add("stable", Figure(said), ((bool(t.load < 1), 0) for t in case.truths))
    claim = True if _part(report, "tail") else None
    if claim is None and not case.heavy and _part(report, "wait.values.value") is not None:
        claim = False
    add("heavy_tail", Figure(claim), [(claim if case.heavy is None else case.heavy, 0)])
    return rows


def _true_waits(case, speed, index=None):
    for truth in case.truths:
        waits = truth.waits(speed)
        value = waits.mean if index is None else waits.percentiles[index]
        scale = value if index is None else max(value, waits.typical)
        yield float(value), max(WAIT * scale, case.resolution / speed)


def _true_needs(case, value):
    """Of the rates that answer the target, the one nearest to ``value``."""
    for truth in case.truths:
        low, high = truth.needs(case.target)
        if low < LEAST_MARGIN * truth.inflow:
            low, high = truth.inflow, max(high, FAIR_MARGIN * truth.inflow)
        nearest = float(min(max(value, low), high))
        yield nearest, RATE * nearest


def _part(report, path):
    return reduce(lambda part, name: part and getattr(part, name), path.split("."), report)


def _figure(estimate, unit=1.0, index=None):
    if estimate is None:
        return Figure()
    fields = estimate.value, estimate.interval, estimate.lower_limit
    if index is not None:
        fields = [f if f is None or isinstance(f, bool) else f[index] for f in fields]
    return _scaled(*fields[:2], unit)._replace(lower_limit=bool(fields[2]))


def _scaled(value, interval, unit):
    if value is None:
        return Figure()
    ends = None if interval is None else [e if e is None else float(e / unit) for e in interval]
    return Figure(float(value / unit), ends)
