"""The sections of the report that answer questions: waits, capacity, busy periods and ruin."""

from __future__ import annotations

import math
from typing import Any

from lqestim.cli._typeset import (
    Facts,
    Section,
    Table,
    level_of,
    list_percentiles,
    span_of,
    with_interval,
)
from lqestim.cli._units import Units, exact, figure, percent

#: A mean wait in the data that is off by this factor is pointed out.
_NOTABLE = 1.5


def _wait_rows(wait: Facts, suffix: str = "") -> list[Any]:
    """Return the percentiles, the mean and the standard deviation, or their intervals."""
    rows = [*wait[f"values{suffix}"], wait[f"mean{suffix}"]]
    if "variance" in wait:
        variance = wait[f"variance{suffix}"]
        rows.append([*map(math.sqrt, variance)] if suffix else math.sqrt(variance))
    return rows


def _wait_table(wait: Facts, rate: float, facts: Facts, units: Units) -> Table:
    size, name = units.time_scale((facts["wait"] or wait)["values"][-1] / 4)

    def spell(value: float) -> str:
        return figure(value / size)

    values = _wait_rows(wait)
    labels = [f"{exact(percentile)}% within" for percentile in wait["percentiles"]]
    columns = [
        ["", *labels, "mean", "std. dev."][: len(values) + 1],
        [name or "wait", *map(spell, values)],
    ]
    if wait["values_interval"] is not None:
        spans = [span_of(interval, spell) for interval in _wait_rows(wait, "_interval")]
        columns.append([f"{level_of(facts)} interval", *spans])
    if wait["observed"] is not None:
        title = "log replayed" if facts["command"] == "jobs" else "as read"
        columns.append([title, *map(spell, _wait_rows(wait["observed"])[: len(values)])])
    if not units.typed and rate != 1:
        columns.append(["backlog", *(units.amount(value * rate) for value in values)])
    return Table(zip(*columns, strict=True))


def write_wait(facts: Facts, units: Units) -> Section:
    """Return the percentiles of the wait, beside those that the data themselves show."""
    wait = facts["wait"]
    unit = ", in the file's unit of time" if units.time is None else ""
    section: Section = [
        f"The time in the queue before service starts{unit}:",
        _wait_table(wait, facts["service_rate"], facts, units),
    ]
    if wait["observed"] is None or not wait["mean"]:
        return section
    seen, (low, high) = wait["observed"]["mean"], wait["mean_interval"] or (0, math.inf)
    where = "When the log is replayed" if facts["command"] == "jobs" else "In the readings"
    text = f"{where}, the mean wait is {figure(seen / wait['mean'])} times the model's."
    if _has_failed(facts):
        section.append(f"{text} Since the model failed its check, go by that column.")
    elif not low <= seen <= high and not 1 / _NOTABLE < seen / wait["mean"] < _NOTABLE:
        section.append(f"{text} Either the record is too short to be typical, or the model is off.")
    return section


def _has_failed(facts: Facts) -> bool:
    return facts["model_check"] is not None and not facts["model_check"]["passed"]


def write_target(facts: Facts, units: Units) -> Section:
    """Return the service rate that the target needs."""
    target, (size, name) = facts["target"], units.service_scale()
    share, noun = f"{exact(target['percentile'])}%", "service rate"
    if target["wait"] is not None:
        aim = f"{share} of the waits within {units.duration(target['wait'])}"
        now = "the share of longer waits"
    elif facts.get("insurer"):
        risk, reserve = exact(100 - target["percentile"]), units.amount(target["level"])
        aim = f"the chance of ever being ruined within {risk}% with a reserve of {reserve}"
        now, noun = "that chance", "premium"
    else:
        aim = f"the backlog within {units.amount(target['level'])} for {share} of the time"
        now = "the share of time above it"
    needed = with_interval(target, "service_rate", lambda rate: figure(rate / size))
    ratio = figure(target["service_rate"] / facts["service_rate"])
    doubt = " The model failed its check, so this may be far off." * _has_failed(facts)
    now = f"At present {now} is {with_interval(target, 'exceeded', _chance)}"
    if (seen := target["observed"]) is not None:
        where = "in the replayed log" if facts["command"] == "jobs" else "in the readings"
        now += f" by the model, and {with_interval(seen, 'exceeded', _chance)} {where}"
    return [
        f"To keep {aim}, the {noun} must be {needed} {name}: {ratio} times the present one.{doubt}",
        f"{now}.",
    ]


def write_what_if(facts: Facts, units: Units) -> Section:
    """Return the load, the waits and the ruin curve at another service rate."""
    other, insurer = facts["what_if"], facts.get("insurer")
    rate = other["service_rate"]
    text = f"At a {'premium' if insurer else 'service rate'} of {units.service(rate)}"
    text += f" the load is {figure(other['load'])}"
    section: Section = [f"{text}, which is unstable." if other["wait"] is None else f"{text}."]
    if other["wait"] is not None and not insurer:
        section = [f"{text}, and the wait is:", _wait_table(other["wait"], rate, facts, units)]
    if "ruin" in other:
        section += _ruin_curve(other["ruin"], facts, units)
    if other["wait"] is not None and insurer:
        section += _reserves(other["wait"], rate, facts, units)
    return section


def _reserves(wait: Facts, premium: float, facts: Facts, units: Units) -> Section:
    """The reserve that ruin exceeds is the workload, which is the wait times the premium."""
    spans = wait["values_interval"] or [None] * len(wait["values"])
    table = Table([("chance", "reserve", f"{level_of(facts)} interval" if spans[0] else "")])
    for percentile, value, span in zip(wait["percentiles"], wait["values"], spans, strict=True):
        limits = span_of(span, lambda limit: figure(limit * premium))
        table.append((f"{exact(100 - percentile)}%", units.amount(value * premium), limits))
    return ["The reserve needed, for a given chance of ever being ruined:", table]


def write_busy_period(facts: Facts, units: Units) -> Section:
    """Return how long the server works without a break."""
    busy = facts["busy_period"]
    deviation = with_interval(busy, "variance", lambda value: units.duration(math.sqrt(value)))
    return [
        f"A backlog lasts {with_interval(busy, 'mean', units.duration)} on average, with a "
        f"standard deviation of {deviation}.",
        f"It clears: {list_percentiles(busy['percentiles'], busy['values'], units.duration)}.",
    ]


def write_ruin(facts: Facts, units: Units) -> Section:
    """Return the ruin curve, and for an insurer the reserves that given risks need."""
    section = _ruin_curve(facts["ruin"], facts, units)
    if facts["insurer"] and facts["wait"] is not None:
        section += _reserves(facts["wait"], facts["service_rate"], facts, units)
    if facts["insurer"] and math.isfinite(largest := facts["jobs"]["largest_size"]):
        section.append(
            f"These figures allow for no claim above the largest so far, {units.amount(largest)}."
        )
    return section


def _ruin_curve(ruin: Facts, facts: Facts, units: Units) -> Section:
    horizon = None if math.isinf(ruin["horizon"]) else units.duration(ruin["horizon"])
    if facts["insurer"]:
        when = f"use up the reserve within {horizon}" if horizon else "ever use up the reserve"
        text = f"The chance that the claims {when}:"
    else:
        when = f", {horizon} after the queue was empty" if horizon else ""
        text = (
            f"The chance that the backlog exceeds a level{when}. For claims, this is the chance "
            "of ruin from that reserve:"
        )
    size, name = units.work_scale(max(ruin["reserve"]) / 10)
    bands = ruin["probability_band"] or [None] * len(ruin["reserve"])
    noun = "reserve" if facts["insurer"] else "level"
    table = Table([(noun, "chance", f"{level_of(facts)} band" if bands[0] else "")])
    for reserve, chance, band in zip(ruin["reserve"], ruin["probability"], bands, strict=True):
        level = f"{exact(reserve / size)} {name}".strip()
        table.append((level, _chance(chance), span_of(band, _chance)))
    return [text, table]


def _chance(probability: float) -> str:
    return "<0.0001%" if 0 < probability < 1e-6 else percent(probability)
