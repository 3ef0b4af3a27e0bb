"""Flatten nested records: each list that holds several items makes rows of its own."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lqestim import _limits
from lqestim._base import Array

#: The keys that lead to a value, joined by points.
Path: TypeAlias = str

#: A list in a list is a row if it is no longer than this.
_WIDEST_ROW = 30
#: With more keys than this in each of as many records, the keys are data.
_MOST_KEYS = 1000
# Keys that number or date the items of an object, which then stands for a list.
_ROW_KEY = re.compile(r"[\d.]+|\d{4}-\d\d-\d\d.*")


@dataclass(eq=False)
class Level:
    """The items of the lists at one place in a document, and their plain values by path."""

    size: int
    parent: Level | None = None
    #: How many of the items belong to each item of ``parent``.
    counts: Array = field(default_factory=lambda: np.ones(1, dtype=int))
    #: Whether the items are plain values, not records.
    is_plain: bool = False
    columns: dict[Path, list[Any]] = field(default_factory=dict)
    children: list[Level] = field(default_factory=list)

    def child(self, counts: Array, items: list[Any]) -> Level:
        """Return the level for some lists' items. Equally long lists of plain values share one."""
        is_plain = {dict, list}.isdisjoint(map(type, items))
        for child in self.children:
            if is_plain and child.is_plain and np.array_equal(child.counts, counts):
                return child
        _limits.check_rows(int(counts.sum()))
        self.children.append(Level(int(counts.sum()), self, counts, is_plain))
        return self.children[-1]

    def all_levels(self) -> Iterator[Level]:
        """Yield this level and all within it."""
        yield self
        for child in self.children:
            yield from child.all_levels()

    def lineage(self) -> list[Level]:
        """Return this level and those around it, the innermost first."""
        return [self, *(self.parent.lineage() if self.parent else [])]

    def column(self, path: Path) -> pd.Series:
        """Return a column of this level, or one from around it with its values repeated."""
        if path in self.columns:
            cells = [
                str(cell).lower() if type(cell) is bool else cell for cell in self.columns[path]
            ]
            column = pd.Series(cells, dtype=object).infer_objects()
            return column if column.dtype.kind in "iuf" else pd.Series(cells, dtype=object)
        assert self.parent is not None
        return self.parent.column(path).repeat(self.counts).reset_index(drop=True)


def flatten(document: Any) -> Level:
    """Return the outermost level of a document, which has one item."""
    root = Level(1)
    _walk([document], (), root)
    return root


def _walk(nodes: list[Any], keys: tuple[str, ...], level: Level, in_list: bool = False) -> None:
    """Add to ``level`` what stands at ``keys`` in each of its items."""
    kinds = set(map(type, nodes))
    if kinds - {dict, list, type(None)} or not kinds & {dict, list}:
        plain = [None if type(node) in (dict, list) else node for node in nodes]
        level.columns[".".join(keys)] = plain
    if dict in kinds:
        _walk_objects([node if type(node) is dict else {} for node in nodes], keys, level)
    if list in kinds:
        _walk_lists([node if type(node) is list else [] for node in nodes], keys, level, in_list)


def _walk_objects(nodes: list[dict[str, Any]], keys: tuple[str, ...], level: Level) -> None:
    names = list(dict.fromkeys(name for node in nodes for name in node))
    is_long = len(names) > (_WIDEST_ROW if len(nodes) > 1 else 2)
    if is_long and all(map(_ROW_KEY.fullmatch, names)):
        items = [item for node in nodes for item in node.values()]
        child = level.child(np.array(list(map(len, nodes))), items)
        if not names[-1].isdecimal() or len(names[-1]) > 9:
            child.columns.setdefault("time", [name for node in nodes for name in node])
        _walk(items, keys, child, in_list=True)
        return
    if min(len(names), len(nodes)) > _MOST_KEYS:
        raise ValueError(f"The records have {len(names):,} different keys, too many for columns.")
    for name in names:
        _walk([node.get(name) for node in nodes], (*keys, name), level)
    _name_by_header(nodes[0].get("columns"), keys, level)


def _name_by_header(header: Any, keys: tuple[str, ...], level: Level) -> None:
    """Name the cells of rows by the list "columns" beside them, as pandas and InfluxDB write."""
    if not isinstance(header, list) or not all(isinstance(name, str) for name in header):
        return
    for child in level.children:
        numbered = [path for path in child.columns if path.rpartition(".")[2].isdecimal()]
        if len(numbered) == len(header):
            for path, name in zip(numbered, header, strict=True):
                child.columns[".".join((*keys, name))] = child.columns.pop(path)


def _walk_lists(nodes: list[list[Any]], keys: tuple[str, ...], level: Level, in_list: bool) -> None:
    counts = np.array(list(map(len, nodes)))
    longest, first = counts.max(), max(nodes, key=len)
    is_row = in_list and longest <= _WIDEST_ROW and not any(type(item) is dict for item in first)
    # A few long lists of equal length are columns.
    lengths = {len(item) if type(item) is list else 0 for item in first[: _WIDEST_ROW + 1]}
    holds_columns = longest <= _WIDEST_ROW and len(lengths) == 1 and min(lengths) > _WIDEST_ROW
    if is_row or holds_columns:
        for i in range(longest):
            _walk(
                [node[i] if i < len(node) else None for node in nodes], (*keys, str(i + 1)), level
            )
    elif longest == 1:
        _walk([node[0] if node else None for node in nodes], keys, level)
    elif longest > 1:
        items = [item for node in nodes for item in node]
        _walk(items, keys, level.child(counts, items), in_list=True)


def short_names(paths: list[Path], own: set[Path]) -> list[str]:
    """Return the shortest end of each path that tells it apart. ``own`` paths choose first."""
    names: dict[Path, str] = {}
    for group in ([path for path in paths if path in own], paths):
        waiting, length = [path for path in group if path not in names], 1
        while waiting:
            ends = {path: ".".join(path.split(".")[-length:]) for path in waiting}
            counts = Counter([*ends.values(), *names.values()])
            names |= {path: end for path, end in ends.items() if counts[end] == 1 or end == path}
            waiting, length = [path for path in waiting if path not in names], length + 1
    return ["" if names[path].isdecimal() else names[path] for path in paths]
