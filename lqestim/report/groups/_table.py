"""The main figures of some reports, a row for each: as a frame, and as CSV."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

import pandas as pd

from lqestim.report._figures import exact
from lqestim.report._parts import Estimate, Waits
from lqestim.report.presentation._phrases import each_of

if TYPE_CHECKING:
    from lqestim.report._report import Report
    from lqestim.report.groups._result import Group

#: Without a target, the capacity is that for this load. Planners use it, as waits climb steeply
#: above it, and unlike a wait it means the same in any unit.
PLANNED_LOAD = 0.8
#: The percentile that stands for the wait, if a report has it.
_MAIN_PERCENTILE = 99

#: Every table has these, after its labels and its period, and before those that options add.
_FIGURES = (
    "load",
    "load_low",
    "load_high",
    "answers_from",
    "stability",
    "wait",
    "wait_low",
    "wait_high",
    "wait_percentile",
    "wait_mean",
    "service_rate",
    "required_service_rate",
    "required_service_rate_low",
    "required_service_rate_high",
    "required_for",
)
_LAST = ("n_observations", "time_unit", "work_unit", "reason", "warnings")
_TEXTS = {"answers_from", "stability", "required_for", *_LAST[1:]}
#: A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA_SIGNS = ("=", "+", "-", "@")


def main_wait(waits: Waits | None) -> tuple[float | None, Estimate]:
    """Return the 99th percentile of the wait, or else the highest one, after its own number."""
    if waits is None:
        return None, Estimate(None)
    levels = waits.percentiles
    at = levels.index(_MAIN_PERCENTILE) if _MAIN_PERCENTILE in levels else -1
    return levels[at], each_of(waits.values)[at]


def needed_capacity(report: Report) -> tuple[Estimate, str | None]:
    """Return the service rate for the user's target, or else for the planned load, and its aim."""
    target, units = report.target, report.units
    if target is not None and target.percentile is not None:
        if target.wait is not None:
            aim = f"wait within {units.duration(target.wait)}"
        else:
            aim = f"backlog within {units.amount(target.level or 0.0)}"
        return target.service_rate or Estimate(None), f"{exact(target.percentile)}% {aim}"
    load, rate = report.deciding_load, report.service_rate
    reacts = any(finding.code == "feedback" for finding in report.findings)
    if "target" in report.omitted or reacts or load.value is None or rate is None:
        return Estimate(None), None
    limits = load.interval and [limit * rate / PLANNED_LOAD for limit in load.interval]
    return Estimate(load.value * rate / PLANNED_LOAD, limits), f"a load of {PLANNED_LOAD}"


def frame_of(groups: Sequence[Group]) -> pd.DataFrame:
    """Return a row for each group. A label whose name a figure has taken gets "key_" before it."""
    rows = [_figures(group) for group in groups]
    added = dict.fromkeys(name for row in rows for name in row if name not in _FIGURES + _LAST)
    figures = pd.DataFrame(rows, columns=[*_FIGURES, *added, *_LAST])
    figures = figures.astype({name: float for name in figures if name not in _TEXTS})
    figures["n_observations"] = figures["n_observations"].astype("Int64")
    if any(group.start is not None for group in groups):
        figures.insert(0, "period", _starts([group.start for group in groups]))
    labels = pd.DataFrame([group.labels for group in groups], index=figures.index)
    labels.columns = [
        free_name(name, [*figures, *labels]) if name in figures else name for name in labels
    ]
    return pd.concat([labels, figures], axis=1)


def free_name(name: str, taken: Sequence[str]) -> str:
    """Return ``name``, with as many "key_" before it as make it differ from those ``taken``."""
    while name in taken:
        name = f"key_{name}"
    return name


def _starts(starts: list[Any]) -> pd.Series:
    """The periods' starts. Files in several time zones meet in UTC."""
    zones = {start.tzinfo for start in starts if isinstance(start, datetime)}
    in_utc = len(zones) > 1 and None not in zones and not any(isinstance(s, float) for s in starts)
    return pd.to_datetime(pd.Series(starts), utc=True) if in_utc else pd.Series(starts)


def _figures(group: Group) -> dict[str, Any]:
    row: dict[str, Any] = {"reason": group.reason}
    if (report := group.report) is None:
        return row
    percentile, wait = main_wait(report.wait)
    capacity, aim = needed_capacity(report)
    row |= _spread("load", report.load) | _spread("wait", wait)
    row |= _spread("required_service_rate", capacity) | {
        "answers_from": report.answers_from,
        "stability": report.stability and report.stability.verdict,
        "wait_percentile": percentile,
        "service_rate": report.service_rate,
        "required_for": aim,
        "n_observations": report.n_observations,
        "time_unit": report.units.time,
        "work_unit": report.units.work,
        "warnings": " ".join(report.warnings) or None,
    }
    if waits := report.wait:
        row["wait_mean"] = waits.mean.value
        pairs = zip(waits.percentiles, waits.values.value, strict=True)
        row |= {f"wait_p{exact(level)}": value for level, value in pairs}
    if report.load_while_open is not None:
        row["load_while_open"] = report.load_while_open.value
    if report.servers is not None:
        row["servers"] = report.servers
    if buffer := report.buffer:
        row |= {"buffer": buffer.size, "loss": buffer.loss.value}
    if target := report.target:
        parts = {
            "exceeded": target.exceeded,
            "headroom": target.headroom,
            "required_servers": target.servers,
            "required_buffer": target.buffer,
        }
        row |= {name: part.value for name, part in parts.items() if part is not None}
    if what_if := report.what_if:
        row |= {"what_if_load": what_if.load, "what_if_wait": main_wait(what_if.wait)[1].value}
    return row


def _spread(name: str, estimate: Estimate) -> dict[str, Any]:
    low, high = estimate.interval or (math.nan, math.nan)
    return {name: estimate.value, f"{name}_low": low, f"{name}_high": high}


def csv_of(frame: pd.DataFrame) -> str:
    """Return a frame as CSV. Text is always quoted, and never passes for a formula."""
    rows = [frame.columns, *frame.astype(object).itertuples(index=False)]
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows)


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if pd.isna(value) else str(value)
    begins = unicodedata.normalize("NFKC", value).lstrip()
    guard = "'" * (begins.startswith(_FORMULA_SIGNS) or value.startswith(("\t", "\r")))
    return '"' + guard + value.replace('"', '""') + '"'
