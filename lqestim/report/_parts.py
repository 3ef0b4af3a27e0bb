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
    """

    value: Any
    interval: Any = None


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
    """The time in the queue before service starts."""

    percentiles: list[float]
    values: Estimate
    mean: Estimate
    variance: Estimate | None = optional()
    observed: ObservedWaits | None = None


@dataclass
class ObservedExcess(Persistent):
    """How often the data themselves miss a target."""

    exceeded: Estimate


@dataclass
class Target(Persistent):
    """The service rate that keeps a ``wait`` or a ``level``, and how often it is now exceeded."""

    wait: float | None
    level: float | None
    percentile: float
    service_rate: Estimate
    exceeded: Estimate
    observed: ObservedExcess | None = None


@dataclass
class Ruin(Persistent):
    """The chance that claims use up each reserve, or that the backlog exceeds it."""

    horizon: float
    reserve: list[float]
    probability: CurveEstimate


@dataclass
class WhatIf(Persistent):
    """The results for a changed queue. ``wait`` is None if it is unstable."""

    service_rate: float
    load: float
    wait: Waits | None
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
