"""A report as plain text."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from lqestim.report._wording import visible
from lqestim.report.presentation._outline import sections
from lqestim.report.presentation._phrases import Section, Table

if TYPE_CHECKING:
    from lqestim.report._report import Report

_WIDTH, _MARGIN = 88, 14


def as_text(report: Report) -> str:
    """Return the whole report."""
    return "\n\n".join(block(title, section) for title, section in sections(report))


def block(title: str, section: Section) -> str:
    """Return a section, wrapped, with its title in the margin."""
    lines = []
    for item in section:
        if isinstance(item, Table):
            lines += table_lines(item)
        else:
            lines += textwrap.wrap(
                visible(item),
                _WIDTH - _MARGIN,
                subsequent_indent="  " * item.startswith("- "),
                break_on_hyphens=False,
                break_long_words=False,
            )
    return "\n".join(f"{'' if i else title:<{_MARGIN}}{line}" for i, line in enumerate(lines))


def table_lines(table: Table) -> list[str]:
    """Return a table's rows, with the first column aligned left and the others right."""
    columns = []
    for i, column in enumerate(table.columns()):
        cells = [visible(cell) for cell in column]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if i else cell.ljust(width) for cell in cells])
    return ["   ".join(row).rstrip() for row in zip(*columns, strict=True)]
