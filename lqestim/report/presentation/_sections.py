"""The sections of a report that say what was read, and what was found out about the input."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from lqestim._base import find_unit, long_unit_name
from lqestim.io import FORMAT as PING
from lqestim.io import count_of, quote
from lqestim.report._figures import exact, figure, percent
from lqestim.report._parts import (
    Arrivals,
    Estimate,
    Finding,
    Findings,
    Prediction,
    Readings,
    Resampling,
    Source,
    Stability,
    Truth,
)
from lqestim.report.presentation._phrases import (
    Section,
    Table,
    each_of,
    interval_column,
    level_of,
    list_percentiles,
    span_of,
    with_interval,
)

if TYPE_CHECKING:
    from lqestim.report._report import Report

_VERDICTS = {
    "stable": "Stable: the data show that the load is below 1",
    "unstable": "Unstable: work arrives faster than it is served, so the backlog keeps growing",
    "undecided": "Undecided: the data do not show whether the load is below 1",
}
_BUFFER_VERDICTS = _VERDICTS | {
    "unstable": "Overloaded: work arrives faster than it is served, so the buffer overflows"
}
_INSURER_VERDICTS = {
    "stable": "Stable: the data show that the premium exceeds the claims",
    "unstable": "Unstable: the claims exceed the premium",
    "undecided": "Undecided: the data do not show that the premium exceeds the claims",
}


def column_title(column: str | int) -> str:
    """Return "column 'delay'", or "column 2" for one without a name."""
    return f"column {quote(column) if isinstance(column, str) else column}"


def rows_of(report: Report) -> str:
    """Return "9,200 readings"."""
    noun = "claim" if report.insurer else "job" if report.command == "jobs" else "reading"
    return count_of(report.n_observations, noun)


def write_input(source: Source, report: Report) -> Section:
    units, text = report.units, f"{rows_of(report)} from {source.file}"
    if source.format == PING:
        text += " (ping output)"
    elif report.command != "demo":
        times = source.time_column
        text += f" ({column_title(source.value_column)}"
        text += ", no times)" if times is None else f", times in {column_title(times)})"
    if source.duration is not None:
        text += f", over {units.duration(source.duration)}"
        text += " units of time" if units.time is None else ""
    if source.start is not None:
        text += f" from {source.start.replace('T', ' ').replace('+00:00', ' UTC')}"
    section: Section = [text.removesuffix(" 00:00:00") + "."]
    if source.n_missing:
        what = "have no size" if report.command == "jobs" else "are missing and leave holes"
        section.append(f"{source.n_missing:,} of {source.n_rows:,} {what}.")
    section += source.notes
    if sampling := report.sampling:
        if sampling.sampling_rate is not None:
            size, name = units.frequency_scale(sampling.sampling_rate)
            how = f"at Poisson times, {figure(sampling.sampling_rate / size)} {name}"
        else:
            how = f"on a grid, with a mean step of {units.duration(sampling.grid_step or 0.0)}"
        why = "judged from the times" if sampling.chosen_from == "times" else "as stated"
        section.append(f"Sampled {how} ({why}).")
    if delay := report.delay:
        size, name = units.work_scale(max(abs(delay.baseline), delay.idle_tol))
        base, band = (
            f"{figure(x / size)} {name}".strip() for x in (delay.baseline, delay.idle_tol)
        )
        if delay.baseline_range:
            base += f", varying from {span_of(delay.baseline_range, units.amount)}"
        idle = (
            f" Readings up to {band} above it count as idle: {percent(delay.idle_share)} of them."
        )
        section.append(f"The base delay is {base}." + idle * (delay.idle_tol > 0))
    return section


def load_with_interval(report: Report) -> str:
    """Return "0.63 (95% interval 0.61 to 0.65)"."""
    span = span_of(report.deciding_load.interval)
    return figure(report.deciding_load.value) + (
        f" ({level_of(report)} interval {span})" if span else ""
    )


def write_load(load: Estimate, report: Report) -> Section:
    units, text = report.units, load_with_interval(report)
    rate = units.service(report.service_rate or 1.0)
    if report.insurer:
        loading = f"{1 / load.value - 1:,.1%}"
        return [f"{text}: the claims over the premium of {rate}. That is a loading of {loading}."]
    work = "the work that arrives" + ", lost or not" * (report.buffer is not None)
    capacity = f"the service rate of {rate}"
    if (report.servers or 1) > 1:
        capacity = f"what {report.servers} servers can do at {rate} each"
    section: Section = [f"{text}: {work}, over {capacity}."]
    if report.load_while_open is not None:
        section.append(f"That is while it is open. With the closures it is {figure(load.value)}.")
    if report.service_rate_interval is not None:
        size, _ = units.service_scale()
        span = span_of(report.service_rate_interval, lambda limit: figure(limit / size, 4))
        section.append(f"That service rate is estimated from the readings ({span}).")
    if report.service_rate_assumed:
        section.append("That service rate is the default. If it is wrong, give --service-rate.")
    return section


def write_stability(stability: Stability, report: Report) -> Section:
    verdict, load = stability.verdict, report.deciding_load.value
    pvalue = stability.overload_pvalue if verdict == "unstable" else stability.pvalue
    verdicts = _BUFFER_VERDICTS if report.buffer else _VERDICTS
    words = (_INSURER_VERDICTS if report.insurer else verdicts)[verdict]
    if verdict == "undecided":
        assumed = load < 1 and report.buffer is None
        text = f"{words}." + " The long-run figures below assume it." * assumed
    else:
        text = f"{words} (p {'< 0.001' if pvalue < 0.001 else f'= {pvalue:.3f}'})."
    if verdict == "unstable" and report.service_rate is not None:
        text += f" Keeping up takes over {report.units.service(load * report.service_rate)}."
    is_known = not (report.service_rate_assumed and report.units.work)
    if load >= 1 and report.servers == 1 and is_known and not (report.insurer or report.buffer):
        text += (
            " Do several servers share the work? Then give --servers: keeping up takes at least "
            f"{math.floor(load) + 1}."
        )
    return [text]


def _duration(report: Report) -> float:
    """The length of the record, also where its readings have no times."""
    if report.input.duration or (sampling := report.sampling) is None:
        return report.input.duration or 1.0
    return report.n_observations * (sampling.grid_step or 1 / (sampling.sampling_rate or 1.0))


def write_readings(readings: Readings, report: Report) -> Section:
    units, rows = report.units, each_of(readings.values)
    size, name = units.work_scale(readings.values.value[-1] / 4)

    def spell(value: float) -> str:
        return figure(value / size)

    columns = [
        ["", *(f"{exact(percentile)}% within" for percentile in readings.percentiles)],
        [name or "reading", *(spell(row.value) for row in rows)],
        interval_column(rows, report, spell),
    ]
    section: Section = [
        f"The readings themselves, over time, have the mean {units.amount(readings.mean)} and:",
        Table(zip(*columns, strict=True)),
    ]
    if (trend := readings.trend) is not None:
        span, per = units.time_scale(_duration(report) / 2)
        change = with_interval(trend, lambda slope: spell(slope * span))
        low, high = trend.interval
        sign = "They rise" if low > 0 else "They fall" if high < 0 else "No trend is shown"
        per = long_unit_name(find_unit(per) or "") if per else "unit of time"
        section.append(f"{sign}: the change is {f'{change} {name}'.strip()} per {per}.")
    return section


def write_model_check(findings: Findings, report: Report) -> Section:
    def having(verdict: str) -> list[tuple[str, Finding]]:
        return [(c.name.replace("_", " "), c) for c in findings.checks if c.verdict == verdict]

    section: Section = []
    if having("failed"):
        if report.answers_from == "model":
            section.append("The data depart from what the model assumes.")
            section += [f"- {n.capitalize()}: {c.finding} {c.advice}" for n, c in having("failed")]
        else:
            section.append("The model does not fit, so its answers are not used.")
            section += [f"- {name.capitalize()}: {c.finding}" for name, c in having("failed")]
    if having("passed"):
        section.append(f"Passed: {', '.join(name for name, _ in having('passed'))}.")
    if report.answers_from == "model":
        section += [f"Note on {name}: {c.finding} {c.advice}" for name, c in having("noted")]
    section += [f"Not checked, {name}: {c.finding}" for name, c in having("skipped")]
    return section


def write_parameters(parameters: dict[str, Estimate], report: Report) -> Section:
    units = report.units
    table = Table([("", "estimate", f"{level_of(report)} interval")])
    table += [(name, figure(p.value), span_of(p.interval)) for name, p in parameters.items()]
    stated = [f"{k} in {unit}" for k, unit in (("time", units.time), ("work", units.work)) if unit]
    scales = f", with {' and '.join(stated)}" if stated else ""
    return [f"Those of the family {report.family!r}{scales}:", table]


def write_jobs(jobs: Arrivals, report: Report) -> Section:
    amount = report.units.amount
    arrivals = jobs.arrival_rate_while_open or jobs.arrival_rate
    size, name = report.units.frequency_scale(arrivals.value)
    name += " while open" * (arrivals is not jobs.arrival_rate)
    rate = with_interval(arrivals, lambda rate: figure(rate / size))
    return [
        f"{rate} {name}, of mean size {with_interval(jobs.mean_size, amount)}.",
        f"Sizes: {list_percentiles(jobs.size_percentiles, jobs.size_values, amount)}.",
    ]


def write_exponent(exponent: Estimate, report: Report) -> Section:
    units = report.units
    work = f"in 1/{units.work}" if units.work else "per unit of work"
    time = f"in 1/{units.time}" if units.time else "per unit of time"
    table = Table(
        [("alpha", "phi(alpha)", f"{level_of(report)} interval" * bool(exponent.interval))]
    )
    for alpha, point in zip(report.alpha, each_of(exponent), strict=True):
        span = span_of(point.interval, lambda x: figure(x, 4))
        table.append((exact(alpha), figure(point.value, 4), span))
    return [
        f"The Laplace exponent of the net input, by the method {report.method!r}; alpha is "
        f"{work} and phi {time}:",
        table,
    ]


def write_intervals(bootstrap: Resampling, report: Report) -> Section:
    subject = "They" if report.command == "jobs" else "Those of the answers"
    failed = f", of which {bootstrap.n_failed} failed" if bootstrap.n_failed else ""
    text = (
        f"{subject} come from {bootstrap.n_resamples:,} bootstrap replicates{failed}, at "
        f"{level_of(report)} confidence."
    )
    if report.answers_from == "replay":
        text += " They are for more traffic of this kind, not only for this record."
    if report.ruin and report.ruin.probability.band:
        text += " A band holds for its whole curve at once."
    if bootstrap.n_unstable and report.deciding_load.value < 1:
        fate = "certain ruin in the end" if report.insurer else "endless waits"
        text += f" In {bootstrap.n_unstable:,} the load was 1 or more, which counts as {fate}."
        if report.command == "jobs" and not report.insurer and report.answers_from == "model":
            text += " Only the intervals of means and standard deviations assume stability."
    missing = report.omitted.get("bootstrap.intervals")
    return [text, *([f"Some are not given. {missing}"] if missing else [])]


def write_truth(truth: Truth, report: Report) -> Section:
    units, jobs, wait = report.units, report.jobs, report.wait
    assert jobs is not None and wait is not None
    rows: list[Any] = [("load", figure, report.load, truth.load)]
    for alpha, *values in zip(report.alpha, each_of(report.exponent), truth.exponent, strict=True):
        rows.append((f"phi({exact(alpha)})", figure, *values))
    rows.append(("jobs per second", figure, jobs.arrival_rate, truth.arrival_rate))
    rows.append(("mean size", units.amount, jobs.mean_size, truth.mean_size))
    for percentile, *values in zip(wait.percentiles, each_of(wait.values), truth.wait, strict=True):
        rows.append((f"{exact(percentile)}% wait within", units.duration, *values))
    table = Table([("", "from the probes", f"{level_of(report)} interval", "from the job log")])
    table += [
        (label, spell(estimate.value), span_of(estimate.interval, spell), spell(true))
        for label, spell, estimate, true in rows
    ]
    section: Section = ["Every job was also logged, but the estimates use the probes alone.", table]
    return section + ([] if truth.bursty is None else _prediction(truth.bursty))


def _prediction(found: Prediction) -> Section:
    table = Table([("seconds", "by the replay", "by the model", "measured")])
    for percentile, *values in zip(
        found.percentiles, found.replay, found.model, found.measured, strict=True
    ):
        table.append((f"{exact(percentile)}% wait within", *map(figure, values)))
    return [
        "Bursty traffic fails the model's check, and is replayed instead. From the probes of a "
        f"second recording we predict the waits on a link {exact(found.speedup)} times as fast. "
        "The same traffic was then sent through such a link:",
        table,
    ]
