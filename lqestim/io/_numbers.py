"""From a column of text to numbers: decimal commas, thousands separators, units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from lqestim._base import SECONDS, Array, find_unit, message, setting
from lqestim.io._cells import MISSING, NUMBER, kind_of, tidy
from lqestim.io._options import quote, quote_all, shorten
from lqestim.io._table import Table


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last group of three are the Indian way.
    grouped = rf"[1-9]\d{{0,2}}(?:[ '’{thousands}]\d{{2,3}})*[ '’{thousands}]\d{{3}}"
    return re.compile(rf"(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?|(?i:inf(?:inity)?)")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", " '’,"), ",": str.maketrans(",", ".", " '’.")}


def shown_decimal(cells: Iterable[str]) -> str | None:
    """Return the decimal mark, if some cells can be read with one mark only and all agree."""
    marks = set()
    for cell in cells:
        if match := NUMBER.fullmatch(tidy(cell)):
            fitting = [mark for mark, form in _SPELLINGS.items() if form.fullmatch(match[2])]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks.pop() if len(marks) == 1 else None


def read_numbers(table: Table, column: int) -> tuple[Array, str | None]:
    """Return a column as floats, NaN where missing, and the unit typed beside its numbers."""
    cells = table.cells[column]
    unit = None
    if cells.dtype.kind in "iuf":
        values = cells.to_numpy(dtype=float)
    elif cells.dtype.kind == "m":
        values, unit = cells.to_numpy() / np.timedelta64(1, "s"), "s"
    else:
        codes, distinct = pd.factorize(cells)
        numbers, unit = _parse(table, column, list(distinct))
        values = np.append(numbers, np.nan)[codes]
    for code in table.options.missing:
        if kind_of(code) == "number":
            values = np.where(values == pd.to_numeric(code, errors="coerce"), np.nan, values)
    infinite = np.isinf(values)
    if infinite.any():
        raise _not_a_number(table, column, cells.iloc[infinite.argmax()], "a finite number")
    return values, unit


def _parse(table: Table, column: int, cells: list[object]) -> tuple[Array, str | None]:
    texts = [tidy(cell) for cell in cells]
    absent = MISSING | {code.lower() for code in table.options.missing}
    present = [i for i, text in enumerate(texts) if text.lower() not in absent]
    values = np.full(len(cells), np.nan)
    if not present:
        return values, None
    if kind_of(texts[present[0]]) == "clock":
        return _durations(table, column, cells, present), "s"

    parts = []
    for i in present:
        match = NUMBER.fullmatch(texts[i])
        if match is None:
            raise _not_a_number(table, column, cells[i], "a number")
        parts.append(match.groups(""))
    decimal = _decimal(table, column, [digits for _, digits, _ in parts])
    plain = []
    for i, (before, digits, _) in zip(present, parts, strict=True):
        if not _SPELLINGS[decimal].fullmatch(digits):
            wanted = f"a number with {decimal!r} as its decimal mark, like the others"
            raise _not_a_number(table, column, cells[i], wanted)
        plain.append("-" * ("-" in before) + digits.translate(_TO_PLAIN[decimal]))
    values[present] = np.array(plain, dtype=object).astype(float)

    units = [before.strip("+- ") + after for before, _, after in parts]
    # Zero is the same in every unit, and is often written without one.
    counts = Counter(unit for unit, i in zip(units, present, strict=True) if values[i] != 0)
    usual = counts.most_common(1)[0][0] if counts else ""
    if len(counts) > 1:
        if not all(map(find_unit, counts)):
            odd = next(
                i for unit, i in zip(units, present, strict=True) if unit != usual and values[i]
            )
            raise ValueError(
                f"{table.place(column, cells[odd])} holds {quote(cells[odd])}, but other numbers "
                f"there have {f'the unit {usual!r}' if usual else 'no unit'}. Write the column "
                f"in one unit; it has {quote_all([unit or 'none' for unit in counts], 5)}."
            )
        scales = {unit: SECONDS[find_unit(unit) or "s"] for unit in set(units)}
        values[present] *= np.array([scales[unit] for unit in units]) / scales[usual]
    return values, usual or None


def _durations(table: Table, column: int, cells: list[object], present: list[int]) -> Array:
    values = np.full(len(cells), np.nan)
    spans = pd.to_timedelta([tidy(cells[i]) for i in present], errors="coerce")
    if spans.hasnans:
        cell = cells[present[spans.isna().argmax()]]
        raise _not_a_number(table, column, cell, "a number or a duration such as 0:03:20")
    values[present] = spans / pd.Timedelta(seconds=1)
    return values


def _decimal(table: Table, column: int, numbers: list[str]) -> str:
    """Return the decimal mark of a column, or refuse if "1,234" could be read both ways."""
    if table.options.decimal is not None:
        return table.options.decimal
    marked = [number for number in numbers if "." in number or "," in number]
    if not marked:
        return "."
    misfits = {
        mark: sum(not form.fullmatch(number) for number in marked)
        for mark, form in _SPELLINGS.items()
    }
    if any(misfits.values()):
        return min(misfits, key=misfits.__getitem__)

    mark, other = (",", ".") if "," in marked[0] else (".", ",")
    # Decimals are either padded, and then whole numbers have them too, or they vary in length.
    has_whole = len(set(numbers) - {"0"}) > len(set(marked))
    if has_whole and (len(marked) >= 20 or any(number.endswith("0") for number in marked)):
        return other
    if table.decimal is not None:
        return table.decimal
    if table.separator == "," or (mark == "." and table.separator != ";"):
        return "."
    raise ValueError(
        message(
            "In {column}, {number} may have a decimal mark or a thousands separator. Pass "
            "{decimal=} for the first, or {other} for the second.",
            column=table.title(column),
            number=quote(marked[0]),
            decimal=mark,
            other=setting("decimal", other),
        )
    )


def _not_a_number(table: Table, column: int, cell: object, wanted: str) -> ValueError:
    return ValueError(
        message(
            "{place} holds {cell}, which is not {wanted}. Correct it, or pass {missing=} if "
            "it stands for a missing value.",
            place=table.place(column, cell),
            cell=quote(cell),
            wanted=wanted,
            missing=shorten(tidy(cell)),
        )
    )
