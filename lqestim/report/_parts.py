"""The parts of a report. Their attributes are the keys of its JSON, in the data's units."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from lqestim.persistence import Persistent

#: Those that describe job sizes and busy periods.
PERCENTILES = (50, 90, 99)


def optional() -> Any:
    """A field that the JSON leaves out while it is None."""
    return field(default=None, metadata={"optional": True})


@dataclass
class Estimate(Persistent):
    """A figure, or a list of them, with its confidence interval.

    Attributes
    ----------
    value : float, list of float or None
        None if the data cannot support the figure.
    interval : [low, high], list of them or None
        None if none was worked out.
    lower_limit : bool, list of bool or None
        True where a heavy tail makes the figure only a lower limit.
    """

    value: Any
    interval: Any = None
    lower_limit: Any = optional()


@dataclass
class CurveEstimate(Estimate):
    """The points of a curve. ``band`` has limits that hold for all of them at once."""

    band: Any = None


@dataclass
class Source(Persistent):
    """What was read: the file, its columns and rows, and each choice that was made for the user."""

    file: str
    format: str
    n_rows: int
    n_missing: int
    value_column: str | int
    time_column: str | int | None
    duration: float | None = None
    start: str | None = None
    notes: list[str] = field(default_factory=list)


@dataclass
class Sampling(Persistent):
    """How the readings were timed, "poisson" or "grid", and whether "times" or "options" told."""

    scheme: str
    chosen_from: str
    sampling_rate: float | None
    grid_step: float | None


@dataclass
class Delay(Persistent):
    """The base delay that was taken off, the band above it that means idle, and its share."""

    baseline: float
    idle_tol: float
    idle_share: float
    #: The least and the most of a base that drifts or steps.
    baseline_range: list[float] | None = optional()


@dataclass
class Finding(Persistent):
    """One check of the model. See :func:`lqestim.check_model`."""

    name: str
    verdict: str
    pvalue: float | None
    finding: str
    advice: str


@dataclass
class Findings(Persistent):
    """The checks of the model, and whether none failed."""

    passed: bool
    checks: list[Finding]


@dataclass
class Stability(Persistent):
    """The verdict, "stable", "unstable" or "undecided", and the p-values of the first two."""

    verdict: str
    pvalue: float
    overload_pvalue: float


@dataclass
class Arrivals(Persistent):
    """How often jobs come, and how large they are."""

    arrival_rate: Estimate
    mean_size: Estimate
    size_percentiles: list[int]
    size_values: Estimate
    arrival_rate_while_open: Estimate | None = optional()
    n_sizes: int | None = optional()
    largest_size: float | None = optional()


@dataclass
class ObservedWaits(Persistent):
    """The waits that the data themselves show, at the same percentiles."""

    values: list[float]
    mean: float
    variance: float


@dataclass
class Waits(Persistent):
    """The time in the queue before service starts: of the "jobs", or of a probe over "time"."""

    over: str
    percentiles: list[float]
    values: Estimate
    mean: Estimate
    variance: Estimate | None = optional()
    observed: ObservedWaits | None = None
    #: The waits that a log itself recorded.
    recorded: ObservedWaits | None = optional()
    #: For a replay on a faster server: [low, high] for each percentile, whatever the traffic did
    #: between the readings.
    bounds: list[list[float]] | None = optional()


@dataclass
class ObservedExcess(Persistent):
    """How often the data themselves miss a target."""

    exceeded: Estimate


@dataclass
class Target(Persistent):
    """What it takes to keep a ``wait``, a ``level`` or a ``loss``.

    ``exceeded`` is how often the wait or the level is exceeded at present, and ``headroom`` the
    factor by which the traffic can grow until the target is missed. Neither that nor
    ``service_rate`` counts on a buffer, which at that rate loses the share ``loss_at_rate``.
    ``margin`` is the share by which the rate exceeds the inflow, if the target alone needs less.
    """

    wait: float | None = None
    level: float | None = None
    percentile: float | None = None
    service_rate: Estimate | None = None
    exceeded: Estimate | None = None
    observed: ObservedExcess | None = None
    headroom: Estimate | None = None
    servers: Estimate | None = optional()
    loss: float | None = optional()
    buffer: Estimate | None = optional()
    margin: float | None = optional()
    loss_at_rate: Estimate | None = optional()

    @staticmethod
    def _from_format_2(state: dict[str, Any]) -> None:
        state.update(margin=None, loss_at_rate=None)


@dataclass
class BufferLoss(Persistent):
    """The buffer that the answers are for, and the share of the work that it loses.

    ``found`` is the ceiling that the readings show, if they show one.
    """

    size: float
    loss: Estimate
    found: float | None = None


@dataclass
class HeavyTail(Persistent):
    """A tail of the sizes that falls like a power, ``index``, and what it does to the answers."""

    index: Estimate
    threshold: float
    extended: bool
    infinite_mean: str
    infinite_variance: str
    finding: str


@dataclass
class Readings(Persistent):
    """What the readings show with no queue behind them: their law over time, and their trend."""

    percentiles: list[float]
    values: Estimate
    mean: float
    trend: Estimate | None


@dataclass
class Ruin(Persistent):
    """The chance that claims use up each reserve, or that the backlog exceeds it."""

    horizon: float
    reserve: list[float]
    probability: CurveEstimate
    answers_from: str


@dataclass
class WhatIf(Persistent):
    """The results for a changed queue. ``wait`` is None if it is unstable, or cannot be told."""

    service_rate: float
    load: float
    wait: Waits | None
    growth: float | None = optional()
    loss: Estimate | None = optional()
    ruin: Ruin | None = optional()


@dataclass
class BusyPeriod(Persistent):
    """How long the server works without a break."""

    percentiles: list[int]
    values: list[float]
    mean: Estimate
    variance: Estimate


@dataclass
class Resampling(Persistent):
    """The bootstrap behind the intervals."""

    n_resamples: int
    n_failed: int
    n_unstable: int
    scheme: str
    seed: int


@dataclass
class Truth(Persistent):
    """For the demo: what the log of the jobs shows."""

    load: float
    exponent: list[float]
    arrival_rate: float
    mean_size: float
    wait: list[float]
    #: The demo's second part, on bursty traffic.
    bursty: Prediction | None = optional()


@dataclass
class Prediction(Persistent):
    """The waits on a faster link: from the readings of a slow one by either route, and measured."""

    speedup: float
    percentiles: list[float]
    replay: list[float]
    model: list[float]
    measured: list[float]
