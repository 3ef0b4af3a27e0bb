"""Read the data of an analysis, and say what was read."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from typing import Any

import pandas as pd

from lqestim._base import SECONDS, find_unit, message
from lqestim.io import SeriesPart, notes_of, seconds_of, to_seconds
from lqestim.report._analysis import Analysis
from lqestim.report._parts import Source
from lqestim.report._units import Units


def read(
    analysis: Analysis[Any],
    command: str,
    reader: Callable[..., pd.DataFrame],
    source: Any,
    drains_at_one: bool,
) -> None:
    """Read ``source``, settle the units, and begin the report.

    With ``drains_at_one``, work that the file says is a time is put in seconds, as by ``unit``.
    """
    analysis.progress.stage("reading the file")
    options, name = analysis.options, name_of(source)
    if name == "standard input" and sys.stdin.isatty():
        raise ValueError("Nothing is piped into standard input. Name a file instead of '-'.")
    data = reader(source, **options.reading)
    details = data.attrs
    notes = notes_of(data)
    typed = details["converted_from"]
    stated = find_unit(details["stated_unit"] or "")
    if typed is None and stated and drains_at_one:
        typed = stated
        data[data.columns[-1]] = to_seconds(data.iloc[:, -1], stated)
        details["unit"], details["converted_from"] = "s", stated
        if details["time_unit"] not in (None, "s"):
            data[data.columns[0]] = to_seconds(data.iloc[:, 0].to_numpy(), details["time_unit"])
            details["time_unit"] = "s"
        notes.append(message("The data give their unit as {unit}.", unit=stated))
    analysis.units = Units.of(details, typed, options.stated_units)
    clock = find_unit(options.reading.get("time_unit") or "")
    if clock and SECONDS[clock] > 1:
        analysis.units = analysis.units.preferring(clock)
    if data.shape[1] == 2 and details["time_unit"] is None and analysis.units.time:
        notes.append(
            message("Times are taken to be seconds; if not, pass {time_unit=}.", time_unit="UNIT")
        )
    analysis.begin(command, data, describe(data, name))
    for note in notes:
        analysis.note(note)


def name_of(source: Any) -> str:
    """Return what the report calls its data."""
    if isinstance(source, SeriesPart):
        return str(source)
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    if hasattr(source, "read"):
        return name if isinstance(name := getattr(source, "name", None), str) else "a stream"
    return "a frame" if hasattr(source, "columns") or hasattr(source, "name") else "an array"


def describe(data: pd.DataFrame, name: str) -> Source:
    """Return the account of a reader's frame."""
    keys = ("format", "n_rows", "n_missing", "value_column", "time_column")
    source = Source(name, *(data.attrs[key] for key in keys))
    if data.shape[1] == 2:
        first, last = seconds_of(data.iloc[[0, -1], 0])
        source.duration = float(last - first)
        if data.attrs["dated"]:
            start = data.iloc[0, 0]
            if not isinstance(start, pd.Timestamp):
                start = pd.Timestamp(start, unit="s", tz="UTC")
            source.start = start.isoformat(timespec="seconds")
    return source
