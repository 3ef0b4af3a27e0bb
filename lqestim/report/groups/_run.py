"""From files and options to the table: split them into series, and hand those to the workers."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from lqestim._base import message, message_of, warn
from lqestim.io import Split, split_series
from lqestim.report._options import JobOptions, Options
from lqestim.report._progress import Progress
from lqestim.report._source import name_of
from lqestim.report._units import Units
from lqestim.report._wording import for_analysis, in_command_terms
from lqestim.report.groups._pool import Pool
from lqestim.report.groups._result import Group, GroupReport
from lqestim.report.groups._table import free_name
from lqestim.report.groups._tasks import (
    PeriodTask,
    SeriesTask,
    analyze_period,
    analyze_series,
    explain,
    plan_periods,
)

_FATAL = "Its worker process died, perhaps for lack of memory."


def wants_groups(data: Any, options: Options) -> bool:
    """Tell whether the result is a table of reports."""
    return options.by is not None or options.every is not None or _is_list_of_files(data)


def analyze_groups(data: Any, options: Options, progress: Progress | None = None) -> GroupReport:
    """Analyse each series and period. Without ``progress``, the files' warnings are raised too."""
    pool = Pool(options.n_jobs, progress or Progress(quiet=True), options.quiet)
    if progress is not None:
        progress.stage("reading")
    series = _Series(data, options)
    groups = list(series.unread)
    if options.every is None:
        groups += pool.map(analyze_series, series, _died, "series")
    else:
        plans = pool.map(plan_periods, series, _died, "series")
        groups += [plan for plan in plans if isinstance(plan, Group)]
        periods = [task for plan in plans if isinstance(plan, list) for task in plan]
        for first in (plan[0] for plan in plans if isinstance(plan, list)):
            name = ", ".join(first.labels.values())
            series.warnings += [f"{name}: " * bool(name) + text for text in first.whole.warnings]
        groups += pool.map(analyze_period, periods, _died, "periods")
    for text in series.warnings if progress is None else ():
        warn("reading", for_analysis(text, Units(None)))
    return GroupReport(
        groups=sorted(groups, key=_rank),
        command="jobs" if isinstance(options, JobOptions) else "fit",
        files=series.files,
        warnings=[in_command_terms(text) for text in series.warnings],
    )


class _Series(Sequence[SeriesTask]):
    """The series of all files. Each is cut out only when a worker is ready for it."""

    def __init__(self, data: Any, options: Options) -> None:
        self._several = _is_list_of_files(data)
        sources = {name_of(source): source for source in (data if self._several else [data])}
        self.files, self.unread, self.warnings = list(sources), list[Group](), list[str]()
        # A row has no bootstrap unless asked, which would cost it ten times as much or more.
        self._options = replace(
            options, n_resamples=options.n_resamples or 0, n_jobs=1, quiet=True, scheduler=None
        )
        self._entries: list[tuple[str, Split, int]] = []
        for file, source in sources.items():
            try:
                split = _split(source, options)
            except Exception as error:
                if self._several:
                    self.unread.append(Group({"file": file}, error=explain(error)))
                    continue
                if isinstance(error, ValueError):
                    error.args = (for_analysis(message_of(error), Units(None)),)
                raise
            self.warnings += [f"{file}: " * self._several + text for text in split.warnings]
            self._entries += [(file, split, number) for number in range(len(split))]

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: int) -> SeriesTask:  # type: ignore[override]
        file, split, number = self._entries[index]
        part, labels = split[number], {"file": file} if self._several else {}
        taken = [*labels, *["period"] * (self._options.every is not None)]
        labels |= {free_name(name, taken): label for name, label in part.labels.items()}
        return SeriesTask(labels, file, part, self._options)


def _split(source: Any, options: Any) -> Split:
    by = _columns(options.by)
    if isinstance(options, JobOptions):
        return split_series(source, by, jobs=True, size=options.size, **options.reading)
    interval = Units("s").to_time(options.interval)
    return split_series(source, by, value=options.value, interval=interval, **options.reading)


def _columns(by: Any) -> list[str | int]:
    """Return the columns that ``by`` names, in a list or between commas."""
    given = [] if by is None else by if isinstance(by, list | tuple) else [by]
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in given):
        raise ValueError(message("{by} must name a column or several, got {got!r}.", got=by))
    return [
        part for name in given for part in (name.split(",") if isinstance(name, str) else [name])
    ]


def _is_list_of_files(data: Any) -> bool:
    if not isinstance(data, list | tuple) or not data:
        return False
    return all(isinstance(item, str | os.PathLike) for item in data) and not _are_numbers(data)


def _are_numbers(texts: Sequence[Any]) -> bool:
    """Tell readings that are spelled out from the names of files."""
    return not os.path.exists(texts[0]) and bool(pd.notna(pd.to_numeric(str(texts[0]), "coerce")))


def _died(task: SeriesTask | PeriodTask) -> Group:
    return task.row(error=_FATAL)


def _rank(group: Group) -> tuple[int, float]:
    """The highest load first, then what cannot be told, then what failed. Ties keep their order."""
    if group.report is not None and group.load is not None:
        return 0, -group.report.deciding_load.value
    return 1 + (group.report is None), 0.0
