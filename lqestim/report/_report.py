"""What an analysis has found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from lqestim._base import Array
from lqestim.inference import stages
from lqestim.persistence import Persistent
from lqestim.report._parts import (
    Arrivals,
    BusyPeriod,
    Delay,
    Estimate,
    Findings,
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


@dataclass(repr=False, eq=False, kw_only=True)
class Report(Persistent):
    """The outcome of :func:`~lqestim.analyze_workload` or :func:`~lqestim.analyze_jobs`.

    Print it for the command's report. The attributes are named like the keys of its JSON, and are
    in the units of ``data``. A figure with an interval is an :class:`Estimate`. A part that was not
    asked for is None, and so is one that the data cannot support, with the reason in ``omitted``.

    Attributes
    ----------
    load, exponent : Estimate
        The exponent is at ``alpha``.
    wait, target, what_if, busy_period, ruin
        The answers.
    stability, model_check, jobs, parameters
        What was found out about the input.
    input, sampling, delay, units
        What was read, and how it was understood.
    omitted : dict of str
    warnings : list of str
    model : estimator or Pipeline
        Fitted on ``data``.
    data : pandas.DataFrame
    queue : queue
        The queue that gave the answers, to ask more of.
    """

    command: str
    input: Source
    units: Units
    omitted: dict[str, str] = field(default_factory=dict)
    delay: Delay | None = optional()
    sampling: Sampling | None = optional()
    method: str | None = None
    family: str | None = optional()
    parameters: dict[str, Estimate] | None = optional()
    n_observations: int = 0
    confidence_level: float
    insurer: bool | None = optional()
    service_rate: float = 1.0
    service_rate_assumed: bool = False
    load: Estimate = field(default_factory=lambda: Estimate(None))
    alpha: list[float] = field(default_factory=list)
    exponent: Estimate = field(default_factory=lambda: Estimate(None))
    model_check: Findings | None = None
    stability: Stability | None = None
    jobs: Arrivals | None = None
    wait: Waits | None = None
    target: Target | None = optional()
    what_if: WhatIf | None = optional()
    busy_period: BusyPeriod | None = optional()
    ruin: Ruin | None = optional()
    truth: Truth | None = optional()
    bootstrap: Resampling | None = None
    warnings: list[str] = field(default_factory=list)
    model: Any = field(default=None, metadata={"json": False})
    data: Any = field(default=None, metadata={"json": False})
    _drawing: Drawing = field(default_factory=Drawing, metadata={"json": False})

    @property
    def queue(self) -> Any:
        return stages(self.model)[1].queue_

    @property
    def failed_checks(self) -> list[str]:
        """The names of the checks of the model that failed."""
        checks = [] if self.model_check is None else self.model_check.checks
        return [check.name for check in checks if check.verdict == "failed"]

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with ``--json``, in JSON's own types."""
        return as_dict(self)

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
