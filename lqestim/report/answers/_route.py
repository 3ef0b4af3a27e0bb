"""The queue that gives the answers, the model or a replay, and the data beside it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.distributions import Law
from lqestim.report._analysis import Analysis
from lqestim.report._parts import Estimate, HeavyTail
from lqestim.report.answers._questions import Questions
from lqestim.report.answers._scenario import AS_FITTED, Scenario


@dataclass
class Route:
    """The questions to the chosen queue, and what the data themselves can say beside it.

    Attributes
    ----------
    over : {"jobs", "time"}
        Whose waits are meant: those of the logged jobs, or of a probe at a random time.
    present : Scenario
        The queue as it is: as fitted, or with the buffer that the user gave.
    observed : callable
        Gives the waits that the data show in a scenario, as a law or for each job, or None.
    excess : callable
        Gives how often the data show a wait above a limit, or None.
    """

    questions: Questions
    over: str
    observed: Callable[[Scenario], Law | Array | None]
    excess: Callable[[float], Estimate | None]
    present: Scenario = AS_FITTED

    @property
    def analysis(self) -> Analysis[Any]:
        return self.questions.analysis

    @property
    def is_replay(self) -> bool:
        return self.questions.model is self.analysis.report.replay

    def add_intervals(self) -> None:
        """Run the bootstrap for all that was asked."""
        with self.analysis.part("bootstrap"):
            self.analysis.report.bootstrap = self.questions.add_intervals()

    def mark(self, estimate: Estimate, scenario: Scenario, chance: Any = None) -> Estimate:
        """Mark the figures, exceeded with a ``chance``, that a heavy tail makes lower limits."""
        if self.analysis.report.tail is not None and not self.is_replay:
            tail, queue = self.questions.estimator.tail_, self.questions.queue(scenario)
            marked = tail.is_lower_limit(queue, chance)
            if chance is None and tail.infinite_variance != "no" and np.isfinite(estimate.value):
                marked = True  # A moment may be infinite, whatever tail stands in for the sizes.
            estimate.lower_limit = np.asarray(marked).tolist()
        return estimate


def add_tail(analysis: Analysis[Any]) -> None:
    """Say so if the model's job sizes have a heavy tail."""
    with contextlib.suppress(ValueError):
        tail = getattr(analysis.estimator, "tail_", None)
        if tail is not None and tail.is_heavy:
            analysis.report.tail = HeavyTail(
                Estimate(tail.index, list(tail.index_interval(analysis.options.confidence))),
                tail.threshold,
                tail.extended,
                tail.infinite_mean,
                tail.infinite_variance,
                analysis.words(tail.reason),
            )
