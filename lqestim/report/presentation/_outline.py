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
    """Yield the titles and the sections: the route and the answers first, the details later."""
    insurer = report.insurer
    outline: list[tuple[str, str, Callable[..., Section]]] = [
        ("Read", "input", findings.write_input),
        ("Load", "load", findings.write_load),
        ("Stability", "stability", findings.write_stability),
        ("Buffer", "buffer", answers.write_buffer),
        ("Readings", "readings", findings.write_readings),
        ("Parameters", "parameters", findings.write_parameters),
        ("Claims" if insurer else "Jobs", "jobs", findings.write_jobs),
        ("Heavy tail", "tail", answers.write_tail),
        ("Ruin", "ruin", answers.write_ruin) if insurer else ("Wait", "wait", answers.write_wait),
        ("Target", "target", answers.write_target),
        ("What if", "what_if", answers.write_what_if),
    ]
    if not insurer:
        outline += [
            ("Busy period", "busy_period", answers.write_busy_period),
            ("Backlog", "ruin", answers.write_ruin),
        ]
    outline.append(("Model check", "model_check", findings.write_model_check))
    if report.command != "jobs" and report.answers_from == "model":
        outline.append(("Exponent", "exponent", findings.write_exponent))
    outline += [
        ("Intervals", "bootstrap", findings.write_intervals),
        ("Truth", "truth", findings.write_truth),
    ]
    yield "Answers", [report.answers_reason]
    for title, name, write in outline:
        if name in report.omitted:
            # The first line has the reason for all that cannot be told.
            if report.omitted[name] not in report.answers_reason:
                yield title, [f"Not given. {report.omitted[name]}"]
        elif (part := getattr(report, name)) is not None:
            yield title, write(part, report)
