"""The pieces that a report's sections are made of."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from lqestim.report._figures import exact, figure, percent
from lqestim.report._parts import Estimate

if TYPE_CHECKING:
    from lqestim.report._report import Report

Spell = Callable[[float], str]


class Table(list[Sequence[str]]):
    """Rows of cells, after a row of headings. The first column holds the rows' names."""

    def columns(self) -> list[tuple[str, ...]]:
        """Return the columns that are not blank."""
        return [column for column in zip(*self, strict=True) if any(column)]


#: Paragraphs and tables. A paragraph that begins with "- " is an item of a list.
Section = list[str | Table]


def level_of(report: Report) -> str:
    """Return "95%"."""
    return f"{exact(100 * report.confidence_level)}%"


def span_of(interval: Any, spell: Spell = figure) -> str:
    """Return "0.6 to 0.7", or nothing if there is no interval."""
    return "" if interval is None else f"{spell(interval[0])} to {spell(interval[1])}"


def with_interval(estimate: Estimate, spell: Spell = figure) -> str:
    """Return "0.65 (0.6 to 0.7)"."""
    span = span_of(estimate.interval, spell)
    return value_of(estimate, spell) + (f" ({span})" if span else "")


def value_of(estimate: Estimate, spell: Spell = figure) -> str:
    """Return "0.65", or "0.65 or more" for a lower limit."""
    is_open = estimate.lower_limit and math.isfinite(estimate.value)
    return spell(estimate.value) + " or more" * bool(is_open)


def each_of(estimate: Estimate) -> list[Estimate]:
    """Return the estimate of a list of figures as a list of estimates."""
    intervals = estimate.interval or [None] * len(estimate.value)
    marks = estimate.lower_limit or [None] * len(estimate.value)
    return [Estimate(*each) for each in zip(estimate.value, intervals, marks, strict=True)]


def interval_column(rows: Sequence[Estimate], report: Report, spell: Spell) -> list[str]:
    """Return a table's column of intervals, which is blank if there is none."""
    spans = [span_of(row.interval, spell) for row in rows]
    return [f"{level_of(report)} interval" * any(spans), *spans]


def list_percentiles(percentiles: Sequence[float], values: Estimate, spell: Spell) -> str:
    """Return "50% within 3 ms, 90% within 8 ms"."""
    pairs = zip(percentiles, each_of(values), strict=True)
    return ", ".join(f"{p}% within {with_interval(value, spell)}" for p, value in pairs)


def chance(probability: float) -> str:
    """Return a probability as a percentage, down to where it can be trusted."""
    return "<0.0001%" if 0 < probability < 1e-6 else percent(probability)
