"""What the documentation of some tools says of their columns, and the columns themselves do not."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from lqestim.io._table import Table


@dataclass(frozen=True)
class Dialect:
    """A tool that measures delays. Columns are given by patterns for their whole paths."""

    format: str
    #: A column for each of these marks the tool's files.
    signature: tuple[str, ...]
    time: str
    #: The first of these that fits just one column gives the readings.
    values: tuple[str, ...]
    #: The columns that hold delays, and their unit.
    delays: str
    unit: str
    #: The columns that tell series apart, if no others do.
    labels: str = ""
    #: The unit of the times, unless they are Unix times.
    time_unit: str = ""
    note: str = ""

    def value_among(self, paths: Iterable[str]) -> str | None:
        """Return the path of the readings, unless the user has to choose."""
        paths = list(paths)
        found = (_fitting(pattern, paths) for pattern in self.values)
        return next((fits[0] for fits in found if len(fits) == 1), None)

    def describe(self, table: Table, paths: list[str], value: str | None) -> None:
        """Tell ``table``, whose columns have ``paths``, what they hold."""
        table.format = self.format
        table.units |= {paths.index(path): self.unit for path in _fitting(self.delays, paths)}
        table.labels = [paths.index(path) for path in _fitting(self.labels, paths) if path]
        if value in paths:
            table.value = paths.index(value)
            table.delays = table.value in table.units
        if times := _fitting(self.time, paths):
            beside = (value or "").rpartition(".")[0]
            table.time = paths.index(max(times, key=lambda path: path.startswith(f"{beside}.")))
            if self.time_unit:
                table.units[table.time] = self.time_unit
        if self.note and table.options.value is None:
            table.remarks.notes.append(self.note)


DIALECTS = (
    Dialect(
        "irtt JSON",
        signature=(r"version\.irtt", r"round_trips\.seqno"),
        time=r"round_trips\.timestamps\.client\.send\.wall",
        values=(r"round_trips\.delay\.rtt",),
        delays=r"round_trips\.delay\..*",
        unit="ns",
        note="The readings are round trips. The columns 'delay.send' and 'delay.receive' hold the "
        "one-way delays, which also move with the difference between the two clocks.",
    ),
    Dialect(
        "Flent JSON",
        signature=("x_values", r"results\..*"),
        time=r"x_values|raw_values\..*\.t",
        # Flent interpolates its results onto a grid, whereas the raw values are as measured.
        values=(
            r"raw_values\.Ping \(ms\) ICMP\.val",
            r"results\.Ping \(ms\) ICMP",
            r"raw_values\..*\(ms\).*\.val",
            r"results\..*\(ms\).*",
        ),
        delays=r"raw_values\..*\(ms\).*\.val|results\..*\(ms\).*",
        unit="ms",
        time_unit="s",
    ),
    Dialect(
        "RIPE Atlas JSON",
        signature=("prb_id", "timestamp"),
        time="timestamp",
        values=(r"(result\.)+rtt", "avg", r"result\.rt"),
        delays=r"(result\.)+rtt?|min|avg|max",
        unit="ms",
        labels=r"prb_id|msm_id|dst_addr|result\.hop",
    ),
)


def find_dialect(paths: list[str]) -> Dialect | None:
    """Return the tool whose files have such columns, if it is known."""
    return next((d for d in DIALECTS if all(_fitting(mark, paths) for mark in d.signature)), None)


def _fitting(pattern: str, paths: list[str]) -> list[str]:
    return [path for path in paths if re.fullmatch(pattern, path)]
