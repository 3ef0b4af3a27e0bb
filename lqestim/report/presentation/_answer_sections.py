"""The sections of a report that answer questions: waits, capacity, busy periods and ruin."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from lqestim.report._figures import exact, figure
from lqestim.report._parts import (
    BufferLoss,
    BusyPeriod,
    Estimate,
    HeavyTail,
    Ruin,
    Target,
    Waits,
    WhatIf,
)
from lqestim.report.presentation._phrases import (
    Section,
    Table,
    chance,
    each_of,
    interval_column,
    level_of,
    list_percentiles,
    span_of,
    value_of,
    with_interval,
)

if TYPE_CHECKING:
    from lqestim.report._report import Report

#: Recorded waits that are off the replayed ones by this factor are pointed out.
_NOTABLE = 1.5


def _deviation(variance: Estimate) -> Estimate:
    limits = variance.interval and [math.sqrt(limit) for limit in variance.interval]
    return Estimate(math.sqrt(variance.value), limits, variance.lower_limit)


def _wait_table(wait: Waits, rate: float, report: Report) -> Table:
    units = report.units
    size, name = units.time_scale((report.wait or wait).values.value[-1] / 4)

    def spell(value: float) -> str:
        return figure(value / size)

    rows = [*each_of(wait.values), wait.mean]
    rows += [_deviation(wait.variance)] if wait.variance else []
    labels = [f"{exact(percentile)}% within" for percentile in wait.percentiles]
    columns = [
        ["", *[*labels, "mean", "std. dev."][: len(rows)]],
        [name or "wait", *(value_of(row, spell) for row in rows)],
        interval_column(rows, report, spell),
    ]
    if wait.bounds is not None:
        columns.append(["exact bounds", *(span_of(pair, spell) for pair in wait.bounds), ""])
    beside = {"recorded": wait.recorded}
    if wait.observed is not None and wait.observed.values != wait.values.value:
        beside = {"log replayed" if report.command == "jobs" else "as read": wait.observed} | beside
    for title, seen in beside.items():
        if seen is not None:
            values = [*seen.values, seen.mean, math.sqrt(seen.variance)][: len(rows)]
            columns.append([title, *map(spell, values)])
    if not units.typed and rate != 1 and (report.servers or 1) == 1:
        columns.append(["backlog", *(value_of(r, lambda w: units.amount(w * rate)) for r in rows)])
    return Table(zip(*columns, strict=True))


def write_wait(wait: Waits, report: Report) -> Section:
    """Return the percentiles of the wait, beside those that the data themselves show."""
    unit = ", in the file's unit of time" if report.units.time is None else ""
    is_probes = wait.over == "time" and report.answers_from == "replay"
    whose = ", for an arrival at a random time" * is_probes
    section: Section = [
        f"The time in the queue before service starts{whose}{unit}:",
        _wait_table(wait, report.service_rate or 1.0, report),
    ]
    if is_probes:
        section.append("The jobs of a burst wait longer than that, as they meet each other.")
    if _differs_from_recorded(wait):
        section.append(
            "The recorded waits differ from these. So the real queue does not work quite as one "
            "line, served in order by servers that are always ready. For the present, go by the "
            "recorded waits, and expect the other answers to be off likewise."
        )
    return section


def _differs_from_recorded(wait: Waits) -> bool:
    """The replay has the very same jobs, so chance explains no difference from the record."""
    if wait.recorded is None or wait.observed is None:
        return False
    pairs = [(seen.mean, seen.values[-1]) for seen in (wait.recorded, wait.observed)]
    return any(max(pair) > _NOTABLE * min(pair) for pair in zip(*pairs, strict=True))


def write_tail(tail: HeavyTail, report: Report) -> Section:
    """Return what a heavy tail does to the answers."""
    if report.answers_from == "model" or (report.ruin and report.ruin.answers_from == "model"):
        return [tail.finding]
    verbs = {"yes": "is", "possibly": "may be"}
    moments = {"mean": tail.infinite_mean, "variance": tail.infinite_variance}
    endless = "".join(f" Their {k} {verbs[v]} infinite." for k, v in moments.items() if v in verbs)
    return [
        f"The job sizes have a heavy tail, of index {with_interval(tail.index)}.{endless} "
        "The replay holds no job larger than those logged, so in the long run its rarest waits "
        "are only lower limits."
    ]


def write_buffer(buffer: BufferLoss, report: Report) -> Section:
    """Return the buffer, and what it loses."""
    amount = report.units.amount
    text = f"With a buffer of {amount(buffer.size)}"
    if buffer.found == buffer.size:
        text = f"The readings have a ceiling, as from a buffer of {amount(buffer.size)}. With it"
    section: Section = [f"{text}, {with_interval(buffer.loss, chance)} of the work is lost."]
    if buffer.found not in (None, buffer.size):
        section.append(f"The readings themselves have a ceiling at {amount(buffer.found or 0.0)}.")
    return section


def write_target(target: Target, report: Report) -> Section:
    """Return the service rate, the servers and the buffer that the targets need."""
    section = _capacity(target, report)
    if target.loss is not None and target.buffer is not None:
        aim = f"lose at most {exact(100 * target.loss)}% of the work"
        if math.isinf(target.buffer.value):
            section.append(f"No buffer is large enough to {aim}: the overload alone is more.")
        else:
            size = with_interval(target.buffer, report.units.amount)
            section.append(f"To {aim}, the buffer must hold {size}.")
    return section


def _capacity(target: Target, report: Report) -> Section:
    if target.service_rate is None or target.exceeded is None or target.percentile is None:
        return []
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
    needed = f"{with_interval(target.service_rate, lambda rate: figure(rate / size))} {name}"
    ratio = value_of(target.service_rate, lambda rate: figure(rate / (report.service_rate or 1.0)))
    text = f"To keep {aim}, the {noun} must be {needed}: {ratio} times the present one."
    if target.margin is not None:
        text += f" That is the inflow, with a margin of {exact(100 * target.margin)}%."
    if target.loss_at_rate is not None:
        text += " It does not count on the buffer, which shortens waits only by dropping work:"
        text += f" at that rate, {with_interval(target.loss_at_rate, chance)} of it."
    if target.servers is not None:
        text += f" Or it takes {with_interval(target.servers, _count)} servers at the present rate."
    now = f"At present {now} is {with_interval(target.exceeded, chance)}"
    if target.observed is not None and report.answers_from == "model":
        where = "in the replayed log" if report.command == "jobs" else "in the readings"
        now += f" by the model, and {with_interval(target.observed.exceeded, chance)} {where}"
    section: Section = [text, f"{now}."]
    if (room := target.headroom) is not None and math.isfinite(room.value):
        traffic = "claims" if report.insurer else "traffic"
        bound = ", or less" * bool(target.service_rate.lower_limit)
        how = "up to" if room.value >= 1 else "only with"
        section.append(
            f"The target holds {how} {with_interval(room)} times today's {traffic}{bound}."
        )
    return section


def _count(value: float) -> str:
    return figure(value) if math.isinf(value) else f"{math.ceil(value):,}"


def write_what_if(other: WhatIf, report: Report) -> Section:
    """Return the load, the waits and the ruin curve at another rate or with more traffic."""
    rate, insurer = other.service_rate, report.insurer
    changes = []
    if rate != report.service_rate or other.growth is None:
        changes.append(
            f"at a {'premium' if insurer else 'service rate'} of {report.units.service(rate)}"
        )
    if other.growth is not None:
        more = f"{exact(100 * abs(other.growth - 1))}% {'more' if other.growth >= 1 else 'less'}"
        changes.append(f"with {more} traffic")
    text = " and ".join(changes)
    text = f"{text[0].upper()}{text[1:]} the load is {figure(other.load)}"
    if other.loss is not None:
        text += f", {with_interval(other.loss, chance)} of the work is lost"
    if reason := report.omitted.get("what_if.wait"):
        return [f"{text}. The waits are not given. {reason}"]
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
    rows = each_of(wait.values)
    columns = [
        ["chance", *(f"{exact(100 - percentile)}%" for percentile in wait.percentiles)],
        ["reserve", *(value_of(row, lambda w: report.units.amount(w * premium)) for row in rows)],
        interval_column(rows, report, lambda limit: figure(limit * premium)),
    ]
    table = Table(zip(*columns, strict=True))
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
        section += _reserves(report.wait, report.service_rate or 1.0, report)
    largest = report.jobs and report.jobs.largest_size
    if report.insurer and largest and math.isfinite(largest) and report.tail is None:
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
        text = f"The chance that the backlog exceeds a level{when}"
        if ruin.answers_from == "model":
            text += ", by the model" * (report.answers_from == "replay")
            text += ". For claims, this is the chance of ruin from that reserve"
        text += ":"
    size, name = units.work_scale(max(ruin.reserve) / 10)
    rows, kind = each_of(ruin.probability), "band" if ruin.probability.band else "interval"
    bands = ruin.probability.band or [row.interval for row in rows]
    noun = "reserve" if report.insurer else "level"
    table = Table([(noun, "chance", f"{level_of(report)} {kind}" * any(bands))])
    for reserve, row, band in zip(ruin.reserve, rows, bands, strict=True):
        level = f"{exact(reserve / size)} {name}".strip()
        table.append((level, value_of(row, chance), span_of(band, chance)))
    return [text, table]
