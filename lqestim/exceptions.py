"""The warnings and errors that lqestim raises, beside plain ``ValueError``."""

from typing import Any

__all__ = [
    "AccuracyWarning",
    "BootstrapWarning",
    "BoundaryWarning",
    "CannotTellError",
    "CannotTellWarning",
    "FewCyclesWarning",
    "IdleReadingsWarning",
    "LqestimWarning",
    "NoIntervalWarning",
    "ReadingWarning",
    "RowOrderWarning",
    "SamplingWarning",
    "ServiceRateWarning",
    "UnknownServiceRateError",
    "UnstableQueueError",
    "WildRowsWarning",
]


class UnstableQueueError(ValueError):
    """A stationary quantity was asked of a queue whose load is 1 or more."""


class CannotTellError(ValueError):
    """The data allow no estimate. Its ``finding`` says why, and what would help."""

    finding: Any


class UnknownServiceRateError(CannotTellError):
    """The readings do not tell at what rate the queue drains."""


class LqestimWarning(UserWarning):
    """The base class of every lqestim warning. Its ``finding`` has the code and the figures."""


class AccuracyWarning(LqestimWarning):
    """A result is less accurate than its method normally gives."""


class BootstrapWarning(LqestimWarning):
    """Bootstrap replicates failed, or the interval rests on too little."""


class NoIntervalWarning(BootstrapWarning):
    """The record supports no interval for a statistic, so its limits are left open."""


class BoundaryWarning(LqestimWarning):
    """An estimate lies on the edge of its range, where its standard error means little."""


class CannotTellWarning(LqestimWarning):
    """The record does not tell the load. The intervals span what is possible."""


class FewCyclesWarning(LqestimWarning):
    """The queue emptied too few times for the method to be trusted."""


class IdleReadingsWarning(LqestimWarning):
    """Idle readings cannot be told from busy ones."""


class ReadingWarning(LqestimWarning):
    """Part of a file was missing or left out."""


class RowOrderWarning(LqestimWarning):
    """Rows without times seem not to be in the order in which they were taken."""


class SamplingWarning(LqestimWarning):
    """The observation times do not follow the scheme that the method assumes."""


class ServiceRateWarning(LqestimWarning):
    """The workload does not drain at the stated service rate."""


class WildRowsWarning(LqestimWarning):
    """Readings that cannot be right were set aside as holes."""
