"""The sections of a report that answer questions: waits, capacity, busy periods and ruin."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from lqestim.report._figures import exact, figure
from lqestim.report._parts import BusyPeriod, Estimate, Ruin, Target, Waits, WhatIf
from lqestim.report.presentation._phrases import (
    Section,
    Table,
    chance,
    each_of,
    level_of,
    list_percentiles,
    span_of,
    with_interval,
)

if TYPE_CHECKING:
    from lqestim.report._report import Report

#: A mean wait in the data that is off by this factor is pointed out.
_NOTABLE = 1.5


def _deviation(variance: Estimate) -> Estimate:
    limits = variance.interval and [math.sqrt(limit) for limit in variance.interval]
    return Estimate(math.sqrt(variance.value), limits)


def _wait_table(wait: Waits, rate: float, report: Report) -> Table:
    units = report.units
    size, name = units.time_scale((report.wait or wait).values.value[-1] / 4)

    def spell(value: float) -> str:
        return figure(value / size)

    rows = [
        *each_of(wait.values),
        wait.mean,
        *([_deviation(wait.variance)] if wait.variance else []),
    ]
    labels = [f"{exact(percentile)}% within" for percentile in wait.percentiles]
    columns = [
        ["", *[*labels, "mean", "std. dev."][: len(rows)]],
        [name or "wait", *(spell(row.value) for row in rows)],
    ]
    if wait.values.interval is not None:
        columns.append(
            [f"{level_of(report)} interval", *(span_of(r.interval, spell) for r in rows)]
        )
    if (seen := wait.observed) is not None:
        title = "log replayed" if report.command == "jobs" else "as read"
        values = [*seen.values, seen.mean, math.sqrt(seen.variance)][: len(rows)]
        columns.append([title, *map(spell, values)])
    if not units.typed and rate != 1:
        columns.append(["backlog", *(units.amount(row.value * rate) for row in rows)])
    return Table(zip(*columns, strict=True))


def write_wait(wait: Waits, report: Report) -> Section:
    """Return the percentiles of the wait, beside those that the data themselves show."""
    unit = ", in the file's unit of time" if report.units.time is None else ""
    section: Section = [
        f"The time in the queue before service starts{unit}:",
        _wait_table(wait, report.service_rate, report),
    ]
    if wait.observed is None or not wait.mean.value:
        return section
    seen, (low, high) = wait.observed.mean, wait.mean.interval or (0, math.inf)
    where = "When the log is replayed" if report.command == "jobs" else "In the readings"
    text = f"{where}, the mean wait is {figure(seen / wait.mean.value)} times the model's."
    if report.failed_checks:
        section.append(f"{text} Since the model failed its check, go by that column.")
    elif not low <= seen <= high and not 1 / _NOTABLE < seen / wait.mean.value < _NOTABLE:
        section.append(f"{text} Either the record is too short to be typical, or the model is off.")
    return section


def write_target(target: Target, report: Report) -> Section:
    """Return the service rate that the target needs."""
    units = report.units
    size, name = units.service_scale()
    share, noun = f"{exact(target.percentile)}%", "service rate"
    if target.level is None:
        aim = f"{share} of the waits within {units.duration(target.wait or 0.0)}"
        now = "the share of longer waits"
    elif report.insurer:
        risk, reserve = exact(100 - target.percentile), units.amount(target.level)
        aim = f"the chance of ever being ruined within {risk}% with a reserve of {reserve}"
        now, noun = "that chance", "premium"
    else:
        aim = f"the backlog within {units.amount(target.level)} for {share} of the time"
        now = "the share of time above it"
    needed = with_interval(target.service_rate, lambda rate: figure(rate / size))
    ratio = figure(target.service_rate.value / report.service_rate)
    doubt = " The model failed its check, so this may be far off." * bool(report.failed_checks)
    now = f"At present {now} is {with_interval(target.exceeded, chance)}"
    if target.observed is not None:
        where = "in the replayed log" if report.command == "jobs" else "in the readings"
        now += f" by the model, and {with_interval(target.observed.exceeded, chance)} {where}"
    return [
        f"To keep {aim}, the {noun} must be {needed} {name}: {ratio} times the present one.{doubt}",
        f"{now}.",
    ]


def write_what_if(other: WhatIf, report: Report) -> Section:
    """Return the load, the waits and the ruin curve at another service rate."""
    rate, insurer = other.service_rate, report.insurer
    text = f"At a {'premium' if insurer else 'service rate'} of {report.units.service(rate)}"
    text += f" the load is {figure(other.load)}"
    section: Section = [f"{text}, which is unstable." if other.wait is None else f"{text}."]
    if other.wait is not None and not insurer:
        section = [f"{text}, and the wait is:", _wait_table(other.wait, rate, report)]
    if other.ruin is not None:
        section += _ruin_curve(other.ruin, report)
    if other.wait is not None and insurer:
        section += _reserves(other.wait, rate, report)
    return section


def _reserves(wait: Waits, premium: float, report: Report) -> Section:
    """The reserve that ruin exceeds is the workload, which is the wait times the premium."""
    heading = f"{level_of(report)} interval" if wait.values.interval else ""
    table = Table([("chance", "reserve", heading)])
    for percentile, row in zip(wait.percentiles, each_of(wait.values), strict=True):
        limits = span_of(row.interval, lambda limit: figure(limit * premium))
        reserve = report.units.amount(row.value * premium)
        table.append((f"{exact(100 - percentile)}%", reserve, limits))
    return ["The reserve needed, for a given chance of ever being ruined:", table]


def write_busy_period(busy: BusyPeriod, report: Report) -> Section:
    """Return how long the server works without a break."""
    duration = report.units.duration
    return [
        f"A backlog lasts {with_interval(busy.mean, duration)} on average, with a "
        f"standard deviation of {with_interval(_deviation(busy.variance), duration)}.",
        f"It clears: {list_percentiles(busy.percentiles, Estimate(busy.values), duration)}.",
    ]


def write_ruin(ruin: Ruin, report: Report) -> Section:
    """Return the ruin curve, and for an insurer the reserves that given risks need."""
    section = _ruin_curve(ruin, report)
    if report.insurer and report.wait is not None:
        section += _reserves(report.wait, report.service_rate, report)
    largest = report.jobs and report.jobs.largest_size
    if report.insurer and largest and math.isfinite(largest):
        size = report.units.amount(largest)
        section.append(f"These figures allow for no claim above the largest so far, {size}.")
    return section


def _ruin_curve(ruin: Ruin, report: Report) -> Section:
    units = report.units
    horizon = None if math.isinf(ruin.horizon) else units.duration(ruin.horizon)
    if report.insurer:
        when = f"use up the reserve within {horizon}" if horizon else "ever use up the reserve"
        text = f"The chance that the claims {when}:"
    else:
        when = f", {horizon} after the queue was empty" if horizon else ""
        text = (
            f"The chance that the backlog exceeds a level{when}. For claims, this is the chance "
            "of ruin from that reserve:"
        )
    size, name = units.work_scale(max(ruin.reserve) / 10)
    bands = ruin.probability.band or [None] * len(ruin.reserve)
    noun = "reserve" if report.insurer else "level"
    table = Table([(noun, "chance", f"{level_of(report)} band" if bands[0] else "")])
    for reserve, value, band in zip(ruin.reserve, ruin.probability.value, bands, strict=True):
        level = f"{exact(reserve / size)} {name}".strip()
        table.append((level, chance(value), span_of(band, chance)))
    return [text, table]
