"""The table of many reports as text and as HTML, and its plot."""

from __future__ import annotations

import html
import io
import math
import os
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from lqestim.io import count_of
from lqestim.plotting import LoadDisplay, draw_page, save_page
from lqestim.report._figures import exact, figure, percent
from lqestim.report._wording import visible
from lqestim.report.groups._periods import in_seconds
from lqestim.report.groups._table import PLANNED_LOAD, main_wait, needed_capacity
from lqestim.report.presentation._html import fragment, image, page
from lqestim.report.presentation._phrases import Section, Table, level_of, span_of
from lqestim.report.presentation._text import block, table_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lqestim.report._report import Report
    from lqestim.report.groups._result import Group, GroupReport

#: A prompt or a notebook that only echoes the result shows this many rows.
ROWS_AT_A_GLANCE = 30


def as_text(result: GroupReport, most: int | None = None) -> str:
    """Return the summary, the table of the ``most`` worst rows or of all, and its notes."""
    table, notes = _table(result, most)
    blocks = [block("Read", _summary(result)), "\n".join(table_lines(table))]
    return "\n\n".join(blocks + [block(title, section) for title, section in notes])


def as_fragment(result: GroupReport, most: int | None = None, plot: str = "") -> str:
    """Return the same as HTML, with the HTML ``plot`` before it."""
    table, notes = _table(result, most)
    sections: list[tuple[str, Section]] = [
        ("Read", _summary(result)),
        ("Worst first", [table]),
        *notes,
    ]
    return plot + fragment(sections, result.warnings)


def as_page(result: GroupReport) -> str:
    """Return the whole page. If there can be no plot, it says why."""
    stream = io.BytesIO()
    try:
        save_page([_display(result)], stream, format="png")
    except (ImportError, ValueError) as error:
        plot = f"<p>{html.escape(str(error))}</p>"
    else:
        plot = image(stream.getvalue(), "The load of each series")
    return page(_title(result), as_fragment(result, plot=plot))


def draw(result: GroupReport) -> Figure:
    """Return the plot as a figure that pyplot knows of."""
    return draw_page([_display(result)], title=_title(result), notes=_counts(result), pyplot=True)


def save(result: GroupReport, stream: BinaryIO, format: str) -> None:
    """Write the plot."""
    save_page(
        [_display(result)], stream, format=format, title=_title(result), notes=_counts(result)
    )


def _title(result: GroupReport) -> str:
    files = result.files
    return PurePath(files[0]).name if len(files) == 1 else count_of(len(files), "file")


def _counts(result: GroupReport) -> str:
    """Return "48 periods of 2 series: 3 overloaded, 1 without a load."."""
    text = f"{len({tuple(group.labels.items()) for group in result}):,} series"
    if periods := sum(group.start is not None for group in result):
        text = f"{count_of(periods, 'period')} of {text}"
    loads = [group.load for group in result]
    counts = {
        "at a load of 1 or more": sum(load is not None and load >= 1 for load in loads),
        "without a load": loads.count(None),
    }
    found = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    return f"{text}: {found}." if found else f"{text}."


def _summary(result: GroupReport) -> Section:
    source = result.files[0] if len(result.files) == 1 else _title(result)
    notes = Counter(note for report in _reports(result) for note in report.input.notes)
    # What holds for only some rows is in their own reports.
    shared = [note for note, count in notes.items() if count == len(result) - result.n_failed]
    return [f"From {source}, {_counts(result)}", *shared]


def _reports(groups: Iterable[Group]) -> list[Report]:
    return [group.report for group in groups if group.report is not None]


def _table(result: GroupReport, most: int | None) -> tuple[Table, list[tuple[str, Section]]]:
    """Return the table, and the sections that explain it."""
    groups, reasons = result.groups[:most], dict[str, int]()
    rows = []
    for group in groups:
        row = _cells(group.report) if group.report else {}
        mark = f"[{reasons.setdefault(group.reason, len(reasons) + 1)}]" if group.reason else ""
        rows.append(row | {"note": mark + "*" * bool(group.report and group.report.warnings)})
    names = sorted(dict.fromkeys(name for row in rows for name in row), key="note".__eq__)
    columns = _key_columns(groups, result.files)
    columns += [[name, *cells] for name in names if any(cells := [r.get(name, "") for r in rows])]
    notes: Section = [f"- [{number}] {reason}" for reason, number in reasons.items()]
    if warned := sum(bool(report.warnings) for report in _reports(groups)):
        notes.append(f"- * There are warnings on {count_of(warned, 'row')}: see --csv or --json.")
    if len(groups) < len(result):
        notes.append(f"{len(result) - len(groups):,} more rows: print it, or use to_frame().")
    sections = [("Columns", _legend(_reports(result))), ("Notes", notes)]
    return Table(zip(*columns, strict=True)), [entry for entry in sections if entry[1]]


def _short_labels(group: Group, files: list[str]) -> dict[str, str]:
    """Several files are named without the folder that they share."""
    folder = os.path.dirname(files[0]) + os.sep
    if len(files) == 1 or not all(file.startswith(folder) for file in files):
        return group.labels
    return group.labels | {"file": group.labels["file"].removeprefix(folder)}


def _key_columns(groups: list[Group], files: list[str]) -> list[list[str]]:
    """Return the labels and the period, padded so that they stay aligned left."""
    labels = [_short_labels(group, files) for group in groups]
    names = dict.fromkeys(name for row in labels for name in row)
    columns = [[name, *(row.get(name, "") for row in labels)] for name in names]
    if any(group.start is not None for group in groups):
        columns.append(_period_column([group.start for group in groups]))
    columns = columns or [["series", *["all rows"] * len(groups)]]
    columns = [list(map(visible, column)) for column in columns]
    widths = [max(map(len, column)) for column in columns]
    return [[cell.ljust(w) for cell in column] for column, w in zip(columns, widths, strict=True)]


def _period_column(starts: list[Any]) -> list[str]:
    """Return the starts with no more digits than tell them apart, and their zone if they differ."""
    dates = [start for start in starts if isinstance(start, datetime)]
    parts = {"microsecond": "%F %T.%f", "second": "%F %T", "minute": "%F %R", "hour": "%F %R"}
    form = next((f for part, f in parts.items() if any(getattr(d, part) for d in dates)), "%F")
    form = form.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").replace("%R", "%H:%M")
    zones = {date.tzname() or "" for date in dates}
    heading = f"period ({zone})" if len(zones) == 1 and (zone := min(zones)) else "period"
    form += " %Z" * (len(zones) > 1)

    def spell(start: Any) -> str:
        if isinstance(start, datetime):
            return start.strftime(form)
        return "" if start is None else f"{start:,.15g}"

    return [heading, *map(spell, starts)]


def _cells(report: Report) -> dict[str, str]:
    """Return a row's figures by their headings. Each row has the same ones in the same order."""
    units, load, what_if = report.units, report.load, report.what_if
    wait = main_wait(report.wait)[1]
    capacity, size = needed_capacity(report)[0], units.service_scale()[0]
    servers = report.target and report.target.servers

    def spelled(value: Any, spell: Any = figure) -> str:
        return "" if value is None else spell(value)

    def in_unit(rate: float) -> str:
        return figure(rate / size)

    return {
        "load": spelled(load.value),
        f"{level_of(report)} interval": span_of(load.interval),
        "while open": spelled(report.load_while_open and report.load_while_open.value),
        "wait": "undecided" if _may_be_endless(report) else spelled(wait.value, units.duration),
        "its interval": span_of(wait.interval, units.duration),
        "what if": spelled(what_if and main_wait(what_if.wait)[1].value, units.duration),
        "loss": spelled(report.buffer and report.buffer.loss.value, percent),
        "serves": spelled(report.service_rate_interval and report.service_rate, in_unit),
        "route": report.answers_from or "",
        "needs": spelled(capacity.value, in_unit),
        "of now": spelled(capacity.value, lambda rate: f"{figure(rate / report.service_rate)}x"),
        "servers": spelled(servers and servers.value, exact),
    }


def _may_be_endless(report: Report) -> bool:
    """Without its interval, the wait of a queue that may be unstable would look like a fact."""
    is_undecided = report.stability is not None and report.stability.verdict == "undecided"
    return is_undecided and report.wait is not None and not (report.buffer or report.bootstrap)


def _legend(reports: list[Report]) -> Section:
    """Say what the columns mean, as far as all rows agree."""
    section: Section = []
    if levels := {main_wait(report.wait)[0] or 0.0 for report in reports if report.wait}:
        text = (
            f"- wait: {exact(max(levels))}% of the waits are within this, by the model or by a "
            "replay of the recorded traffic."
        )
        if any(map(_may_be_endless, reports)):
            text += " It is undecided where the load may be 1 or more."
        if not any(report.bootstrap for report in reports):
            text += " For intervals, add --resamples 199."
        section.append(text)
    if any(report.service_rate_interval for report in reports):
        section.append("- serves: the service rate, as estimated from the whole series.")
    if aims := {needed_capacity(report)[1] for report in reports} - {None}:
        units = {report.units.service_scale()[1] for report in reports}
        unit = min(units) if len(units) == 1 else "each file's own unit"
        text = f"- needs: the service rate ({unit}) for {' or '.join(sorted(map(str, aims)))}."
        if aims == {f"a load of {PLANNED_LOAD}"}:
            text += " That rule ignores bursts. To plan by the waits, give --target-wait."
        section.append(text)
    return section


def _display(result: GroupReport) -> LoadDisplay:
    groups = [group for group in result if group.load is not None]
    if not groups:
        raise ValueError("No series has a load, so there is nothing to draw.")
    reports = _reports(groups)
    names = [", ".join(_short_labels(group, result.files).values()) for group in groups]
    intervals = [report.load.interval or (math.nan, math.nan) for report in reports]
    loads = [report.load.value for report in reports]
    if groups[0].start is None:
        return LoadDisplay(names, loads, intervals)
    if len({isinstance(group.start, datetime) for group in groups}) > 1:
        raise ValueError("Only some of the files have dates, so they share no axis of time.")
    periods = np.array([[in_seconds(group.start), in_seconds(group.end)] for group in groups])
    axis: dict[str, Any] = {"time_unit": reports[0].units.time_scale(np.ptp(periods) / 5)}
    if isinstance(first := groups[0].start, datetime):
        axis = {"start": np.datetime64(round(periods.min() * 1e6), "us"), "timezone": first.tzinfo}
    return LoadDisplay(names, loads, intervals, periods, **axis)
