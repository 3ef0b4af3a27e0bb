"""Read JSON of any shape, as one document or one to a line, and choose its rows."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from lqestim._base import message, setting
from lqestim.io._cells import kind_of, words_of
from lqestim.io._names import ARRIVAL_WORDS, READINGS, SIZES, TIME_WORDS
from lqestim.io._options import GUESSED_ENCODING, Options, Remarks, quote, quote_all
from lqestim.io._rows import columns_named_in
from lqestim.io._table import Table
from lqestim.io.formats._broken_lines import are_few, report_broken
from lqestim.io.formats._dialects import find_dialect
from lqestim.io.formats._nested import Level, Path, flatten, short_names
from lqestim.io.formats._prometheus import is_prometheus, read_prometheus

_VALUE_WORDS = READINGS.words | READINGS.weaker_words | SIZES.words
#: The keys under which services state a unit, a code for "no reading", and a next page.
_UNIT_KEY = re.compile(r"(?i)(.*\.)?(units?|unitCode|unit_of_measure)")
_MISSING_KEY = re.compile(r"(?i)(.*\.)?no_?data_?value")
_NEXT_KEY = re.compile(r"(?i)next|next_?(page_?)?token")


def read_json(text: bytes, options: Options, remarks: Remarks) -> Table:
    """Return the table in a JSON text."""
    try:
        document = _parse(text, remarks)
        if is_prometheus(document):
            return read_prometheus(document, options, remarks)
        root = flatten(document)
    except RecursionError:
        raise ValueError("The JSON is nested too deeply.") from None
    for key, (token,) in root.columns.items():
        if token and _NEXT_KEY.fullmatch(key):
            remarks.warnings.append(f"The JSON has a {quote(key)}, so it is one page of several.")

    levels = {path: level for level in root.all_levels() for path in level.columns}
    dialect = find_dialect(list(levels))
    usual = dialect.value_among(levels) if dialect else None
    level = _choose_level(levels, options, usual)
    around = [path for outer in level.lineage()[1:] for path in outer.columns]
    paths = [*level.columns, *_telling(around, levels, options)]
    frame = pd.DataFrame({path: level.column(path) for path in paths})
    table = Table.of_rows(frame, "JSON", options, remarks)
    table.names, table.paths = short_names(paths, set(level.columns)), paths
    table.decimal = "."
    _describe(table, level, levels)
    if dialect:
        named = (
            None
            if options.value is None
            else paths[table.find(options.value, options.value_option)]
        )
        dialect.describe(table, paths, named or usual)
    return table


def _parse(text: bytes, remarks: Remarks) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        advice = " " + GUESSED_ENCODING if GUESSED_ENCODING in remarks.notes else ""
        damage = ValueError(f"The JSON is damaged or cut short: {error}." + advice)
    records, broken = [], {}
    for number, line in enumerate(text.decode().split("\n"), 1):
        try:
            records.append(json.loads(line))
        except json.JSONDecodeError:
            if line.strip():
                broken[number] = line
    if not are_few(len(broken), len(records)) or not all(type(r) in (dict, list) for r in records):
        raise damage
    report_broken(broken, remarks)
    return records


def _named(wanted: object, paths: list[Path]) -> list[Path]:
    """Return the paths that a name given by the user may mean."""
    key = "".join(words_of(str(wanted)))
    ends = [path for path in paths if f".{path}".lower().endswith(f".{wanted}".lower())]
    return ends or [path for path in paths if len(key) > 2 and key in "".join(words_of(path))]


def _choose_level(levels: dict[Path, Level], options: Options, usual: Path | None) -> Level:
    """Return the level whose items are the rows: that of the values, or else the likeliest."""
    candidates = list(dict.fromkeys(levels.values()))
    if options.value is None and usual is not None:
        candidates = [levels[usual]]
    elif options.value is not None and (named := _named(options.value, list(levels))):
        candidates = list(dict.fromkeys(levels[path] for path in named))
    if times := {levels[path] for path in _named(options.time or "", list(levels))}:
        candidates = [each for each in candidates if times & set(each.lineage())] or candidates
    best = max(candidates, key=_likelihood, default=None)
    if best is None or (best.size == 1 and not _likelihood(best)[2]):
        raise ValueError("The JSON holds neither a list of records nor lists of numbers.")
    rivals = [each for each in candidates if _likelihood(each)[:-1] == _likelihood(best)[:-1]]
    rivals = [each for each in rivals if each not in best.lineage() and best not in each.lineage()]
    if rivals:
        paths = [(_measures(each) or [*each.columns])[-1] for each in (best, *rivals)]
        raise ValueError(
            message(
                "The JSON holds several lists of records, with the columns {paths}. Choose one, "
                "as in {choice}.",
                paths=quote_all(paths, 6),
                choice=setting(options.value_option, paths[0]),
            )
        )
    return best


def _measures(level: Level) -> list[Path]:
    """Return the columns of numbers that are no times."""
    numeric = (path for path in level.columns if _kind(level, path) == "number")
    return [path for path in numeric if not _is_time(level, path)]


def _likelihood(level: Level) -> tuple[int, ...]:
    numeric = _measures(level)
    timed = _timed_level(level)
    is_hinted = any(_VALUE_WORDS & _last_words(path) for path in numeric)
    return level.size > 1, bool(numeric), timed is not None, is_hinted, timed is level, level.size


def _timed_level(level: Level) -> Level | None:
    """Return the innermost level, from ``level`` outwards, that has times for its items."""
    several = (each for each in level.lineage() if each.size > 1 or each is level)
    return next((each for each in several if any(_is_time(each, p) for p in each.columns)), None)


def _last_words(path: Path) -> set[str]:
    return set(words_of(path.rpartition(".")[2]))


def _kind(level: Level, path: Path) -> str:
    return kind_of(next((cell for cell in level.columns[path] if cell is not None), ""))


def _is_time(level: Level, path: Path) -> bool:
    words, kind = _last_words(path), _kind(level, path)
    return kind == "date" or (
        kind != "text" and bool(words) and words <= TIME_WORDS | ARRIVAL_WORDS
    )


def _telling(around: list[Path], levels: dict[Path, Level], options: Options) -> list[Path]:
    """Return those of the paths around the rows that vary, state a unit, or that the user names."""
    names = [*columns_named_in(options.where), *options.by, options.time]
    wanted = {path for name in names if name is not None for path in _named(name, around)}
    return [
        path
        for path in around
        if path in wanted or _UNIT_KEY.fullmatch(path) or len(set(levels[path].columns[path])) > 1
    ]


def _describe(table: Table, level: Level, levels: dict[Path, Level]) -> None:
    """Tell ``table`` what the nesting and some common keys show."""
    lineage, paths = level.lineage(), table.paths
    timed = _timed_level(level) or level
    if timed is not level:
        table.places = np.arange(level.size) - np.repeat(
            level.counts.cumsum() - level.counts, level.counts
        )
    # What stands around the times describes a whole series.
    outer = lineage[lineage.index(timed) + 1 :]
    table.labels = [i for i, path in enumerate(paths) if levels[path] in outer]
    table.unit_column = next((i for i, path in enumerate(paths) if _UNIT_KEY.fullmatch(path)), None)
    if table.unit_column in table.labels:
        table.labels.remove(table.unit_column)
    for path, each in levels.items():
        if each in lineage and _MISSING_KEY.fullmatch(path):
            codes = {str(code) for code in each.columns[path] if code is not None}
            table.options.missing = (*table.options.missing, *sorted(codes))
