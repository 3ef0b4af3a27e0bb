"""Which sections a report has, and in what order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from lqestim.report.presentation import _answer_sections as answers
from lqestim.report.presentation import _sections as findings
from lqestim.report.presentation._phrases import Section

if TYPE_CHECKING:
    from lqestim.report._report import Report


def sections(report: Report) -> Iterator[tuple[str, Section]]:
    """Yield the titles and the sections. A failed check comes before the figures it undermines."""
    insurer = report.insurer
    outline: list[tuple[str, str, Callable[..., Section]]] = [
        ("Read", "input", findings.write_input),
        ("Load", "load", findings.write_load),
        ("Stability", "stability", findings.write_stability),
        ("Parameters", "parameters", findings.write_parameters),
        ("Claims" if insurer else "Jobs", "jobs", findings.write_jobs),
        ("Ruin", "ruin", answers.write_ruin) if insurer else ("Wait", "wait", answers.write_wait),
        ("Target", "target", answers.write_target),
        ("What if", "what_if", answers.write_what_if),
    ]
    check = ("Model check", "model_check", findings.write_model_check)
    outline.insert(0 if report.failed_checks else 3, check)
    if not insurer:
        outline += [
            ("Busy period", "busy_period", answers.write_busy_period),
            ("Backlog", "ruin", answers.write_ruin),
        ]
    if report.command != "jobs":
        outline.append(("Exponent", "exponent", findings.write_exponent))
    outline += [
        ("Intervals", "bootstrap", findings.write_intervals),
        ("Truth", "truth", findings.write_truth),
    ]
    for title, name, write in outline:
        if name in report.omitted:
            yield title, [f"Not given. {report.omitted[name]}"]
        elif (part := getattr(report, name)) is not None:
            yield title, write(part, report)
