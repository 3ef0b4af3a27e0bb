"""A report's page of plots."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import takewhile
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from lqestim._base import message_of, unit_length
from lqestim.exceptions import UnstableQueueError
from lqestim.inference import stages
from lqestim.plotting import (
    DiagnosticsDisplay,
    ExponentDisplay,
    InflowDisplay,
    JobSizeDisplay,
    TailDisplay,
    WorkloadDisplay,
    draw_page,
    save_page,
)
from lqestim.report._wording import in_command_terms
from lqestim.report.answers._scenario import Scenario
from lqestim.report.presentation._phrases import level_of
from lqestim.report.presentation._sections import load_with_interval, rows_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lqestim.report._report import Report

#: Displays that share their axes.
Panel = list[Any]

_TITLES = {"waiting_time": "Waits", "busy_period": "Busy periods", "ruin": "Ruin"}
#: A dated record of at least this many seconds gets a calendar axis.
_CALENDAR = 3600


def draw(report: Report) -> Figure:
    """Return the page as a figure that pyplot knows of."""
    panels, heading = _compose(report)
    return draw_page(panels, pyplot=True, **heading)


def save_plots(report: Report, stream: BinaryIO, format: str, headed: bool = True) -> None:
    """Write the page. Beside the report itself, it need not be ``headed`` by a summary."""
    panels, heading = _compose(report)
    save_page(
        panels, stream, format=format, **heading if headed else {"notes": heading["notes"][1:]}
    )


def _compose(report: Report) -> tuple[list[Panel], dict[str, Any]]:
    panels: list[Panel] = []
    if report.data is None:
        raise ValueError("A row of a table of reports keeps no data. Analyse its series alone.")
    summary = f"{rows_of(report)}. "
    if report.answers_from is not None:
        rate = report.units.service(report.service_rate or 1.0)
        summary += f"Load {load_with_interval(report)} at {rate}. Answers: "
    notes = [summary + report.answers_reason]

    def add(title: str, make: Callable[[Report], Panel]) -> None:
        """Leave out a plot that the library cannot give, and say why on the page."""
        try:
            panels.extend(filter(None, [make(report)]))
        except UnstableQueueError:
            notes.append(f"{title}: no plot, as the load is 1 or more.")
        except (ArithmeticError, ValueError) as error:
            notes.append(f"{title}: no plot. {in_command_terms(message_of(error), report.units)}")

    add("Workload", _workload)
    if report.answers_from is not None:
        add("Inflow", _inflow)
        for quantity in _tails_shown(report):
            add(_TITLES[quantity], partial(_tail, quantity))
        add("Job sizes", _sizes)
    if report.answers_from == "model":
        add("Exponent", partial(_exponent, False))
        if sum(not isinstance(panel[0], WorkloadDisplay | InflowDisplay) for panel in panels) % 2:
            add("Exponent over α", partial(_exponent, True))
    if (check := report._drawing.model_check) is not None:
        panels.append([DiagnosticsDisplay(check, confidence_level=report.confidence_level)])
    title = PurePath(report.input.file).name
    return panels, {"title": title, "notes": notes, "warnings": report._drawing.doubts}


def _tails_shown(report: Report) -> list[str]:
    if report.command != "jobs":
        return ["waiting_time"] + ["busy_period"] * bool(report.replay and report.busy_period)
    if report.insurer:
        return ["ruin"]
    wants_ruin = "ruin" in report._drawing.curves or math.isfinite(_horizon(report))
    return ["waiting_time", "ruin" if wants_ruin else "busy_period"]


def _horizon(report: Report) -> float:
    return math.inf if report.ruin is None else report.ruin.horizon


def _with_band(display: Any, limits: Any, report: Report) -> Any:
    if limits and limits[0]:
        # The band ends at the first point that the record cannot support.
        kept = list(takewhile(bool, limits))
        display.low, display.high = np.transpose(kept + [[np.nan] * 2] * (len(limits) - len(kept)))
        display.band_name = f"{level_of(report)} pointwise band"
    return display


def _curve(report: Report, name: str) -> tuple[Any, Any]:
    """The points at which the bootstrap followed a curve, and its limits there."""
    x, estimate = report._drawing.curves.get(name, (None, None))
    return x, estimate and estimate.interval


def _in_units(panel: Panel, report: Report, time: float, work: float) -> Panel:
    """Show a panel in units that suit such a time and such an amount of work."""
    for display in panel:
        display.time_unit = report.units.time_scale(time)
        display.work_unit = report.units.work_scale(work)
    return panel


def _workload(report: Report) -> Panel:
    title = "Workload that the log causes" if report.command == "jobs" else "Workload"
    if report.insurer:
        title = "Fall of the reserve below its earlier peak"
    if report.answers_from is None:
        path = WorkloadDisplay.from_readings(report.data, title="Readings", draw=False)
        return _along_time([path], report, path.workloads.max() / 2)
    model = report.replay or report.model
    panel = [WorkloadDisplay.from_estimator(model, report.data, title=title, draw=False)]
    if report.what_if is not None and report.what_if.wait is not None and report.replay is not None:
        other = Scenario(*report._drawing.scenario).queue_of(stages(model)[1])
        panel[0].name = "As recorded"
        panel.append(WorkloadDisplay.from_queue(other, report.data, name="What if", draw=False))
    return _along_time(panel, report, panel[0].workloads.max() / 2)


def _inflow(report: Report) -> Panel:
    if report.data.shape[1] == 1 and report.command == "jobs":
        return []
    model = report.replay or report.model
    inflow = InflowDisplay.from_estimator(model, report.data, title="Inflow", draw=False)
    return _along_time([inflow], report, 1.0)


def _along_time(panel: Panel, report: Report, work: float) -> Panel:
    span = panel[0].times[-1] - panel[0].times[0]
    for display in panel if span < _CALENDAR else []:
        display.start = None
    return _in_units(panel, report, span / 5, work)


def _tail(quantity: str, report: Report) -> Panel:
    x, limits = _curve(report, quantity)
    settings: dict[str, Any] = {"quantity": quantity, "title": _TITLES[quantity]}
    if quantity == "ruin" and report.ruin is not None and math.isfinite(_horizon(report)):
        within = report.units.duration(report.ruin.horizon)
        settings |= {"horizon": report.ruin.horizon, "title": f"Ruin within {within}"}
        # Each point is slow, so the curve keeps to the reserves that the report has.
        if len(report.ruin.reserve) > 2:
            x, limits = report.ruin.reserve, report.ruin.probability.interval
    model = report.model if quantity == "ruin" else report.replay or report.model
    if report.buffer is not None and report.buffer.size != stages(model)[1].queue_.buffer:
        display = TailDisplay.from_queue(report.queue, x=x, draw=False, **settings)
    else:
        display = TailDisplay.from_estimator(
            model, report.data, x=x, n_resamples=0, draw=False, **settings
        )
    panel = [_with_band(display, limits, report)]
    if (truth := report._drawing.truth) is not None:
        panel.append(TailDisplay.from_estimator(truth, x=display.x, name="Job log", draw=False))
    return _in_units(panel, report, display.x[-1] / 2, display.x[-1] / 2)


def _sizes(report: Report) -> Panel:
    if (fitted := report._drawing.sizes) is None:
        return []
    x, limits = _curve(report, "sizes")
    labels: dict[str, Any] = {"title": f"{'Claim' if report.insurer else 'Job'} sizes", "x": x}
    log = report.data if report.command == "jobs" else None
    display = JobSizeDisplay.from_estimator(fitted, log, n_resamples=0, draw=False, **labels)
    panel = [_with_band(display, limits, report)]
    if (truth := report._drawing.truth) is not None:
        labels |= {"xscale": display.xscale, "name": "Job log"}
        panel.append(JobSizeDisplay.from_estimator(truth, draw=False, **labels))
    return _in_units(panel, report, 1.0, display.x[-1] / 2)


def _exponent(per_alpha: bool, report: Report) -> Panel:
    alpha, limits = _curve(report, "exponent")
    title = "Exponent over α" if per_alpha else "Exponent"
    labels: dict[str, Any] = {"title": title, "per_alpha": per_alpha, "draw": False}
    display = ExponentDisplay.from_estimator(
        report.model, alpha=alpha, confidence_level=report.confidence_level, **labels
    )
    panel = [_with_band(display, limits, report)]
    if (truth := report._drawing.truth) is not None:
        labels |= {"alpha": display.alpha, "name": "Job log"}
        panel.append(ExponentDisplay.from_estimator(truth, **labels))
    units = report.units
    time = (
        (unit_length(units.per, units.time), units.per) if units.per and units.time else units.time
    )
    for display in panel:
        display.time_unit, display.work_unit = time, units.work
    return panel
