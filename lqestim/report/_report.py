"""What an analysis has found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from lqestim._base import Array, Notice, notice
from lqestim.inference import stages
from lqestim.persistence import Persistent
from lqestim.report._parts import (
    Arrivals,
    BufferLoss,
    BusyPeriod,
    Delay,
    Estimate,
    Findings,
    HeavyTail,
    Readings,
    Resampling,
    Ruin,
    Sampling,
    Source,
    Stability,
    Target,
    Truth,
    Waits,
    WhatIf,
    optional,
)
from lqestim.report._units import Units
from lqestim.report.groups._result import Group
from lqestim.report.groups._table import csv_of, frame_of
from lqestim.report.presentation._html import as_fragment, as_page
from lqestim.report.presentation._json import as_dict
from lqestim.report.presentation._plots import draw
from lqestim.report.presentation._text import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(repr=False)
class Drawing(Persistent):
    """What only the plots need."""

    #: By name, the points at which a curve is drawn and the estimate there.
    curves: dict[str, tuple[Array, Estimate]] = field(default_factory=dict)
    #: The warnings that undermine the plots, which are often passed on without the report.
    doubts: list[str] = field(default_factory=list)
    model_check: Any = None
    #: The fitted estimator of the job sizes, and that of the demo's job log.
    sizes: Any = None
    truth: Any = None
    #: The fields of the what-if's scenario.
    scenario: tuple[Any, ...] = ()


@dataclass(repr=False, eq=False, kw_only=True)
class Report(Persistent):
    """The outcome of :func:`~lqestim.analyze_workload` or :func:`~lqestim.analyze_jobs`.

    Print it for the command's report. The attributes are named like the keys of its JSON, and are
    in the units of ``data``. A figure with an interval is an :class:`Estimate`. A part that was not
    asked for is None, and so is one that the data cannot support, with the reason in ``omitted``.

    Attributes
    ----------
    answers_from : {"model", "replay", None}
        The route that gave the answers, or None if the data allow neither. ``answers_reason`` says
        why.
    load, exponent : Estimate
        The exponent is the model's, at ``alpha``. With a buffer, the load is that offered. Where a
        replay leaves out a log's nights, there is also ``load_while_open``.
    wait, target, what_if, busy_period, ruin, buffer
        The answers.
    stability, model_check, jobs, tail, parameters
        What was found out about the input.
    readings
        The readings' own percentiles and trend, where they allow no answers.
    input, sampling, delay, units
        What was read, and how it was understood.
    omitted : dict of str
    findings : list of Notice
        All that there is to say of the data, each with a ``code``, a ``severity``, a ``message``
        and ``advice``.
    warnings : list of str
        The texts of those that ask for attention.
    model, replay : estimator, Pipeline or None
        The Lévy model and, if it was needed, the replay. Both are fitted on ``data``.
    data : pandas.DataFrame
    queue : LevyQueue, TraceQueue or None
        The queue that gave the answers, to ask more of.
    """

    command: str
    input: Source
    units: Units
    answers_from: str | None = None
    answers_reason: str = ""
    omitted: dict[str, str] = field(default_factory=dict)
    delay: Delay | None = optional()
    sampling: Sampling | None = optional()
    method: str | None = None
    family: str | None = optional()
    parameters: dict[str, Estimate] | None = optional()
    n_observations: int = 0
    confidence_level: float
    insurer: bool | None = optional()
    servers: int | None = optional()
    service_rate: float | None = None
    service_rate_interval: list[float] | None = optional()
    service_rate_assumed: bool = False
    load: Estimate = field(default_factory=lambda: Estimate(None))
    load_while_open: Estimate | None = optional()
    alpha: list[float] = field(default_factory=list)
    exponent: Estimate = field(default_factory=lambda: Estimate(None))
    model_check: Findings | None = None
    stability: Stability | None = None
    buffer: BufferLoss | None = None
    jobs: Arrivals | None = None
    tail: HeavyTail | None = optional()
    readings: Readings | None = optional()
    wait: Waits | None = None
    target: Target | None = optional()
    what_if: WhatIf | None = optional()
    busy_period: BusyPeriod | None = optional()
    ruin: Ruin | None = optional()
    truth: Truth | None = optional()
    bootstrap: Resampling | None = None
    findings: list[Notice] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    model: Any = field(default=None, metadata={"json": False})
    replay: Any = field(default=None, metadata={"json": False})
    data: Any = field(default=None, metadata={"json": False})
    _drawing: Drawing = field(default_factory=Drawing, metadata={"json": False})

    @staticmethod
    def _from_format_2(state: dict[str, Any]) -> None:
        state["findings"] = [notice("unclassified", text) for text in state["warnings"]]

    @property
    def queue(self) -> Any:
        if self.answers_from is None:
            return None
        if self.model is None:
            raise ValueError(
                "A row of a table of reports keeps no queue. Analyse its series alone."
            )
        queue = stages(self.replay if self.answers_from == "replay" else self.model)[1].queue_
        return queue if self.buffer is None else queue.with_buffer(self.buffer.size)

    @property
    def failed_checks(self) -> list[str]:
        """The names of the checks of the model that failed."""
        checks = [] if self.model_check is None else self.model_check.checks
        return [check.name for check in checks if check.verdict == "failed"]

    @property
    def deciding_load(self) -> Estimate:
        """The load that decides stability: for a log with closures, that while it is open."""
        return self.load_while_open or self.load

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with ``--json``, in JSON's own types."""
        return as_dict(self)

    def to_frame(self) -> pd.DataFrame:
        """Return the main figures as one row, like those of a :class:`GroupReport`."""
        return frame_of([Group({}, self)])

    def to_csv(self) -> str:
        """Return that row as CSV."""
        return csv_of(self.to_frame())

    def to_html(self) -> str:
        """Return one self-contained page with the report and, given matplotlib, its plots."""
        return as_page(self)

    def plot(self) -> Figure:
        """Return the page of plots as a matplotlib figure, for a notebook or ``pyplot.show``."""
        return draw(self)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_fragment(self)
