"""What :func:`check_model` returns."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from lqestim._base import Array, Message, either, message
from lqestim.persistence import Persistent

#: Each of the five tests runs at this level, so together they stay within 5%.
LEVEL = 0.01
#: The fewest changes, gaps or sizes that a test is run on.
FEWEST = 50

#: What to do where the fitted queue's waits cannot be trusted.
USE_THE_RECORD = "Take waits from the record itself" + either(", with service_level") + "."
NO_TIMES = message("{X} has no times.")

_CODES = {
    "independence": "dependent_input",
    "constant_input": "changing_input",
    "service_rate": "wrong_service_rate",
    "timing": "not_poisson",
    "cycles": "few_cycles",
    "distribution": "model_misfit",
}
_DECIDING = ("independence", "distribution")
_WIDTH = 100


@dataclass(frozen=True)
class Check(Persistent):
    """One assumption, held against the record.

    Attributes
    ----------
    name : str
        "independence", "constant_input", "service_rate", "timing", "cycles" or "distribution".
    verdict : str
        "passed", "noted" (worth knowing, but no failure), "failed", or "skipped" if the record
        does not allow the check.
    pvalue : float or None
        None if no test was made. A departure too small to matter passes despite a small value.
    finding : str
        What was seen.
    advice : str
        What a failure or a note means for the results, and what to do.
    code : str
        That of the finding which a failure is in a report.
    """

    name: str
    verdict: str
    pvalue: float | None
    finding: str
    advice: str
    code: str = ""

    def __post_init__(self) -> None:
        _as_messages(vars(self))
        vars(self)["code"] = self.code or _CODES.get(self.name, "unclassified")

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        _as_messages(state)

    @staticmethod
    def _from_format_2(state: dict[str, Any]) -> None:
        state["code"] = _CODES[state["name"]]

    @property
    def passed(self) -> bool:
        """False only if the check failed."""
        return self.verdict != "failed"


@dataclass(frozen=True, eq=False, repr=False)
class ModelCheck(Persistent):
    """The outcome of :func:`check_model`. Index it by name, iterate over it, or print it.

    Attributes
    ----------
    checks : dict of str to Check
    residuals : ndarray
        For each transition or job in time order, how much more work came than expected, capped
        and standardised. Under the model they are uncorrelated and have mean 0 throughout. Empty
        if the record is too short.
    """

    checks: dict[str, Check]
    residuals: Array

    @property
    def passed(self) -> bool:
        """Whether the record was compared with the fitted queue, and no check failed."""
        return not self.failures and self.is_conclusive

    @property
    def is_conclusive(self) -> bool:
        """Whether the checks were run without which a pass would mean little."""
        return all(self[name].verdict != "skipped" for name in _DECIDING if name in self)

    @property
    def failures(self) -> list[Check]:
        """The checks that failed."""
        return [check for check in self if not check.passed]

    def __getitem__(self, name: str) -> Check:
        return self.checks[name]

    def __contains__(self, name: object) -> bool:
        return name in self.checks

    def __iter__(self) -> Iterator[Check]:
        return iter(self.checks.values())

    def __len__(self) -> int:
        return len(self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        undecided = "not passed, as the record shows too little"
        outcome = "passed" if self.passed else "FAILED" if self.failures else undecided
        lines = [f"Model check: {outcome}"]
        lines.append(f"{'check':<16}{'verdict':<9}{'p-value':<9}finding")
        for check in self:
            head = f"{check.name:<16}{check.verdict:<9}{_format_pvalue(check.pvalue):<9}"
            lines += textwrap.wrap(
                check.finding, _WIDTH, initial_indent=head, subsequent_indent=" " * len(head)
            )
        for check in self:
            if check.verdict in ("failed", "noted"):
                lines += ["", *textwrap.wrap(f"{check.name}: {check.advice}", _WIDTH)]
        return "\n".join(lines)


def _as_messages(state: dict[str, Any]) -> None:
    state.update(finding=Message(state["finding"]), advice=Message(state["advice"]))


def _format_pvalue(pvalue: float | None) -> str:
    if pvalue is None:
        return "-"
    return "<0.001" if pvalue < 0.001 else f"{pvalue:.3f}"
