"""Put questions to a fitted model, with one bootstrap for all their intervals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from lqestim._base import Array
from lqestim.inference import (
    BootstrapResult,
    bootstrap,
    stages,
    varied_percentile_interval,
)
from lqestim.report._analysis import Analysis
from lqestim.report._parts import CurveEstimate, Estimate, Resampling
from lqestim.report.answers._scenario import AS_FITTED, Scenario

#: Maps a queue to some numbers. Where an unstable queue has no answer it gives the worst one,
#: such as an endless wait: dropping those replicates would hide just that risk.
Question = Callable[[Any], Any]
#: Pointwise limits; those for a whole number; those for a probability; those and a band for a curve
#: of probabilities; or Chung's limits for a moment.
Limits = Literal["interval", "count", "chance", "band", "varied"]

#: The default number of replicates falls so that about this many rows are refitted in all.
_ROW_BUDGET = 5_000_000


class _Asked(NamedTuple):
    question: Question
    scenario: Scenario
    estimate: Estimate
    limits: Limits


class Questions:
    """Collects questions about ``model``, which was fitted on ``data``.

    There are at most ``most`` replicates, unless the user asks for more.
    """

    def __init__(self, analysis: Analysis[Any], model: Any, data: Any, most: int) -> None:
        self.analysis, self.model, self.data, self._most = analysis, model, data, most
        self.estimator = stages(model)[1]
        self._asked: list[_Asked] = []
        self._queues: dict[Scenario, Any] = {}

    def queue(self, scenario: Scenario = AS_FITTED) -> Any:
        """Return the fitted queue in a scenario. It keeps the laws that it has worked out."""
        if scenario not in self._queues:
            self._queues[scenario] = scenario.queue_of(self.estimator)
        return self._queues[scenario]

    def ask(
        self, question: Question, scenario: Scenario = AS_FITTED, limits: Limits = "interval"
    ) -> Any:
        """Return the answer as an estimate, which gets its limits from ``add_intervals``."""
        answer = np.asarray(question(self.queue(scenario)), dtype=float).tolist()
        estimate = CurveEstimate(answer) if limits == "band" else Estimate(answer)
        self._asked.append(_Asked(question, scenario, estimate, limits))
        return estimate

    def draw(
        self,
        name: str,
        x: Array,
        question: Question,
        scenario: Scenario = AS_FITTED,
        limits: Limits = "interval",
    ) -> None:
        """Ask for a curve of the plots, so that the same bootstrap gives its band."""
        self.analysis.report._drawing.curves[name] = x, self.ask(question, scenario, limits)

    @property
    def wants_intervals(self) -> bool:
        """Whether the user has left the bootstrap on."""
        return self.analysis.options.n_resamples != 0

    def add_intervals(self) -> Resampling | None:
        """Run the bootstrap, and fill in the limits."""
        options, progress, count = self.analysis.options, self.analysis.progress, self._count()
        if not count or not self._asked:
            return None
        progress.stage("resampling for the intervals", count)
        advance = progress.advance if options.n_jobs in (None, 1) else None
        result = bootstrap(
            *self._resampled(),
            partial(_answers, [asked[:2] for asked in self._asked], advance),
            count,
            method="expanded_percentile",
            confidence_level=options.confidence,
            n_jobs=options.n_jobs,
            random_state=options.random_state,
            progress=False if options.quiet else None,
        )
        start, drawn = 0, [each for _, each in self.analysis.report._drawing.curves.values()]
        for asked in self._asked:
            stop = start + np.size(asked.estimate.value)
            is_whole = _fill(asked, _components(result, slice(start, stop)))
            if not is_whole and not any(asked.estimate is each for each in drawn):
                self.analysis.omit("bootstrap.intervals", result.unsupported_reason or "")
            start = stop
        n_unstable = int(result.bootstrap_distribution[-1].sum())
        return Resampling(count, result.n_failed, n_unstable, result.scheme, options.random_state)

    def _resampled(self) -> tuple[Any, Any]:
        """The model and its data. Where the workloads come out exact, so does their base delay."""
        if getattr(self.estimator, "method_", None) != "efficient":
            return self.model, self.data
        data = self.data
        for step in stages(self.model)[0]:
            data = step.transform(data)
        return self.estimator, data

    def _count(self) -> int:
        options = self.analysis.options
        if options.n_resamples is not None:
            return options.n_resamples
        # With fewer, the extreme replicates would not reach the confidence level.
        least = math.ceil(round(2 / (1 - options.confidence), 6)) - 1
        return max(min(self._most, _ROW_BUDGET // len(self.data) // 20 * 20 - 1), least)


def _answers(
    questions: list[tuple[Question, Scenario]], advance: Callable[[], None] | None, model: Any
) -> Array:
    """Return all answers in a row, and last whether the queue is unstable."""
    if advance is not None:
        advance()
    estimator = stages(model)[1]
    queues = {scenario: scenario.queue_of(estimator) for scenario in {s for _, s in questions}}
    answers = [np.ravel(ask(queues[scenario])) for ask, scenario in questions]
    return np.concatenate([*answers, [not estimator.queue_.is_stable]])


def _components(result: BootstrapResult, rows: slice) -> BootstrapResult:
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    cut: dict[str, Any] = {k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)}
    return replace(result, **cut)


def _allowing_for_bias(result: BootstrapResult) -> tuple[Array, Array]:
    """The percentile limits, stretched to where they lie once the replicates' bias is undone.

    Replicates that fall short of the estimate show that the estimate falls short of the truth,
    whereas percentile limits follow them further down.
    """
    (low, high), middle = result.confidence_interval, np.median(result.bootstrap_distribution, -1)
    with np.errstate(all="ignore"):
        shift = np.square(result.estimate / middle)
    shift = np.where(np.isfinite(shift) & (shift > 0) & (np.asarray(low) > 0), shift, 1.0)
    return low * np.minimum(shift, 1.0), high * np.maximum(shift, 1.0)


def _fill(asked: _Asked, result: BootstrapResult) -> bool:
    """Give an estimate the limits that the record supports, and tell whether it got all."""

    def pairs(limits: Any) -> Any:
        low, high = limits
        top = 1.0 if asked.limits in ("chance", "band") else np.inf
        high = np.where(np.ravel(asked.estimate.lower_limit or False), top, high)
        if asked.limits == "count":
            low, high = np.ceil(np.round([low, high], 9))  # A need of 4.3 servers is one of 5.
        both = np.minimum(np.column_stack([low, high]), top)
        return both.reshape(*np.shape(asked.estimate.value), 2).tolist()

    limits: Any = result.confidence_interval
    if asked.limits == "interval":
        limits = _allowing_for_bias(result)
    if asked.limits == "varied":
        [replicates] = result.bootstrap_distribution
        stable = replicates[np.isfinite(replicates)]
        if len(stable):
            n_unstable = len(replicates) - len(stable)
            limits = varied_percentile_interval(stable, n_unstable, result.confidence_level)
    supported = np.ravel(result.supported)
    if not supported.any():
        return False
    asked.estimate.interval = pairs(limits)
    if not supported.all():
        asked.estimate.interval = [
            pair if ok else None
            for pair, ok in zip(asked.estimate.interval, supported, strict=True)
        ]
        return False
    if isinstance(asked.estimate, CurveEstimate):
        asked.estimate.band = pairs(result.confidence_band())
    return True
