"""Which route gives the answers: the model, or a replay of the recorded traffic."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lqestim._base import Array, Message, message
from lqestim.distributions import Law
from lqestim.report._analysis import Analysis
from lqestim.report._parts import Estimate, HeavyTail
from lqestim.report._report import Report
from lqestim.report.answers._questions import Questions
from lqestim.report.answers._scenario import AS_FITTED, Scenario

#: What each failed check says of the traffic, in the order of telling. A replay needs none of them.
_FAULTS = {
    "independence": "it comes in bursts or cycles",
    "constant_input": "it changes over the record",
    "timing": "the model's assumption about the times fails",
    "distribution": "the model does not reproduce the record's own waits",
}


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
            estimate.lower_limit = np.asarray(tail.is_lower_limit(queue, chance)).tolist()
        return estimate


def faults_of(report: Report) -> list[str]:
    """Return what the failed checks say of the traffic, where a replay would mend it."""
    return [fault for name, fault in _FAULTS.items() if name in report.failed_checks]


def choose_route(analysis: Analysis[Any], obstacle: str | None, fault: str | None = None) -> None:
    """Settle ``answers_from`` after the model's check.

    An ``obstacle`` rules the replay out, and a ``fault`` speaks against the model like a check.
    """
    report, wish = analysis.report, analysis.options.answers
    faults = [*filter(None, [fault]), *faults_of(report)]
    if (report.servers or 1) > 1:
        faults.insert(0, "the model has only one server")
        if wish == "model" or obstacle:
            cause = obstacle or message("{answers=} was given.", answers=wish)
            raise ValueError("Several servers need a replay of the log, but " + _clause(cause))
    if wish == "replay" and obstacle:
        raise ValueError(message("{answers=} is not possible: ", answers=wish) + _clause(obstacle))
    replays = wish == "replay" or (wish == "auto" and faults and not obstacle)
    report.answers_from = "replay" if replays else "model"
    if replays:
        why = "as asked" if wish == "replay" else f"since {faults[0]}"
        reason: str = f"From a replay of the recorded traffic, {why}."
    elif report.failed_checks == ["cycles"]:
        reason = "From the model, though the queue seldom empties, so they may be far off."
    elif report.failed_checks:
        reason = "From the model, though it failed its check, so they may be far off."
        reason += " There is no replay: " + _clause(obstacle) if obstacle and faults else ""
    elif report.model_check is None:
        reason = "From the model, which could not be checked."
    elif report._drawing.model_check["independence"].verdict == "skipped":
        reason = "From the model, though the record shows too little for a full check of it."
    else:
        reason = "From the model, which passed its checks."
    report.answers_reason = analysis.words(reason)


def _clause(sentence: str) -> str:
    first, *rest = Message(sentence).parts
    return Message(first[0].lower() + first[1:] if isinstance(first, str) else first, *rest)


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
