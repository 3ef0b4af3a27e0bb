"""Findings: what there is to say of some data, as data.

A finding is made in one place, under a code. Whoever is :func:`collecting` gets it as it is. If
nobody is, it becomes a warning that points at the user's own line. Each thread has its own
collector, and Python's warning filters are never touched.
"""

from __future__ import annotations

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from lqestim import exceptions as kinds
from lqestim._base._messages import Message, joined
from lqestim.persistence import Persistent

#: Each code, under the warning that stands for it. docs/reference/findings.md says what they mean.
_CODES_BY_WARNING: dict[type[Warning], str] = {
    kinds.AccuracyWarning: "changing_input dependent_input family_misfit feedback "
    "inexact_inversion model_misfit noise_ignored replay_misfit rough_approximation "
    "small_jobs_unseen threshold_bias unchecked",
    kinds.BootstrapWarning: "few_blocks few_replicates replicates_failed",
    kinds.BoundaryWarning: "all_idle infinite_mean no_pareto_tail on_boundary",
    kinds.CannotTellWarning: "averaged_readings brownian_part lost_in_noise method_does_not_apply "
    "moving_base negative_readings no_input no_replay not_a_queue one_server_or_pool pool "
    "tied_times too_short unknown_service_rate work_lost",
    kinds.FewCyclesWarning: "few_cycles",
    kinds.IdleReadingsWarning: "base_delay idle_level_unclear",
    kinds.LqestimWarning: "unclassified",
    kinds.NoIntervalWarning: "no_interval",
    kinds.ReadingWarning: "missing_sizes reading",
    kinds.RowOrderWarning: "shuffled_rows",
    kinds.SamplingWarning: "hole_in_log mistaken_column not_poisson sparse_readings "
    "undetermined_rate",
    kinds.ServiceRateWarning: "idle_time_mismatch wrong_drift wrong_service_rate",
    kinds.WildRowsWarning: "outliers",
}
CODES = {code: kind for kind, codes in _CODES_BY_WARNING.items() for code in codes.split()}

# These lie between the user's call and ours: pipelines, searches and cached properties.
_LOOKED_THROUGH = ("lqestim", "sklearn", "joblib", "functools", "contextlib")
_COLLECTOR: ContextVar[list[Notice] | None] = ContextVar("findings", default=None)
_IS_HEARD = ContextVar("findings are heard", default=True)


@dataclass(frozen=True)
class Notice(Persistent):
    """A finding about some data, or about what was made of them.

    Attributes
    ----------
    code : str
        The kind of finding. Match on this: the wording may change.
    severity : {"info", "warning", "error"}
        "info" explains a choice, "warning" asks for attention, and "error" says why figures are
        withheld.
    message : str
        What was seen.
    advice : str
        What to do about it. It may be empty.
    figures : dict of str to float
        The numbers behind the message, in the data's units.
    """

    code: str
    severity: str
    message: str
    advice: str = ""
    figures: dict[str, float] = field(default_factory=dict, compare=False)

    @property
    def text(self) -> Message:
        """The message and the advice."""
        return joined(" ", filter(None, [self.message, self.advice]))


def notice(code: str, message: str, advice: str = "", /, **figures: Any) -> Notice:
    """Make a finding. Its code sets its severity."""
    severity = "error" if CODES[code] is kinds.CannotTellWarning else "warning"
    return Notice(code, severity, message, advice, {k: float(x) for k, x in figures.items()})


def warn(code: str, message: str, advice: str = "", /, **figures: Any) -> None:
    """Make a finding, and pass it on."""
    pass_on(notice(code, message, advice, **figures))


def cannot_tell(code: str, message: str, advice: str = "", /) -> kinds.CannotTellError:
    """Make the error for data that allow no estimate. A report gives its finding instead."""
    finding, is_of_rate = notice(code, message, advice), code == "unknown_service_rate"
    error = (kinds.UnknownServiceRateError if is_of_rate else kinds.CannotTellError)(finding.text)
    error.finding = finding
    return error


def pass_on(*findings: Notice) -> None:
    """Hand findings to whoever is collecting, or else raise them as warnings."""
    if (collector := _COLLECTOR.get()) is not None:
        collector += findings
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LOOKED_THROUGH:
        frame, level = frame.f_back, level + 1
    for finding in findings:
        if finding.severity != "info":
            warning: Any = CODES[finding.code](finding.text)
            warning.finding = finding
            warnings.warn(warning, stacklevel=level)


@contextlib.contextmanager
def collecting() -> Iterator[list[Notice]]:
    """Gather the findings that arise in this block and this thread. They go no further."""
    findings: list[Notice] = []
    token = _COLLECTOR.set(findings)
    try:
        yield findings
    finally:
        _COLLECTOR.reset(token)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Drop the findings of this block, which repeats a fit. They need not be looked for."""
    token = _IS_HEARD.set(False)
    try:
        with collecting():
            yield
    finally:
        _IS_HEARD.reset(token)


def is_heard() -> bool:
    """Whether findings that arise here reach anybody."""
    return _IS_HEARD.get()


def is_collecting() -> bool:
    """Whether findings that arise here go to a collector, as they do within a report."""
    return _COLLECTOR.get() is not None
