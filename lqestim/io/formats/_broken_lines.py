"""Lines that a crash, a full disk or another writer has spoilt. A few are left out, aloud."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

import numpy as np

from lqestim._base import Array
from lqestim.io._cells import kind_of
from lqestim.io._options import Remarks, count_of, quote
from lqestim.io.formats._body import Body
from lqestim.io.formats._layout import NO_SEPARATOR, Row, filled, split

#: With fewer whole lines for each broken one, the layout may have been misjudged.
_WHOLE_LINES_EACH = 19
#: A cell in quotes runs on for at most this many lines.
LONGEST_CELL = 20
_OPEN_QUOTE = re.compile(r'(^|[,;\t| ])"[^"]*$')
_THOUSANDS = re.compile(r"(^|,)-?[1-9]\d{0,2},\d{3}(\.\d+)?(,|$)")
_NEWLINE, _QUOTE = b'\n"'


def are_few(broken: int, whole: int) -> bool:
    """Tell whether so many broken lines may be left out."""
    return broken * _WHOLE_LINES_EACH <= whole


def report_broken(lines: dict[int, str], remarks: Remarks) -> None:
    """Warn that ``lines``, given by their numbers, were left out."""
    if lines:
        first = min(lines)
        which = "line" if len(lines) == 1 else f"{count_of(len(lines), 'line')}. The first is line"
        remarks.warnings.append(
            f"Left out {which} {first}, which is cut off or does not fit the others: "
            f"{quote(lines[first])}."
        )


def find_broken(
    body: Body, separator: str, sample: list[Row], columns: list[int]
) -> tuple[dict[int, str], list[int]]:
    """Return a table's broken lines if they are few, and the lines that only continue a cell.

    Lines count from 0. ``sample`` holds the first rows, and ``columns`` those of numbers and times.
    """
    width = int(np.bincount([len(row) for row in sample], minlength=1).argmax())
    if separator == NO_SEPARATOR or width < 2 or body.is_even(separator, width):
        return {}, []
    text = body.read()
    ends, cells, is_open = _measure(text, separator)
    n_lines = len(ends)

    def line(number: int) -> str:
        return text[ends[number - 1] + 1 if number else 0 : ends[number]].decode()

    broken: dict[int, str] = {}
    continuing: list[int] = []
    for first, last in _quoted_spans(np.flatnonzero(is_open), line, separator, width):
        cells[first : (last or first) + 1] = width
        if last is None:
            broken[first] = line(first)
        else:
            continuing += range(first + 1, last + 1)
    suspects = np.flatnonzero((cells != width) & (np.diff(ends, prepend=-1) > 1))
    if are_few(len(suspects), n_lines - len(suspects)):
        # In padded columns, a blank cell may show by its place.
        is_padded = separator == " " and bool(
            re.search(rb"\S(  |\t)", text[: ends[n_lines // 2]][-1000:])
        )
        for number in suspects.tolist():
            if _is_broken(line(number), separator, width, columns, is_padded):
                broken[number] = line(number)
    return broken if are_few(len(broken), n_lines - len(broken)) else {}, continuing


def _measure(text: bytes, separator: str) -> tuple[Array, Array, Array]:
    """Return each line's end, its number of cells, and whether it has an odd number of quotes."""
    codes = np.frombuffer(text, np.uint8)
    ends = np.append(np.flatnonzero(codes == _NEWLINE), len(codes))
    quotes = np.flatnonzero(codes == _QUOTE)
    quotes_before = np.append(0, np.searchsorted(quotes, ends))
    if separator == " ":
        is_blank = codes <= ord(" ")
        marks = np.flatnonzero(~is_blank & np.append(True, is_blank[:-1]))
    else:
        marks = np.flatnonzero(codes == ord(separator))
    counts = np.diff(np.searchsorted(marks, ends), prepend=0)
    if len(quotes):
        lines = np.repeat(np.arange(len(ends)), counts)
        is_outside = (np.searchsorted(quotes, marks) - quotes_before[lines]) % 2 == 0
        counts = np.bincount(lines[is_outside], minlength=len(ends))
    return ends, counts + (separator != " "), np.diff(quotes_before) % 2 == 1


def _quoted_spans(
    odd: Array, line: Callable[[int], str], separator: str, width: int
) -> Iterator[tuple[int, int | None]]:
    """Yield each line that opens a quotation, and the line that ends the cell, if one does."""
    numbers, skip = odd.tolist(), False
    for first, last in zip(numbers, [*numbers[1:], None], strict=False):
        if skip or not _OPEN_QUOTE.search(line(first)):
            skip = False
            continue
        if last is not None and last - first <= LONGEST_CELL:
            rest = [line(number) for number in range(first + 1, last + 1)]
            # Two lines that were cut off would swallow the rows between them.
            is_cell = not any(_is_row(text, separator, width) for text in rest)
            skip = is_cell and len(split(" ".join([line(first), *rest]), separator)) <= width
        yield first, last if skip else None


def _is_row(line: str, separator: str, width: int) -> bool:
    row = split(line.replace('"', ""), separator)
    return len(row) >= width and any(kind_of(cell) in ("number", "date") for cell in row[:-1])


def _is_broken(line: str, separator: str, width: int, columns: list[int], is_padded: bool) -> bool:
    row = split(line, separator)
    if not any(row):
        return False
    if any(kind_of(row[i]) == "text" for i in columns if i < len(row)):
        return True
    if filled(row) > width:
        # To leave out "1,234.5" would be to leave out the largest values.
        has_thousands = separator == "," and len(row) == width + 1 and _THOUSANDS.search(line)
        is_remark = all(kind_of(cell) in ("text", "missing") for cell in row[width:])
        return not (has_thousands or is_remark)
    return len(row) <= max(columns, default=0) and not is_padded
