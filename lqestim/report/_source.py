"""Read the file of a command, and say what was read."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import pandas as pd

from lqestim._base import find_unit
from lqestim.cli._messages import in_command_terms
from lqestim.cli._shared_flags import READING_FLAGS
from lqestim.cli._units import Units
from lqestim.io import FORMAT as PING
from lqestim.io import quote, seconds_of, to_seconds


def read(
    reader: Callable[..., pd.DataFrame], args: Namespace, drains_at_one: bool, **options: Any
) -> tuple[pd.DataFrame, Units, dict[str, Any]]:
    """Return the data, their units, and the report's account of the file.

    With ``drains_at_one``, work that the file itself says is a time is put in seconds as by --unit.
    """
    if args.file == "-" and sys.stdin.isatty():
        raise ValueError("Nothing is piped into standard input. Name a file instead of '-'.")
    data = reader(args.file, **options, **{name: getattr(args, name) for name in READING_FLAGS})
    details = data.attrs
    typed = "ms" if details["format"] == PING else args.unit
    stated = find_unit(details["stated_unit"] or "")
    if typed is None and stated and drains_at_one:
        typed = stated
        data[data.columns[-1]] = to_seconds(data.iloc[:, -1], stated)
        if details["time_unit"] not in (None, "s"):
            data[data.columns[0]] = to_seconds(data.iloc[:, 0].to_numpy(), details["time_unit"])
            details["time_unit"] = "s"
        details["notes"].append(f"The file gives the unit as {stated}.")
    units = Units.of(details, typed, args)
    if data.shape[1] == 2 and details["time_unit"] is None and units.time:
        details["notes"].append("Times are taken to be seconds; if not, pass time_unit=UNIT.")
    return data, units, describe(data, "standard input" if args.file == "-" else args.file)


def describe(data: pd.DataFrame, name: str) -> dict[str, Any]:
    """Return the report's account of what a reader gave."""
    details = data.attrs
    facts = {
        "file": name,
        "format": details["format"],
        "n_rows": details["n_rows"],
        "n_missing": details["n_missing"],
        "value_column": details["value_column"],
        "time_column": details["time_column"],
        "duration": None,
        "start": None,
        "notes": [in_command_terms(note) for note in details["notes"]],
    }
    if data.shape[1] == 2:
        first, last = seconds_of(data.iloc[[0, -1], 0])
        facts["duration"] = last - first
        if details["dated"]:
            start = data.iloc[0, 0]
            if not isinstance(start, pd.Timestamp):
                start = pd.Timestamp(start, unit="s", tz="UTC")
            facts["start"] = start.isoformat(timespec="seconds")
    return facts


def column_title(column: str | int) -> str:
    """Return "column 'delay'", or "column 2" for one without a name."""
    return f"column {quote(column) if isinstance(column, str) else column}"
