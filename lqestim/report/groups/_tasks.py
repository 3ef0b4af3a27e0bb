"""What a worker does: analyse a series, or settle what its periods share and analyse those."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from lqestim._base import message_of
from lqestim.report._analysis import Analysis
from lqestim.report._options import Options
from lqestim.report._report import Drawing, Report
from lqestim.report._source import describe
from lqestim.report._steps import analyze, read_data
from lqestim.report._units import Units
from lqestim.report._wording import in_command_terms
from lqestim.report.groups._pieces import Piece, divide
from lqestim.report.groups._result import Group

#: What the report of a period takes over from that of its whole series.
_INHERITED = ("delay", "service_rate_assumed", "service_rate_interval")
#: The options that only ask for answers, which the whole need not give.
_QUESTIONS = ("target_wait", "target_level", "target_loss", "what_if", "growth")


@dataclass
class SeriesTask:
    """The rows of one series, not yet read, and the file that they are from."""

    labels: dict[str, str]
    file: str
    part: Any
    options: Options

    def row(self, report: Report | None = None, error: str | None = None) -> Group:
        return Group(self.labels, report, error)


@dataclass
class PeriodTask:
    """The rows of one period, and the options and the report of the whole series."""

    labels: dict[str, str]
    piece: Piece
    options: Options
    whole: Report

    def row(self, report: Report | None = None, error: str | None = None) -> Group:
        return Group(self.labels, report, error, self.piece.period.start, self.piece.period.end)


def analyze_series(task: SeriesTask) -> Group:
    """Return the row of a whole series."""
    return task.row(*_attempt(Analysis(task.options), partial(_read_and_analyze, task)))


def analyze_period(task: PeriodTask) -> Group:
    """Return the row of one period."""
    return task.row(*_attempt(Analysis(task.options), partial(_analyze_piece, task)))


def plan_periods(task: SeriesTask) -> list[PeriodTask] | Group:
    """Analyse a series as a whole, and cut it. If the whole has no load, return its one row."""
    periods: list[PeriodTask] = []

    def steps(analysis: Analysis[Any]) -> None:
        _read(task, analysis)
        whole, notes = analysis.report, list(analysis.report.input.notes)
        analyze(analysis)
        if whole.load.value is not None:
            options, pieces = divide(analysis, task.options)
            periods.extend(PeriodTask(task.labels, piece, options, whole) for piece in pieces)
            whole.input.notes = notes

    unasked: dict[str, Any] = dict.fromkeys(_QUESTIONS)
    analysis = Analysis(replace(task.options, n_resamples=0, **unasked))
    whole, error = _attempt(analysis, steps)
    if whole is None or not periods:
        return task.row(whole, error)
    # Only what was said of the reading holds for the periods.
    whole.warnings = [str(each.text) for each in whole.findings if each.code == "reading"]
    return periods


def explain(error: Exception, units: Units | None = None) -> str:
    """Return the reason of a row. An error that the library did not mean has its type in front."""
    text = in_command_terms(message_of(error), units)
    return text if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {text}"


def _attempt(
    analysis: Analysis[Any], steps: Callable[[Analysis[Any]], None]
) -> tuple[Report | None, str | None]:
    try:
        return _slim(analysis.run(steps)), None
    except Exception as error:
        return None, explain(error, analysis.units)


def _read(task: SeriesTask, analysis: Analysis[Any]) -> None:
    read_data(task.part, analysis)
    analysis.report.input.file = task.file


def _read_and_analyze(task: SeriesTask, analysis: Analysis[Any]) -> None:
    _read(task, analysis)
    analyze(analysis)


def _analyze_piece(task: PeriodTask, analysis: Analysis[Any]) -> None:
    whole, (period, data, waits) = task.whole, task.piece
    analysis.units, analysis.recorded_waits = whole.units, waits
    source = describe(data, whole.input.file)
    source.n_rows = period.rows.stop - period.rows.start
    source.n_missing = int(data.iloc[:, -1].isna().sum())
    source.notes = list(whole.input.notes)
    report = analysis.begin(whole.command, data, source)
    report.delay = whole.delay
    analyze(analysis)
    report.n_observations -= len(data) - source.n_rows
    for name in _INHERITED:
        setattr(report, name, getattr(whole, name))


def _slim(report: Report) -> Report:
    """Drop all that grows with the length of the record."""
    report.model = report.replay = report.data = None
    report._drawing = Drawing()
    return report
