"""Choose and fit the model of some readings: their sampling, base delay, rate and buffer."""

from __future__ import annotations

from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline

from lqestim._base import cannot_tell, collecting, message, pass_on
from lqestim.estimators import (
    DelayToWorkload,
    GridProbeExponentEstimator,
    ParametricEstimator,
    PoissonProbeExponentEstimator,
    ReplayEstimator,
)
from lqestim.exceptions import CannotTellError
from lqestim.io import FORMAT as PING
from lqestim.io import count_of, seconds_of
from lqestim.methods import family_name
from lqestim.records import looks_poisson
from lqestim.report._analysis import Analysis
from lqestim.report._options import WorkloadOptions
from lqestim.report._parts import Delay, Sampling
from lqestim.report._values import Quantity
from lqestim.report.presentation._sections import column_title

_SCHEME_OF_METHOD = {
    "two_step": "poisson",
    "direct": "poisson",
    "probe": "grid",
    "all_points": "grid",
}
#: A ceiling within this share of a stated buffer is that buffer.
_SAME_BUFFER = 0.1
#: This share of regular times, picked at random, is close enough to a Poisson process.
_THINNED = 1 / 6
#: Up to this share of zeros among delays are lost probes, not an idle queue.
_MOST_ZEROS = 0.02


class WorkloadModel:
    """The steps from the readings to a fitted model, each of which the report is told about.

    Attributes
    ----------
    workloads : array-like
        The readings without their base delay, as the estimators see them.
    unseen_backlog : float
        How much of the base delay may be a queue that never emptied.
    replay : estimator, Pipeline or None
        The replay, once it is fitted.
    settings : dict
        The keywords that every estimator of these workloads takes.
    """

    def __init__(self, analysis: Analysis[WorkloadOptions]) -> None:
        self.analysis = analysis
        report, options, units = analysis.report, analysis.options, analysis.units
        self._scheme, self._chosen_from = _choose_scheme(report.data, options)
        idle_tol = units.to_work("idle_tol", options.idle_tol)
        self._delay, self.workloads = None, report.data
        self.replay: Any = None
        self.unseen_backlog = 0.0
        if _holds_delays(analysis):
            baseline = units.to_work("baseline", options.baseline)
            base, band = ("auto" if value is None else value for value in (baseline, idle_tol))
            with collecting() as found:
                step = self._delay = DelayToWorkload(base, band).fit(report.data)
            pass_on(*found)
            if any(each.code == "idle_level_unclear" for each in found):
                self.unseen_backlog = max(step.baseline_, 0.0)
            report.delay = Delay(step.baseline_, step.idle_tol_, step.idle_share_)
            if step.base_varies_:
                report.delay.baseline_range = list(step.baseline_range_)
            self.workloads, idle_tol = step.transform(report.data), None
        self.spacing: dict[str, Any] = {
            "sampling_rate": units.to_rate(options.sampling_rate),
            "grid_step": units.to_time(options.grid_step),
        }
        self.settings: dict[str, Any] = {"idle_tol": idle_tol or 0.0}
        self.settings["service_rate"] = self._choose_rate()
        self.settings["random_state"] = options.random_state

    def _choose_rate(self) -> float | str:
        analysis, given = self.analysis, self.analysis.options.service_rate
        report = analysis.report
        if isinstance(given, Quantity):
            report.service_rate = analysis.units.to_service_rate(given)
        elif given is None and analysis.units.typed is not None:
            report.service_rate = 1.0
        elif given is None:
            if report.data.attrs.get("looks_like") in ("time", "delay"):
                raise ValueError(
                    message(
                        "The readings look like times, but their unit is not stated. Give it, as "
                        "in {unit=}. If they are a backlog, give {service_rate}. ",
                        unit="ms",
                    )
                    + what_was_fitted(analysis)
                )
            if self._delay is not None:
                report.service_rate, report.service_rate_assumed = 1.0, True
        return report.service_rate or "auto"

    def fit(self) -> None:
        """Fit the Lévy model, and put it in the report with its rate and its sampling."""
        analysis, report = self.analysis, self.analysis.report
        options, stated = analysis.options, analysis.stated_buffer()
        if not pd.DataFrame(self.workloads).iloc[:, -1].any():
            text = "Every reading is idle (0), so no work was seen to arrive."
            advice = message("Record for longer, or check that {value} names the right column.")
            raise cannot_tell("no_input", text, advice)
        is_brownian = options.family is not None and family_name(options.family) == "brownian"
        self._looks = options.buffer != "none"
        censors = self._looks and options.method in ("auto", "efficient") and not is_brownian
        try:
            estimator = self._fitted(censors)
        except CannotTellError as error:
            if error.finding.code != "brownian_part" or not self._thin_to_poisson():
                raise
            estimator = self._fitted(censors)
        self.ceiling, self.noise = estimator.buffer_, estimator.noise_
        if (
            (model := estimator.diagnosis_.noise_model)
            and model.idle_mode
            and model.idle_mode.is_sharp
        ):
            self.unseen_backlog = 0.0
        # Some methods find that they cannot give a queue only when it is asked for.
        if estimator.cannot_tell_ is None:
            estimator.queue_  # noqa: B018
        if self.noise is not None and estimator.cannot_tell_ is None:
            analysis.note(self.noise.description)
        if stated and self.ceiling and abs(self.ceiling / stated - 1) < _SAME_BUFFER:
            estimator.set_params(buffer=stated).fit(self.workloads)
        # Replicates need not look for a ceiling that the record itself does not show.
        self.settings["buffer"] = estimator.buffer if estimator.buffer_ else None
        report.model = self._behind_delay(estimator.set_params(buffer=self.settings["buffer"]))
        report.method, report.n_observations = estimator.method_, estimator.n_observations_
        if report.service_rate is None:
            report.service_rate = estimator.service_rate_
            limits = estimator.service_rate_interval(report.confidence_level)
            report.service_rate_interval = list(limits)
        rate, step = (getattr(estimator, name, None) for name in ("sampling_rate_", "grid_step_"))
        scheme = "grid" if rate is None else "poisson"
        report.sampling = Sampling(scheme, self._chosen_from, rate, step)
        if self.spacing["sampling_rate"] and estimator.n_observations_ < len(self.workloads):
            aim = message(
                "fit {sampling_rate}" if options.sampling_rate else "allow a Brownian part"
            )
            analysis.note(f"Those were thinned at random from {len(report.data):,} to " + aim + ".")

    def _fitted(self, censors: bool) -> Any:
        return self._estimator().set_params(buffer="auto" if censors else None).fit(self.workloads)

    def _thin_to_poisson(self) -> bool:
        """Only Poisson times allow a Brownian part, and a random few of any times are nearly so."""
        report, options = self.analysis.report, self.analysis.options
        if self._chosen_from != "times" or options.family or not report.input.duration:
            return False
        self.spacing["sampling_rate"] = _THINNED * len(report.data) / report.input.duration
        self._scheme = "poisson"
        return True

    def fit_replay(self) -> None:
        """Fit the replay, behind the same first step as the model."""
        if self.spacing["sampling_rate"] and self.analysis.report.data.shape[1] == 1:
            raise cannot_tell("no_replay", "The times of the readings are not known.")
        replay = ReplayEstimator(self.spacing["grid_step"], **self.settings)
        replay.set_params(buffer=replay.buffer or ("auto" if self._looks else None))
        replay.fit(self.workloads)
        self.replay = self._behind_delay(replay.set_params(buffer=self.settings["buffer"]))

    def _estimator(self) -> Any:
        options, (rate, step) = self.analysis.options, self.spacing.values()
        if options.family is not None:
            return ParametricEstimator(options.family, rate, step, **self.settings)
        if self._scheme == "poisson":
            return PoissonProbeExponentEstimator(rate, method=options.method, **self.settings)
        return GridProbeExponentEstimator(step, method=options.method, **self.settings)

    def _behind_delay(self, estimator: Any) -> Any:
        if self._delay is None:
            return estimator
        return Pipeline([("delay", self._delay), ("estimator", estimator)])


def what_was_fitted(analysis: Analysis[WorkloadOptions]) -> str:
    """Say what was read, since a refusal often comes from the wrong column or units."""
    report, source = analysis.report, analysis.report.input
    rows, column = count_of(source.n_rows, "row"), column_title(source.value_column)
    missing = f", {source.n_missing:,} of them without a reading" if source.n_missing else ""
    reason = message("with no {unit} or {service_rate}, ") if report.service_rate_assumed else ""
    rate = analysis.units.service(report.service_rate or 1.0)
    if report.service_rate is None:
        return f"Read {rows} of {column}{missing}."
    read = f"Read {rows} of {column}{missing}; "
    return read + reason + f"the queue is taken to drain at {rate}."


def _choose_scheme(data: pd.DataFrame, options: WorkloadOptions) -> tuple[str, str]:
    """Return "poisson" or "grid", and whether "options" or "times" decided."""
    has_spacing = options.sampling_rate or options.grid_step
    stated = ("poisson" if options.sampling_rate else "grid") if has_spacing else options.sampling
    needed = _SCHEME_OF_METHOD.get(options.method)
    if data.shape[1] == 1 and not has_spacing:
        raise ValueError(
            message(
                "No column of times was found. Give {grid_step}, the time between readings, or "
                "{sampling_rate} if they came at Poisson times, or name the column with {time}."
            )
        )
    if stated and needed not in (None, stated):
        complaint = f" is for {needed} sampling, not {stated} sampling."
        raise ValueError(message("{method=}", method=options.method) + complaint)
    if options.family is not None and (options.method != "auto" or options.sampling):
        raise ValueError(
            message("{family} has a method of its own, so leave out {method} and {sampling}.")
        )
    if chosen := stated or needed:
        return chosen, "options"
    return "poisson" if looks_poisson(seconds_of(data.iloc[:, 0])) else "grid", "times"


def _holds_delays(analysis: Analysis[WorkloadOptions]) -> bool:
    """Tell whether the readings hold a base delay and jitter."""
    options, data = analysis.options, analysis.report.data
    if options.delay is not None:
        if not options.delay and options.baseline is not None:
            text = "{baseline} is the base delay, so it cannot go with {delay=}."
            raise ValueError(message(text, delay=False))
        return options.delay
    if analysis.report.input.format == PING or options.baseline is not None:
        return True
    is_delay = data.attrs.get("looks_like") == "delay" and analysis.units.typed is not None
    rests_at_zero = data.iloc[:, -1].eq(0).mean() > _MOST_ZEROS
    if not is_delay or options.idle_tol is not None or rests_at_zero:
        return False
    analysis.note(
        message(
            "The readings are delays that do not rest at 0, so they are taken to hold a base "
            "delay. If they do not, pass {delay=}.",
            delay=False,
        )
    )
    return True
