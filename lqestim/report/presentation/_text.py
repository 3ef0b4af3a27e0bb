"""The pieces that the printed report is made of."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from lqestim.cli._messages import visible
from lqestim.cli._units import exact, figure

Facts = dict[str, Any]

_WIDTH, _MARGIN = 88, 14


class Table(list[Sequence[str]]):
    """Rows of cells. The first column is aligned left and the others right."""

    def lines(self) -> list[str]:
        widths = [max(map(len, column)) for column in zip(*self, strict=True)]
        return [
            "   ".join(
                cell.rjust(width) if i else cell.ljust(width)
                for i, (cell, width) in enumerate(zip(row, widths, strict=True))
                if width
            ).rstrip()
            for row in self
        ]


Section = list[str | Table]


def block(title: str, section: Section) -> str:
    """Return a section, wrapped, with its title in the margin."""
    lines = []
    for item in section:
        if isinstance(item, Table):
            lines += item.lines()
        else:
            indent = "  " * item.startswith("- ")
            lines += textwrap.wrap(
                visible(item),
                _WIDTH - _MARGIN,
                subsequent_indent=indent,
                break_on_hyphens=False,
                break_long_words=False,
            )
    return "\n".join(f"{'' if i else title:<{_MARGIN}}{line}" for i, line in enumerate(lines))


def level_of(facts: Facts) -> str:
    """Return "95%"."""
    return f"{exact(100 * facts['confidence_level'])}%"


def span_of(interval: Any, spell: Callable[[float], str] = figure) -> str:
    """Return "0.6 to 0.7", or nothing if there is no interval."""
    return "" if interval is None else f"{spell(interval[0])} to {spell(interval[1])}"


def with_interval(place: Facts, key: str, spell: Callable[[float], str] = figure) -> str:
    """Return "0.65 (0.6 to 0.7)" for ``place[key]`` and the interval beside it."""
    span = span_of(place.get(f"{key}_interval"), spell)
    return spell(place[key]) + (f" ({span})" if span else "")


def list_percentiles(percentiles: Any, values: Any, spell: Callable[[float], str]) -> str:
    """Return "50% within 3 ms, 90% within 8 ms"."""
    return ", ".join(f"{p}% within {spell(v)}" for p, v in zip(percentiles, values, strict=True))
