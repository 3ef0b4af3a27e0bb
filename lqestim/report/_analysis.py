"""A report in the making, and the steps that the analyses of readings and of jobs share."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

from scipy import special

from lqestim._base import CODES, Array, Message, Notice, collecting, message_of, notice, pass_on
from lqestim.exceptions import (
    AccuracyWarning,
    CannotTellError,
    FewCyclesWarning,
    IdleReadingsWarning,
    ServiceRateWarning,
)
from lqestim.inference import ModelCheck, StabilityResult, check_model, stages
from lqestim.records import natural_alphas
from lqestim.report._options import Options
from lqestim.report._parts import Estimate, Finding, Findings, Source, Stability
from lqestim.report._progress import Progress
from lqestim.report._report import Report
from lqestim.report._units import Units
from lqestim.report._wording import for_analysis, in_command_terms

#: The reader has counted the first, and the report itself says the second.
_UNSHOWN = ("missing_sizes", "no_interval")
#: These undermine the plots too.
_DOUBTS = (AccuracyWarning, FewCyclesWarning, IdleReadingsWarning, ServiceRateWarning)

SomeOptions = TypeVar("SomeOptions", bound=Options)


class Analysis(Generic[SomeOptions]):
    """The options, the units once they are known, and the report once it is begun."""

    report: Report

    def __init__(self, options: SomeOptions, progress: Progress | None = None) -> None:
        self.options, self.progress = options, progress or Progress(quiet=True)
        self.units = Units(None)
        #: The wait of each job, where its log has recorded one.
        self.recorded_waits: Array | None = None
        #: The findings that ask for attention, in the terms of the options.
        self.warnings: list[Notice] = []
        #: Those of the model's check. They stay in the report, and are not raised.
        self.of_checks: list[Notice] = []

    def run(self, steps: Callable[[Analysis[SomeOptions]], None]) -> Report:
        """Take the ``steps``. Their findings go into the report, and their errors are reworded."""
        with collecting() as found:
            try:
                steps(self)
            except ValueError as error:
                error.args = (for_analysis(message_of(error), self.units),)
                raise
        report = self.report
        # Refits repeat findings.
        for finding in dict.fromkeys(each for each in found if each.code not in _UNSHOWN):
            report.findings.append(shown := _reworded(finding, self.words))
            # The others are told in the report's own text.
            if finding.severity == "warning":
                if finding not in self.of_checks:
                    self.warnings.append(
                        _reworded(finding, partial(for_analysis, units=self.units))
                    )
                report.warnings.append(str(shown.text))
                if CODES[finding.code] in _DOUBTS:
                    report._drawing.doubts.append(report.warnings[-1])
        return report

    def run_and_warn(self, steps: Callable[[Analysis[SomeOptions]], None]) -> Report:
        """Like ``run``, and pass the warnings on to the caller as well."""
        report = self.run(steps)
        pass_on(*self.warnings)
        return report

    def begin(self, command: str, data: Any, source: Source) -> Report:
        """Begin the report on some data that were read."""
        self.report = Report(
            command=command,
            input=source,
            units=self.units,
            confidence_level=self.options.confidence,
            data=data,
        )
        return self.report

    @property
    def estimator(self) -> Any:
        """The last step of the fitted model."""
        return stages(self.report.model)[1]

    def words(self, text: str) -> str:
        """Return a message as the report has it."""
        return in_command_terms(text, self.units)

    def note(self, text: str) -> None:
        """Record a choice that was made for the user."""
        self.report.input.notes.append(self.words(text))

    def omit(self, part: str, reason: str) -> None:
        """Leave a part out, and say why. One such as "what_if.wait" is the caller's to clear."""
        if part in ("load", "exponent"):
            setattr(self.report, part, Estimate(None))
        elif "." not in part:
            setattr(self.report, part, None)
        self.report.omitted[part] = self.words(reason)

    def omit_questions(self, reason: str) -> None:
        """Leave out the target and the what-if, if they were asked for."""
        options = self.options
        if options.has_target or options.target_loss is not None:
            self.omit("target", reason)
        if options.has_what_if:
            self.omit("what_if", reason)

    @contextlib.contextmanager
    def part(self, name: str) -> Iterator[None]:
        """Work on one part, which is left out with the library's reason if it cannot be given."""
        try:
            yield
        except (ArithmeticError, ValueError) as error:
            self.omit(name, message_of(error))

    def add_model_check(self, advice: dict[str, Message] | None = None) -> None:
        """Hold the data against the model's assumptions. ``advice`` replaces the library's."""
        self.progress.stage("checking the model")
        report = self.report
        with self.part("model_check"):
            result = report._drawing.model_check = check_model(report.model, report.data)
            checks = [
                Finding(
                    check.name,
                    check.verdict,
                    check.pvalue,
                    self.words(check.finding),
                    self.words((advice or {}).get(check.name, check.advice)),
                )
                for check in result
            ]
            report.model_check = Findings(result.passed, checks)
        self.of_checks = _findings_of(report._drawing.model_check, advice or {})

    def stated_buffer(self) -> float | None:
        """Return the size of the buffer, if the user gave one."""
        given = self.options.buffer
        return None if isinstance(given, str) else self.units.to_work("buffer", given)

    def add_stability(self, test: Callable[[], StabilityResult] | None) -> None:
        """Give the verdict "stable" or "unstable" only where the load's interval agrees.

        ``test`` needs the model to hold. Without it, the p-values are those of that interval.
        """
        estimate = self.report.deciding_load
        load, (low, high) = estimate.value, estimate.interval or (0.0, math.inf)
        with self.part("stability"):
            if test is not None:
                result = test()
                verdict, pvalues = result.verdict(), (result.pvalue, result.overload_pvalue)
            else:
                verdict = "stable" if load < 1 else "unstable"
                pvalues = _pvalues(load, high if load < 1 else low, self.report.confidence_level)
            side = "stable" if high < 1 else "unstable" if low > 1 else None
            self.report.stability = Stability(verdict if verdict == side else "undecided", *pvalues)

    def alphas(self, amounts: Array) -> list[float]:
        """Return the α asked for, or some on the scale of ``amounts``, rounded as printed."""
        return list(self.options.alpha or (float(f"{a:.2g}") for a in natural_alphas(amounts)))


def attempt(fit: Callable[[], Any]) -> list[Notice]:
    """Return the findings of a ``fit``, among them that of a refusal for want of evidence."""
    with collecting() as found:
        try:
            fit()
        except CannotTellError as error:
            found.append(error.finding)
    return found


def _findings_of(check: ModelCheck | None, advice: dict[str, Message]) -> list[Notice]:
    """Those of the checks that failed, or else that too little was checked."""
    if check is not None and check.passed:
        return []
    if check is None or not check.failures:
        skipped = [each.finding for each in check or () if each.verdict == "skipped"]
        text = "The record shows too little to check the model against it. "
        return [notice("unchecked", text + Message(*skipped[-1:]), "Record for longer.")]
    return [
        notice(each.code, each.finding, advice.get(each.name, each.advice))
        for each in check.failures
    ]


def _reworded(finding: Notice, spell: Callable[[str], str]) -> Notice:
    return replace(finding, message=spell(finding.message), advice=spell(finding.advice))


def _pvalues(load: float, limit: float, level: float) -> tuple[float, float]:
    """Those for a load below and above 1, from the limit of its interval that lies towards 1."""
    error = max(abs(limit - load) / special.ndtri((1 + level) / 2), math.ulp(1.0))
    return float(special.ndtr((load - 1) / error)), float(special.ndtr((1 - load) / error))
