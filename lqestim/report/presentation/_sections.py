"""The report in plain words."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from lqestim.cli import _text_answers as answers
from lqestim.cli._reading import PING, column_title
from lqestim.cli._report import Report
from lqestim.cli._typeset import (
    Facts,
    Section,
    Table,
    block,
    level_of,
    list_percentiles,
    span_of,
    with_interval,
)
from lqestim.cli._units import Units, exact, figure, percent
from lqestim.io import count_of

_VERDICTS = {
    "stable": "Stable: the data show that the load is below 1",
    "unstable": "Unstable: work arrives faster than it is served, so the backlog keeps growing",
    "undecided": "Undecided: the data do not show whether the load is below 1",
}
_INSURER_VERDICTS = {
    "stable": "Stable: the data show that the premium exceeds the claims",
    "unstable": "Unstable: the claims exceed the premium",
    "undecided": "Undecided: the data do not show that the premium exceeds the claims",
}


def as_text(report: Report) -> str:
    """Return the whole report. A failed model check comes before the figures it undermines."""
    facts = report.facts
    insurer = facts.get("insurer", False)
    sections: list[tuple[str, str, Callable[[Facts, Units], Section]]] = [
        ("Read", "input", _input),
        ("Load", "load", _load),
        ("Stability", "stability", _stability),
        ("Claims" if insurer else "Jobs", "jobs", _jobs),
        ("Ruin", "ruin", answers.write_ruin) if insurer else ("Wait", "wait", answers.write_wait),
        ("Target", "target", answers.write_target),
        ("What if", "what_if", answers.write_what_if),
    ]
    sections.insert(0 if report.failures else 3, ("Model check", "model_check", _model_check))
    if not insurer:
        sections += [
            ("Busy period", "busy_period", answers.write_busy_period),
            ("Backlog", "ruin", answers.write_ruin),
        ]
    if facts["command"] != "jobs":
        sections.append(("Exponent", "exponent", _exponent))
    sections += [("Intervals", "bootstrap", _intervals), ("Truth", "truth", _truth)]

    blocks = []
    for title, part, write in sections:
        if part in facts["omitted"]:
            blocks.append(block(title, [f"Not given. {facts['omitted'][part]}"]))
        elif facts.get(part) is not None:
            blocks.append(block(title, write(facts, report.units)))
    return "\n\n".join(blocks)


def _input(facts: Facts, units: Units) -> Section:
    source = facts["input"]
    noun = "claim" if facts.get("insurer") else "job" if facts["command"] == "jobs" else "reading"
    text = f"{count_of(facts['n_observations'], noun)} from {source['file']}"
    if source["format"] == PING:
        text += " (ping output)"
    elif facts["command"] != "demo":
        times = source["time_column"]
        text += f" ({column_title(source['value_column'])}"
        text += ", no times)" if times is None else f", times in {column_title(times)})"
    if source["duration"] is not None:
        text += f", over {units.duration(source['duration'])}"
        text += " units of time" if units.time is None else ""
    if source["start"] is not None:
        text += f" from {source['start'].replace('T', ' ').replace('+00:00', ' UTC')}"
    section: Section = [text.removesuffix(" 00:00:00") + "."]
    if source["n_missing"]:
        what = "have no size" if facts["command"] == "jobs" else "are missing and leave holes"
        section.append(f"{source['n_missing']:,} of {source['n_rows']:,} {what}.")
    section += source["notes"]
    if sampling := facts.get("sampling"):
        if sampling["scheme"] == "poisson":
            size, name = units.frequency_scale(sampling["sampling_rate"])
            how = f"at Poisson times, {figure(sampling['sampling_rate'] / size)} {name}"
        else:
            how = f"on a grid, with a mean step of {units.duration(sampling['grid_step'])}"
        why = "judged from the times" if sampling["chosen_from"] == "times" else "as stated"
        section.append(f"Sampled {how} ({why}).")
    if delay := facts.get("delay"):
        size, name = units.work_scale(max(abs(delay["baseline"]), delay["idle_tol"]))
        base, band = (
            f"{figure(delay[key] / size)} {name}".strip() for key in ("baseline", "idle_tol")
        )
        section.append(
            f"The base delay is {base}. Readings up to {band} above it count as idle: "
            f"{percent(delay['idle_share'])} of them."
        )
    return section


def _load(facts: Facts, units: Units) -> Section:
    load, rate = facts["load"], units.service(facts["service_rate"])
    span = span_of(facts["load_interval"])
    text = figure(load) + (f" ({level_of(facts)} interval {span})" if span else "")
    if facts.get("insurer"):
        loading = f"{1 / load - 1:,.1%}"
        return [f"{text}: the claims over the premium of {rate}. That is a loading of {loading}."]
    section: Section = [f"{text}: the work that arrives, over the service rate of {rate}."]
    if facts["service_rate_assumed"]:
        section.append("That service rate is the default. If it is wrong, give --service-rate.")
    return section


def _stability(facts: Facts, units: Units) -> Section:
    verdict = facts["stability"]["verdict"]
    pvalue = facts["stability"]["overload_pvalue" if verdict == "unstable" else "pvalue"]
    words = (_INSURER_VERDICTS if facts.get("insurer") else _VERDICTS)[verdict]
    if verdict == "undecided":
        return [f"{words}." + " The long-run figures below assume it." * (facts["load"] < 1)]
    text = f"{words} (p {'< 0.001' if pvalue < 0.001 else f'= {pvalue:.3f}'})."
    if verdict == "unstable":
        text += f" Keeping up takes over {units.service(facts['load'] * facts['service_rate'])}."
    return [text]


def _model_check(facts: Facts, units: Units) -> Section:
    checks = facts["model_check"]["checks"]

    def having(verdict: str) -> list[Facts]:
        return [
            check | {"name": check["name"].replace("_", " ")}
            for check in checks
            if check["verdict"] == verdict
        ]

    section: Section = []
    if having("failed"):
        section.append(
            "FAILED. The data do not behave as the model assumes, so the figures below may be "
            "far off."
        )
        section += [
            f"- {c['name'].capitalize()}: {c['finding']} {c['advice']}" for c in having("failed")
        ]
    if having("passed"):
        section.append(f"Passed: {', '.join(check['name'] for check in having('passed'))}.")
    section += [f"Note on {c['name']}: {c['finding']} {c['advice']}" for c in having("noted")]
    section += [f"Not checked, {c['name']}: {c['finding']}" for c in having("skipped")]
    return section


def _jobs(facts: Facts, units: Units) -> Section:
    jobs = facts["jobs"]
    size, name = units.frequency_scale(jobs["arrival_rate"])
    rate = with_interval(jobs, "arrival_rate", lambda rate: figure(rate / size))
    return [
        f"{rate} {name}, of mean size {with_interval(jobs, 'mean_size', units.amount)}.",
        f"Sizes: {list_percentiles(jobs['size_percentiles'], jobs['size_values'], units.amount)}.",
    ]


def _exponent(facts: Facts, units: Units) -> Section:
    work = f"in 1/{units.work}" if units.work else "per unit of work"
    time = f"in 1/{units.time}" if units.time else "per unit of time"
    table = Table([("alpha", "phi(alpha)", f"{level_of(facts)} interval")])
    rows = zip(facts["alpha"], facts["exponent"], facts["exponent_interval"], strict=True)
    for alpha, value, interval in rows:
        table.append((exact(alpha), figure(value, 4), span_of(interval, lambda x: figure(x, 4))))
    return [
        f"The Laplace exponent of the net input, by the method {facts['method']!r}; alpha is "
        f"{work} and phi {time}:",
        table,
    ]


def _intervals(facts: Facts, units: Units) -> Section:
    bootstrap = facts["bootstrap"]
    subject = "They" if facts["command"] == "jobs" else "Those of the waits"
    failed = f", of which {bootstrap['n_failed']} failed" if bootstrap["n_failed"] else ""
    text = (
        f"{subject} come from {bootstrap['n_resamples']:,} bootstrap replicates{failed}, at "
        f"{level_of(facts)} confidence."
    )
    if facts.get("ruin"):
        text += " A band holds for its whole curve at once."
    if bootstrap["n_unstable"] and facts["load"] < 1:
        fate = "certain ruin in the end" if facts.get("insurer") else "endless waits"
        text += f" In {bootstrap['n_unstable']:,} the load was 1 or more, which counts as {fate}."
        if facts["command"] == "jobs" and not facts["insurer"]:
            text += " Only the intervals of means and standard deviations assume stability."
    return [text]


def _truth(facts: Facts, units: Units) -> Section:
    truth, jobs, wait = facts["truth"], facts["jobs"], facts["wait"]
    rows: list[Any] = [("load", figure, facts["load"], facts["load_interval"], truth["load"])]
    for i, alpha in enumerate(facts["alpha"]):
        values = facts["exponent"][i], facts["exponent_interval"][i], truth["exponent"][i]
        rows.append((f"phi({exact(alpha)})", figure, *values))
    rows.append(("jobs per second", figure, jobs["arrival_rate"], None, truth["arrival_rate"]))
    rows.append(("mean size", units.amount, jobs["mean_size"], None, truth["mean_size"]))
    for i, percentile in enumerate(wait["percentiles"]):
        interval = wait["values_interval"] and wait["values_interval"][i]
        label = f"{exact(percentile)}% wait within"
        rows.append((label, units.duration, wait["values"][i], interval, truth["wait"][i]))
    table = Table([("", "from the probes", f"{level_of(facts)} interval", "from the job log")])
    table += [
        (label, spell(value), span_of(span, spell), spell(true))
        for label, spell, value, span, true in rows
    ]
    return ["Every job was also logged, but the estimates use the probes alone.", table]
