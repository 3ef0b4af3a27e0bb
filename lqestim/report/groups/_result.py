"""What the analyses of many series or periods have found."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

import pandas as pd

from lqestim import __version__
from lqestim._base import Notice, notice
from lqestim.persistence import Persistent
from lqestim.report.groups import _presentation
from lqestim.report.groups._table import csv_of, frame_of, needed_capacity
from lqestim.report.presentation._json import in_json_types

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lqestim.report._report import Report


@dataclass(repr=False, eq=False)
class Group(Persistent):
    """One row of a :class:`GroupReport`: a series, or one period of it.

    Attributes
    ----------
    labels : dict of str
        The series' label in each column of ``by``, and its ``"file"`` if there are several.
    report : Report or None
        None if the analysis failed. It has the figures and the text, but not ``data``, ``model``,
        ``queue`` or plots: for those, analyse the one series by itself.
    error : str or None
        Why it failed.
    start, end : datetime, float or None
        The period, if there is one.
    """

    labels: dict[str, str]
    report: Report | None = None
    error: str | None = None
    start: datetime | float | None = None
    end: datetime | float | None = None

    @property
    def key(self) -> dict[str, Any]:
        """The labels, and under ``"period"`` its start, as a number or an ISO date."""
        if self.start is None:
            return dict(self.labels)
        start = self.start.isoformat() if isinstance(self.start, datetime) else self.start
        return self.labels | {"period": start}

    @property
    def load(self) -> float | None:
        """The load, or None if there is none. ``reason`` then says why."""
        return None if self.report is None else self.report.load.value

    @property
    def reason(self) -> str | None:
        """Why the row has no load, no wait or no needed capacity."""
        if self.report is None:
            return self.error
        omitted = self.report.omitted
        return next((omitted[part] for part in ("load", "wait", "target") if part in omitted), None)

    def to_dict(self) -> dict[str, Any]:
        """Return the report's JSON, with ``key``, ``error`` and the needed capacity."""
        if self.report is None:
            return {"key": self.key, "error": self.error, "load": None}
        capacity, aim = needed_capacity(self.report)
        needed = {"required_service_rate": capacity, "required_for": aim}
        return {"key": self.key, "error": None} | self.report.to_dict() | in_json_types(needed)

    def __repr__(self) -> str:
        outcome = f"reason={self.reason!r}" if self.load is None else f"load={self.load:.3g}"
        return f"Group({self.key}, {outcome})"


@dataclass(repr=False, eq=False, kw_only=True)
class GroupReport(Persistent):
    """The outcome of an analysis with ``by`` or ``every``, or of several files.

    Print it for the table. It is also a sequence of its ``groups``.

    Attributes
    ----------
    groups : list of Group
        One for each series and period, worst first: from the highest load down, and then those
        without one.
    command : {"fit", "jobs"}
    files : list of str
    warnings : list of str
        About whole files and series. Each report has its own as well.

    See Also
    --------
    Report : What each group holds.

    Examples
    --------
    >>> import pandas as pd
    >>> import lqestim as lq
    >>> def link(name, load):
    ...     queue = lq.LevyQueue(lq.CompoundPoisson(load, size=1.0))
    ...     backlog = queue.simulate(range(2000), random_state=0)
    ...     return pd.DataFrame({"time": range(2000), "link": name, "backlog": backlog})
    >>> readings = pd.concat([link("north", 0.3), link("south", 0.8)])
    >>> table = lq.analyze_workload(readings, by="link")
    >>> [(group.key, round(group.load, 1)) for group in table]
    [({'link': 'south'}, 0.8), ({'link': 'north'}, 0.3)]
    """

    groups: list[Group]
    command: str
    files: list[str]
    warnings: list[str] = field(default_factory=list)

    @property
    def n_failed(self) -> int:
        """The number of groups that have an ``error`` in place of a report."""
        return sum(group.report is None for group in self.groups)

    @property
    def findings(self) -> list[Notice]:
        """Those about the files as a whole. Each row's report has its own."""
        return [notice("reading", text) for text in self.warnings]

    def __len__(self) -> int:
        return len(self.groups)

    def __iter__(self) -> Iterator[Group]:
        return iter(self.groups)

    def __getitem__(self, row: int) -> Group:
        return self.groups[row]

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with ``--json``, in JSON's own types."""
        return {
            "version": __version__,
            "command": self.command,
            "files": list(self.files),
            "n_failed": self.n_failed,
            "findings": in_json_types(self.findings),
            "warnings": list(self.warnings),
            "groups": [group.to_dict() for group in self.groups],
        }

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each group, with its labels, its period and its main figures."""
        return frame_of(self.groups)

    def to_csv(self) -> str:
        """Return the frame as CSV, in which no label can become a spreadsheet's formula."""
        return csv_of(self.to_frame())

    def to_html(self) -> str:
        """Return one self-contained page with the table and, given matplotlib, the plot."""
        return _presentation.as_page(self)

    def plot(self) -> Figure:
        """Return a matplotlib figure of the load over time or, without periods, of the highest."""
        return _presentation.draw(self)

    def __str__(self) -> str:
        return _presentation.as_text(self)

    def __repr__(self) -> str:
        return _presentation.as_text(self, _presentation.ROWS_AT_A_GLANCE)

    def _repr_html_(self) -> str:
        return _presentation.as_fragment(self, _presentation.ROWS_AT_A_GLANCE)
