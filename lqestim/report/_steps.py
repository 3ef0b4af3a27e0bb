"""The two steps of an analysis, for readings or for jobs as its options say."""

from __future__ import annotations

from typing import Any

from lqestim.report import _jobs, _workload
from lqestim.report._analysis import Analysis
from lqestim.report._options import JobOptions


def read_data(source: Any, analysis: Analysis[Any]) -> None:
    """Begin the report with the data in a file, a frame or an array."""
    (_jobs if isinstance(analysis.options, JobOptions) else _workload).read_data(source, analysis)


def analyze(analysis: Analysis[Any]) -> None:
    """Complete a report that holds only its data."""
    (_jobs if isinstance(analysis.options, JobOptions) else _workload).analyze(analysis)


def read_and_analyze(source: Any, analysis: Analysis[Any]) -> None:
    """Make the whole report."""
    read_data(source, analysis)
    analyze(analysis)
