"""Which route gives the answers: the model, a replay of the traffic, or the readings alone.

It follows from the findings, and never from what was asked.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lqestim._base import Message, Notice, message, pass_on
from lqestim.report._analysis import Analysis

#: The warnings that rule out the route in whose fit or check they arise, as any error does. Each
#: has the clause that explains a replay.
_FAULTS = {
    "feedback": "its senders react to the queue",
    "dependent_input": "it comes in bursts or cycles",
    "changing_input": "it changes over the record",
    "not_poisson": "the model's assumption about the times fails",
    "infinite_mean": "the job sizes may have no mean for a model to build on",
    "family_misfit": "the family does not fit it",
    "model_misfit": "the model does not reproduce the record's own waits",
    "idle_time_mismatch": "the model does not reproduce the record's own waits",
    "shuffled_rows": "the rows seem to be shuffled",
    "noise_ignored": "the method does not allow for the noise",
    "few_cycles": "the queue empties too seldom for the method",
    "on_boundary": "the model's fit ends on a boundary",
    "unchecked": "the record shows too little to check a model",
    "wrong_service_rate": "the queue drains at another rate",
    "sparse_readings": "the readings are too far apart",
    "replay_misfit": "the replay misses the readings",
    "wrong_drift": "a long queue drains otherwise than the model has it",
}


@dataclass
class Evidence:
    """The findings of each route's fit and check. The replay's are None until it is tried."""

    model: list[Notice] = field(default_factory=list)
    replay: list[Notice] | None = None


def objections(findings: Sequence[Notice]) -> list[Notice]:
    """Those that rule out a route: the errors, and then the faults in the order of telling."""
    errors = [each for each in findings if each.severity == "error"]
    return errors + [each for code in _FAULTS for each in findings if each.code == code]


def choose_route(evidence: Evidence, wish: str) -> str | None:
    """Return the first route that nothing rules out. A user's ``wish`` yields to errors only."""
    for route, findings in (("model", evidence.model), ("replay", evidence.replay)):
        if findings is None or wish not in ("auto", route):
            continue
        against = objections(findings)
        if not any(wish == "auto" or each.severity == "error" for each in against):
            return route
    return None


def settle_route(analysis: Analysis[Any], evidence: Evidence) -> None:
    """Put the route in the report, with its reason and the findings that bear on it."""
    report, wish = analysis.report, analysis.options.answers
    route = report.answers_from = choose_route(evidence, wish)
    of_model, of_replay = objections(evidence.model), objections(evidence.replay or [])
    if route == "model":
        of_replay = []
    if route is None and wish == "replay" and of_replay and not _has_error(of_model):
        text = message("{answers=} is not possible: ", answers=wish)
        raise ValueError(text + _clause(of_replay[0].text))
    reason: str
    if route is None:
        has_load = report.command == "jobs" and report.model is not None
        reason = "Cannot tell" + " the waits" * has_load + ". " + why_withheld(evidence)
    elif route == "replay":
        why = "as asked" if wish == "replay" else "since " + _fault(of_model[0])
        reason = f"From a replay of the recorded traffic, {why}."
    elif of_model:
        reason = (
            f"From the model, as asked. It is ruled out, since {_fault(of_model[0])}: the figures "
            "are of the model, and not of the queue that was recorded."
        )
    else:
        reason = "From the model, which passed its checks."
    report.answers_reason = analysis.words(reason)

    used = {"model": evidence.model, "replay": evidence.replay or []}.get(route or "", [])
    pass_on(*used)
    # Of a route that was not taken, only the reasons matter, and what holds of the record anyway.
    severity = "info" if route else "error"
    pass_on(
        *(replace(each, severity=severity) for each in of_model + of_replay if each not in used)
    )
    pass_on(*(each for each in evidence.model if each.code == "outliers"))


def why_withheld(evidence: Evidence) -> Message:
    """Return why neither route holds, and the one step that would help."""
    first = objections(evidence.model)[0]
    of_replay = objections(evidence.replay or [])
    if first.severity == "error" or not of_replay:
        return first.text
    if of_replay[0].code in (first.code, "wrong_service_rate", "wrong_drift"):
        return of_replay[0].text
    text = f"The model does not fit the traffic, since {_fault(first)}. Nor can it be replayed. "
    return text + of_replay[0].text


def _has_error(findings: Sequence[Notice]) -> bool:
    return any(each.severity == "error" for each in findings)


def _fault(finding: Notice) -> str:
    return _FAULTS.get(finding.code) or _clause(finding.message).removesuffix(".")


def _clause(sentence: str) -> Message:
    first, *rest = Message(sentence).parts
    return Message(first[0].lower() + first[1:] if isinstance(first, str) else first, *rest)
