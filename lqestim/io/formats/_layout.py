"""Work out the separator, the header and the footer of a text table from a sample of its lines."""

from __future__ import annotations

import csv
import re
import statistics
from collections import Counter
from functools import lru_cache
from typing import Any

from lqestim._base import find_unit, message
from lqestim.io._cells import kind_of, tidy, words_of
from lqestim.io._options import Options, quote

Row = list[str]

#: The separator of a table with a single column: a character that text never holds.
NO_SEPARATOR = "\x1f"
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/?[AV]\b).*")

_DATA = {"number", "date", "clock"}
_TOTALS = re.compile(
    r"(grand |sub)?(totals?|totaal|totale|sum|summe|suma|somme|gesamt|mean|average|avg|median"
    r"|min|max|count|合計|合计|итого)\b.{0,20}",
    re.IGNORECASE,
)
_OTHER_UNITS = re.compile(
    r"[(\[].*[)\]]|[kmgt]?(i?b|bytes?|bits?)|pkts|packets|[cmk]?m[23]?(/\w+)?|ft|%|utc|eur|usd|[$€£]"
    r"|.*(yy|hh:mm).*",
    re.IGNORECASE,
)
_SPOILT_NUMBER = re.compile(r"^[<>~≈] ?\d|^[^\d:]{1,12}\d+[.,]\d+$|^\d+[.,]\d+\D")
_kind = lru_cache(maxsize=4096)(kind_of)


def split(line: str, separator: str) -> Row:
    """Return the cells of a line."""
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def filled(row: Row) -> int:
    """Return the width of a row without its empty cells on the right."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def find_separator(lines: list[str], options: Options) -> str:
    """Return the separator, ``" "`` for runs of blanks, or ``NO_SEPARATOR``."""
    if options.separator is not None:
        return options.separator
    if declared := re.fullmatch(r'"?sep=([ -~\t])"?[,;]*', lines[0]):
        return declared[1]
    lines = [line for line in lines if line.strip() and not COMMENT.match(line)]
    body = [line for line in lines if re.search(r"\d", line)]
    body = _sample(body)
    shares = {separator: _data_share(body, separator) for separator in "\t;|, "}
    for separator in "\t;|":
        if shares[separator]:
            return separator
    if _is_one_column(lines, body, options):
        return NO_SEPARATOR
    if shares[","] and shares[" "]:
        return _comma_or_space(lines, body)
    return "," if shares[","] else " " if shares[" "] else NO_SEPARATOR


def _comma_or_space(lines: list[str], body: list[str]) -> str:
    """Settle "2024-01-31 12:00:00,250" and "0,5 12,25", which both marks split into data."""
    rows = {mark: [split(line, mark) for line in body] for mark in ", "}
    width = Counter(map(len, rows[","])).most_common(1)[0][0]
    for line in lines[: lines.index(body[0])]:
        names = split(line, ",")
        if len(names) == width > 1 and all(_kind(name) == "text" for name in names):
            return ","

    def share(row: Row) -> float:
        kinds = ["text" if re.fullmatch(r"[-\d.]+ +[-\d.]+", cell) else _kind(cell) for cell in row]
        return (len(row) > 1) * (1 - kinds.count("text") / max(len(row), 1))

    # The median is not swayed by a title or a total.
    return max(", ", key=lambda mark: statistics.median(map(share, rows[mark])))


def _sample(rows: list[Any]) -> list[Any]:
    """Return some rows from well below the title."""
    rows = rows[min(len(rows) // 3, 30) :]
    return rows[:: len(rows) // 60 + 1]


def _data_share(lines: list[str], separator: str) -> float:
    """Return the share of cells that are data, or 0 if the separator splits too few lines."""
    rows = [row for line in lines if len(row := split(line, separator)) > 1]
    kinds = [_kind(cell) for row in rows for cell in row]
    data = sum(kind in _DATA for kind in kinds)
    if not rows or (len(rows) < len(lines) / 2 and not _has_short_rows(lines, rows)):
        return 0.0
    return data / max(len(kinds) - kinds.count("missing"), 1)


def _has_short_rows(lines: list[str], rows: list[Row]) -> bool:
    return all(_kind(cell) in _DATA for row in rows for cell in row) and len(rows) > len(lines) / 20


def _is_one_column(lines: list[str], body: list[str], options: Options) -> bool:
    """Tell "12,5" and "1 250" as single numbers from the same text as two columns."""
    kinds = [_kind(line) for line in body]
    if kinds.count("number") < 0.8 * len(body) or all(line.endswith(",") for line in body):
        return False
    first = next((i for i, line in enumerate(lines) if _kind(line) == "number"), 0)
    header = lines[first - 1] if first else ""
    if filled(split(header, ",")) > 1 and options.decimal != "," and "," in "".join(body):
        return False
    for mark in ", ":
        pieces = [split(line, mark) for line in body]
        rows = [row for row in pieces if sum(_kind(cell) == "number" for cell in row) > 1]
        if not rows or (mark == "," and options.decimal == ","):
            continue
        # One name means one column, unless it is a title above a column of times.
        if mark == "," and header and not _rises([row[0] for row in pieces]):
            continue
        has_leading_zero = any(re.match(r"0\d", row[1]) for row in rows)
        if len({len(row) for row in pieces}) == 1 and not has_leading_zero:
            return False
    return True


def _rises(cells: list[str]) -> bool:
    numbers = [int(cell) for cell in cells if cell.isdecimal()]
    return len(numbers) == len(cells) and numbers == sorted(set(numbers))


def data_columns(rows: list[Row]) -> list[int]:
    """Return the columns that mostly hold numbers or times, judged by the later rows."""
    rows = [row for row in rows if any(_kind(cell) in _DATA for cell in row)]
    cells = [(column, _kind(cell)) for row in _sample(rows) for column, cell in enumerate(row)]
    data = Counter(column for column, kind in cells if kind in _DATA)
    text = Counter(column for column, kind in cells if kind == "text")
    return sorted(column for column in data if data[column] >= text[column])


def _kinds(row: Row, columns: list[int]) -> set[str]:
    return {_kind(row[column]) for column in columns if column < len(row) and row[column]}


def find_header(lines: list[str], rows: list[Row], separator: str) -> tuple[Row, int]:
    """Return the names of the columns (none without a header) and the first row of data."""
    if _is_numbered_header(rows):
        return rows[0], 1
    columns = data_columns(rows)
    first = _first_data_row(rows, columns)
    if first is None:
        shown = next((line for line in lines if line.strip()), "")
        text = f"The file has no rows of numbers; it begins with {quote(shown)}."
        if len(rows) > 1:
            text += message(
                " If its separator is unusual, pass {separator=:s}.", separator="CHARACTER"
            )
        raise ValueError(text)
    width = Counter(len(row) for row in rows[first:] if any(row)).most_common(1)[0][0]

    # Go up past rows with a faulty or missing cell, which are data all the same.
    start = first
    for above in range(first - 1, -1, -1):
        row, kinds = rows[above], _kinds(rows[above], columns)
        comment = COMMENT.match(lines[above])
        if comment:
            row = split(lines[above].lstrip("# "), separator)
            kinds = _kinds(row, columns)
        if _is_rule(row):
            continue
        if not re.search(r"\w", "".join(row)) and (width > 1 or "missing" not in kinds):
            continue
        if width == 1 and above and any(rows[above - 1]) and _SPOILT_NUMBER.search(row[0]):
            start = above
            continue
        if separator == " ":
            row = _padded_names(lines[above], row, rows[first])
        if "text" in kinds and not kinds & _DATA:
            if _names_columns(row, columns, width):
                # A blank under the only name is a missing reading.
                if width == 1 and not any(map(any, rows[above + 1 : start])):
                    start = above + 1
                return _with_units(row, rows[above - 1] if above else []), start
            if not comment:
                break
        elif not comment:
            if "text" in kinds and (len(row) != width or not any(rows[above + 1])):
                break
            start = above
    return [], start


def _is_numbered_header(rows: list[Row]) -> bool:
    """Tell whether the first row is "0,1" or ",0", which pandas writes for unnamed columns."""
    names, below = rows[0], [row for row in rows[1:] if any(row)]
    numbers = names[1:] if names[:1] == [""] else names
    if not numbers or not below or numbers != [str(i) for i in range(len(numbers))]:
        return False
    if numbers != names:
        return True
    cells = [cell for row in below for cell in row if cell]
    return "0.0" in cells and all("." in cell for cell in cells)


def _first_data_row(rows: list[Row], columns: list[int]) -> int | None:
    for least in (min(len(columns), 2), 1):
        for i, row in enumerate(rows):
            kinds = [_kind(row[column]) for column in columns if column < len(row)]
            is_data = "text" not in kinds and sum(kind in _DATA for kind in kinds) >= max(least, 1)
            if is_data and not _is_rule(row):
                return i
    return None


def _is_rule(row: Row) -> bool:
    """Tell whether a row underlines the names, or holds the column formats of a USGS file."""
    is_formats = len(row) > 2 and all(re.fullmatch(r"\d+[sdn]", cell) for cell in row)
    return is_formats or re.fullmatch(r"[-=:+ ]*[-=]{4}[-=:+ ]*", " ".join(row)) is not None


def _names_columns(row: Row, columns: list[int], width: int) -> bool:
    """Tell a header from a title, which fills the first cell only or has too many words."""
    if row[0].startswith("```") or filled(row) > width + (width > 1) * 8:
        return False
    return filled(row) > 1 or columns == [0]


def _padded_names(line: str, names: Row, row: Row) -> Row:
    """Return one name for each cell of ``row``, though names and dates may hold spaces."""
    line = line.lstrip("# ")
    kinds = [_kind(cell) for cell in row]
    clocks = [i for i in range(1, len(row)) if kinds[i - 1 : i + 1] == ["date", "clock"]]
    for found in (
        re.split(r"[ \t]{2,}|\t", line.strip()),
        re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line) if '"' not in line else names,
    ):
        if len(found) == len(row) - len(clocks):
            for clock in clocks:
                found.insert(clock, "")
        if len(found) == len(row):
            return found
    return names if len(names) == len(row) - 1 else names[:1]


def _with_units(row: Row, above: Row) -> Row:
    """Return the names, which stand one row higher if ``row`` holds only their units."""
    cells = [tidy(cell) for cell in row if cell]
    units = [cell for cell in cells if find_unit(cell) or _OTHER_UNITS.fullmatch(cell)]
    names_time = any({"time", "date"} & set(words_of(cell)) for cell in cells)
    if 2 * len(units) < len(cells) or names_time or filled(above) < filled(row):
        return row
    if not all(above[: filled(row)]):
        return row
    row = row + [""] * len(above)
    return [
        f"{name} ({unit.strip('()[]')})" if unit else name
        for name, unit in zip(above, row, strict=False)
    ]


def is_footer(row: Row, columns: list[int]) -> bool:
    """Tell whether a row at the end of a table is a total or a remark."""
    cells = [cell for cell in row if cell]
    if not cells:
        return True
    # A label such as "max" may begin every row, but not where numbers or times belong.
    is_label = row.index(cells[0]) not in columns and not cells[0].lower().startswith("total")
    if _TOTALS.fullmatch(tidy(cells[0])) and not is_label:
        return True
    if re.fullmatch(r"\(?\d+ (rows?|records?|lines?)\b.*", " ".join(cells)):
        return True
    kinds = _kinds(row, columns) | {_kind(cells[0]) if len(cells) == 1 else "missing"}
    return "text" in kinds and not kinds & _DATA
