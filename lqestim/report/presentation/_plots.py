"""The page of plots that ``--plot`` writes."""

from __future__ import annotations

import contextlib
import math
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.cli._files import replacing
from lqestim.cli._messages import in_command_terms
from lqestim.cli._questions import Questions
from lqestim.cli._report import Report
from lqestim.cli._units import figure
from lqestim.cli._values import Quantity
from lqestim.exceptions import UnstableQueueError
from lqestim.plotting import (
    DiagnosticsDisplay,
    ExponentDisplay,
    JobSizeDisplay,
    TailDisplay,
    WorkloadDisplay,
    save_page,
)

_TITLES = {"waiting_time": "Waits", "busy_period": "Busy periods", "ruin": "Ruin"}
#: A dated record of at least this many seconds gets a calendar axis.
_CALENDAR = 3600
_MOST_ROWS_REFITTED = 100_000


class Page:
    """Make it before ``questions.add_intervals``, so that the one bootstrap gives its bands too."""

    def __init__(self, report: Report, questions: Questions, args: Namespace) -> None:
        self.report, self.questions, self.args = report, questions, args
        self._horizon = report.units.to_time(getattr(args, "horizon", None)) or math.inf
        self._notes: list[str] = []
        self._curves: dict[str, tuple[Any, Any]] = {}
        for quantity in self._quantities():
            with self._attempt(_TITLES[quantity]):
                self._plan_tail(quantity)
        if report.facts["command"] == "jobs":
            x = JobSizeDisplay.from_estimator(report.model, draw=False).x
            self._ask("sizes", x, partial(_size_tail, x))
            alpha = ExponentDisplay.from_estimator(report.model, draw=False).alpha
            self._ask("exponent", alpha, partial(_exponent, alpha))

    def _quantities(self) -> list[str]:
        facts, args = self.report.facts, self.args
        if facts["command"] != "jobs":
            return ["waiting_time"]
        if facts["insurer"]:
            return ["ruin"]
        return ["waiting_time", "ruin" if args.reserve or args.horizon else "busy_period"]

    def _plan_tail(self, quantity: str) -> None:
        if quantity == "ruin" and self._horizon < math.inf:
            # Each point is slow, so the curve keeps to the reserves that the report has.
            if (known := self.report.sources.get("ruin")) is not None:
                self._curves[quantity] = known if len(known[0]) > 2 else (None, None)
            return
        x = TailDisplay.from_estimator(self.report.model, quantity=quantity, draw=False).x
        # The law of the busy period is too slow to work out for every replicate.
        self._ask(quantity, x, None if quantity == "busy_period" else partial(_tail, quantity, x))

    def _ask(self, name: str, x: Array, question: Any) -> None:
        if question is not None:
            self.questions.ask({}, name, question)
        self._curves[name] = x, question

    @contextlib.contextmanager
    def _attempt(self, name: str) -> Iterator[None]:
        """Leave out a plot that the library cannot give, and say why on the page."""
        try:
            yield
        except UnstableQueueError:
            self._notes.append(f"{name}: no plot, as the load is 1 or more.")
        except (ArithmeticError, ValueError) as error:
            self._notes.append(f"{name}: no plot. {in_command_terms(str(error))}")

    def write(self, name: str, warnings: list[str]) -> None:
        """Write the page to the file ``name``, with the ``warnings`` above the plots."""
        report, panels = self.report, []
        makers = [("Workload", self._workload)]
        makers += [(_TITLES[q], partial(self._tails, q)) for q in self._curves if q in _TITLES]
        makers += [("Job sizes", self._sizes), ("Exponent", partial(self._exponents, False))]
        for title, make in makers:
            with self._attempt(title):
                panels.append(make())
        panels = [panel for panel in panels if panel]
        if sum(not isinstance(panel[0], WorkloadDisplay) for panel in panels) % 2:
            with self._attempt("Exponent over α"):
                panels.append(self._exponents(True))
        if (check := report.sources.get("model_check")) is not None:
            panels.append([DiagnosticsDisplay(check, confidence_level=self.args.confidence)])
        with replacing(name) as stream:
            save_page(
                panels,
                stream,
                format=Path(name).suffix[1:],
                title=Path(report.facts["input"]["file"]).name,
                notes=[self._summary(), *self._notes],
                warnings=warnings,
            )

    def _summary(self) -> str:
        facts = self.report.facts
        rows = "claims" if facts.get("insurer") else "jobs"
        rows = rows if facts["command"] == "jobs" else "readings"
        text = f"{facts['n_observations']:,} {rows}. Load {figure(facts['load'])}"
        if facts["load_interval"] is not None:
            low, high = map(figure, facts["load_interval"])
            text += f" ({100 * facts['confidence_level']:.6g}% interval {low} to {high})"
        return f"{text} at {self.report.units.service(facts['service_rate'])}."

    def _band(self, name: str) -> dict[str, Any]:
        """The keywords that give a curve its band, if there was a bootstrap."""
        x, question = self._curves[name]
        return {
            "x": x,
            "bootstrap_result": self.questions.result_of(question),
            "confidence_level": self.args.confidence,
            "n_resamples": 0,
        }

    def _in_units(self, panel: list[Any], time: float, work: float) -> list[Any]:
        """Show a panel in units that suit such a time and such an amount of work."""
        units = self.report.units
        for display in panel:
            display.time_unit, display.work_unit = units.time_scale(time), units.work_scale(work)
        return panel

    def _workload(self) -> list[Any]:
        report = self.report
        title = "Workload that the log causes" if report.facts["command"] == "jobs" else "Workload"
        if report.facts.get("insurer"):
            title = "Fall of the reserve below its earlier peak"
        path = WorkloadDisplay.from_estimator(report.model, report.data, title=title, draw=False)
        span = path.times[-1] - path.times[0]
        if span < _CALENDAR:
            path.start = None
        return self._in_units([path], span / 5, path.workloads.max() / 2)

    def _tails(self, quantity: str) -> list[Any]:
        report, title = self.report, _TITLES[quantity]
        settings: dict[str, Any] = self._band(quantity) | {"quantity": quantity, "title": title}
        if quantity == "ruin" and self._horizon < math.inf:
            within = report.units.duration(self._horizon)
            settings |= {"horizon": self._horizon, "title": f"{title} within {within}"}
        panel = [TailDisplay.from_estimator(report.model, report.data, **settings, draw=False)]
        x = panel[0].x
        if (truth := report.sources.get("truth")) is not None:
            panel.append(TailDisplay.from_estimator(truth, x=x, name="Job log", draw=False))
        return self._in_units(panel, x[-1] / 2, x[-1] / 2)

    def _sizes(self) -> list[Any]:
        report = self.report
        labels: dict[str, Any] = {"title": "Job sizes", "draw": False}
        if "sizes" in self._curves:
            labels |= {"title": "Claim sizes"} if report.facts["insurer"] else {}
            labels |= self._band("sizes")
            panel = [JobSizeDisplay.from_estimator(report.model, report.data, **labels)]
        elif "job_sizes" in report.sources:
            # These sizes have an estimator of their own, so the one bootstrap gives them no band.
            affordable = report.facts["bootstrap"] and len(report.data) <= _MOST_ROWS_REFITTED
            panel = [
                JobSizeDisplay.from_estimator(
                    *report.sources["job_sizes"],
                    n_resamples=min(report.facts["bootstrap"]["n_resamples"], 39)
                    if affordable
                    else 0,
                    confidence_level=self.args.confidence,
                    random_state=self.args.seed,
                    **labels,
                )
            ]
        else:
            return []
        x, scale = panel[0].x, panel[0].xscale
        if (truth := report.sources.get("truth")) is not None:
            labels |= {"x": x, "xscale": scale, "name": "Job log"}
            panel.append(JobSizeDisplay.from_estimator(truth, **labels))
        return self._in_units(panel, 1.0, x[-1] / 2)

    def _exponents(self, per_alpha: bool) -> list[Any]:
        report = self.report
        title = "Exponent over α" if per_alpha else "Exponent"
        labels: dict[str, Any] = {"title": title, "per_alpha": per_alpha, "draw": False}
        band: dict[str, Any] = {"confidence_level": self.args.confidence}
        if "exponent" in self._curves:
            band = self._band("exponent") | {"band": "pointwise"}
            band["alpha"] = band.pop("x")
        panel: list[Any] = [ExponentDisplay.from_estimator(report.model, **labels, **band)]
        if (truth := report.sources.get("truth")) is not None:
            labels |= {"alpha": panel[0].alpha, "name": "Job log"}
            panel.append(ExponentDisplay.from_estimator(truth, **labels))
        units = report.units
        time = (units.to_time(Quantity(1, units.per)), units.per) if units.per else units.time
        for display in panel:
            display.time_unit, display.work_unit = time, units.work
        return panel


def _tail(quantity: str, x: Array, estimator: Any) -> Array:
    try:
        return TailDisplay.from_estimator(estimator, quantity=quantity, x=x, draw=False).probability
    except UnstableQueueError:
        return np.ones(len(x))


def _size_tail(x: Array, estimator: Any) -> Array:
    return estimator.size_.sf(x)


def _exponent(alpha: Array, estimator: Any) -> Array:
    return estimator.queue_.exponent(alpha)
