"""Read a web server's access log: the common and the combined format, and fields after them."""

from __future__ import annotations

import contextlib
import re
from collections import Counter

import pandas as pd

from lqestim.io._options import Options, Remarks, quote
from lqestim.io._table import Table
from lqestim.io.formats._broken_lines import are_few, report_broken

_QUOTED = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_TIME = r"\[(\d\d?/\w{3}/\d{4}:[^\]]+)\]"
# A virtual host or none, client, identity, user, time, request, status and bytes, and the rest.
_LINE = re.compile(rf"(?:(\S+) )?(\S+) \S+ (\S+) {_TIME} ({_QUOTED}) (\d{{3}}) (\d+|-)((?: .*)?)")
_FIELD = re.compile(rf'(?:([^\s"=]+)=)?({_QUOTED}|[^\s"]+)|(")')
_SNIFFED_LINES = 5


def is_access_log(text: bytes) -> bool:
    """Tell whether ``text`` is a web server's log."""
    lines = text[:20_000].decode(errors="replace").lstrip().split("\n")[:_SNIFFED_LINES]
    return any(_LINE.fullmatch(line.strip()) for line in lines)


def read_access_log(text: bytes, options: Options, remarks: Remarks) -> Table:
    """Return the time, the bytes sent and the other fields of each request."""
    lines = dict(enumerate(text.decode().split("\n"), 1))
    rows = {number: _fields(line.strip()) for number, line in lines.items() if line.strip()}
    widths = Counter(len(row) for row in rows.values())
    usual = max(widths, key=lambda width: (width > 0, widths[width]))
    short = [number for number, row in rows.items() if len(row) < usual]
    # Many short lines are of another format, after a change of the server's settings.
    broken = (
        short if are_few(len(short), len(rows) - len(short)) else [n for n in short if not rows[n]]
    )
    if not are_few(len(broken), len(rows) - len(broken)):
        raise ValueError(
            f"{len(broken):,} of {len(rows):,} lines of the access log are cut off or in another "
            f"format, the first line {broken[0]}: {quote(lines[broken[0]])}. Remove them."
        )
    report_broken({number: lines[number] for number in broken}, remarks)
    for number in broken:
        del rows[number]
    frame = pd.DataFrame(list(rows.values()), dtype=object).dropna(axis=1, how="all")
    # Failing this, the reader of dates knows more spellings, and names the cell.
    with contextlib.suppress(ValueError):
        frame["time"] = pd.to_datetime(frame["time"], format="%d/%b/%Y:%H:%M:%S %z", utc=True)
    frame["bytes"] = frame["bytes"].astype(float)
    table = Table.of_rows(frame, "access log", options, remarks)
    table.cells.index, table.row_word, table.time = pd.Index(list(rows)), "Line", 0
    table.decimal = "."
    numeric = [table.names[i] for i in range(3, len(table.names)) if table.kinds[i] == "number"]
    if numeric and options.value is None:
        remarks.notes.append(f"The column {quote(numeric[0])} may hold the time taken.")
    return table


def _fields(line: str) -> dict[str, str | None]:
    """Return the fields of a line by their names, or nothing if it is broken."""
    match = _LINE.fullmatch(line)
    if match is None:
        return {}
    site, client, user, time, request, status, size, rest = match.groups()
    method, path, *_ = f"{request[1:-1]} ".split(" ")
    # Apache writes "-" for no bytes.
    row = {"time": time, "bytes": size.replace("-", "0"), "status": status, "method": method}
    row |= {"path": path, "client": client, "user": user, "site": site}
    quoted = ["referrer", "user_agent"]
    for key, cell, unclosed in _FIELD.findall(rest):
        if unclosed:
            return {}
        if not key and quoted and cell.startswith('"'):
            key = quoted.pop(0)
        row[key if key and key not in row else f"field {len(row) + 1}"] = cell.strip('"')
    return row
