"""Read the Standard Workload Format, version 2, of the Parallel Workloads Archive.

It is defined at https://www.cs.huji.ac.il/labs/parallel/workload/swf.html.
"""

from __future__ import annotations

import io
import re

import pandas as pd

from lqestim.io._options import Options, Remarks, count_of, quote
from lqestim.io._table import Table
from lqestim.io.formats._broken_lines import are_few, report_broken

_NAMES = (
    *("job number", "submit time", "wait time", "run time", "processors", "CPU time", "memory"),
    *("requested processors", "requested time", "requested memory", "status", "user", "group"),
    *("application", "queue number", "partition number", "preceding job", "think time"),
)
_SUBMIT, _WAIT, _RUN, _PROCESSORS, _STATUS = 1, 2, 3, 4, 10
_IN_SECONDS = (_SUBMIT, _WAIT, _RUN, 5, 8, 17)
_UNKNOWN, _PARTS_OF_A_JOB, _CANCELLED = -1, (2, 3, 4), 5
_ROW = re.compile(rb"[ \t]*\d+(?:[ \t]+-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?){17}[ \t]*")
_HEADER = re.compile(rb"(?:[ \t]*(?:;.*)?\n)*")


def is_swf(text: bytes) -> bool:
    """Tell rows of 18 numbers that have the format's comments, or its mark for "unknown"."""
    header = _HEADER.match(text)
    assert header is not None
    rows = text[header.end() : header.end() + 2000].split(b"\n")[:3]
    if b";" in header[0]:
        return any(map(_ROW.fullmatch, rows))
    fields = [row.split() for row in rows if _ROW.fullmatch(row)]
    return [row[0] for row in fields] == [b"1", b"2", b"3"] and all(b"-1" in row for row in fields)


def read_swf(text: bytes, options: Options, remarks: Remarks) -> Table:
    """Return the format's 18 columns, and the number of servers if each job takes one."""
    rows, broken = {}, {}
    for number, line in enumerate(text.split(b"\n"), 1):
        if _ROW.fullmatch(line):
            rows[number] = line
        elif line.strip() and not line.lstrip().startswith(b";"):
            broken[number] = line.decode()
    if not are_few(len(broken), len(rows)):
        first = min(broken)
        raise ValueError(
            f"Line {first} does not have the 18 numbers of the Standard Workload Format: "
            f"{quote(broken[first])}. Correct it or remove it."
        )
    report_broken(broken, remarks)
    cells = pd.read_csv(
        io.BytesIO(b"\n".join(rows.values())), sep=r"\s+", header=None, na_values=[_UNKNOWN]
    ).set_axis(list(rows))
    for unwanted, what in (
        (cells[_STATUS].isin(_PARTS_OF_A_JOB), "for a part of a job, which has its own line too"),
        ((cells[_STATUS] == _CANCELLED) & cells[_RUN].isna(), "for a job cancelled before it ran"),
    ):
        if 0 < unwanted.sum() < len(cells):
            remarks.notes.append(f"Left out {count_of(int(unwanted.sum()), 'line')} {what}.")
            cells = cells.drop(unwanted.index[unwanted], errors="ignore")
    table = Table(cells, list(_NAMES), "Standard Workload Format", options, remarks)
    table.time, table.value, table.units = _SUBMIT, _RUN, dict.fromkeys(_IN_SECONDS, "s")
    sizes = dict(re.findall(rb"(?m)^;\s*Max(Procs|Nodes):\s*(\d+)", text))
    if cells[_PROCESSORS].max() > 1:
        remarks.warnings.append(
            f"Jobs take up to {cells[_PROCESSORS].max():,.0f} processors at once. Their sizes are "
            "their run times, as if each took one server."
        )
    elif sizes:
        table.cells = cells.copy(deep=False)
        table.cells[len(_NAMES)] = int(sizes.get(b"Procs") or sizes[b"Nodes"])
        table.names.append("servers")
    return table
