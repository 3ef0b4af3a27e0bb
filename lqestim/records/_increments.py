"""The input that neighbouring readings reveal exactly."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lqestim._base import Array


class Increments:
    """Transitions from V to V′ over gaps T, held against a server of rate c.

    Without a Brownian part, a queue that starts a gap with V ≥ cT cannot empty, so the work that
    arrived is exactly J = V′ − (V − cT). Such a transition is called unreflected.

    Attributes
    ----------
    drains : ndarray of shape (n,)
        The work cT that the server can do over each gap.
    slack : ndarray of shape (n,)
        V − cT. Where it is negative, that much service goes unused if no work arrives.
    """

    def __init__(self, before: Array, after: Array, gaps: Array, service_rate: float) -> None:
        self.before, self.after, self.gaps = before, after, gaps
        self.drains = service_rate * gaps
        self.slack = before - self.drains

    @cached_property
    def drained(self) -> Array:
        """Where each transition would end if no work arrived."""
        return np.maximum(self.slack, 0.0)

    @cached_property
    def least_inputs(self) -> Array:
        """The least work that can have arrived over each gap."""
        return self.after - self.drained

    @cached_property
    def unreflected(self) -> Array:
        """The positions of the transitions over which the queue cannot have emptied."""
        return np.flatnonzero(self.slack >= 0)

    @cached_property
    def inputs(self) -> Array:
        """J for each unreflected transition. Jitter or a wrong rate can make it negative."""
        return self.least_inputs[self.unreflected]

    @cached_property
    def timed(self) -> Array:
        """The positions of the unreflected transitions, without those between tied times."""
        return np.flatnonzero((self.slack >= 0) & (self.drains > 0))

    @cached_property
    def timed_inputs(self) -> Array:
        """J for each of those, as (V′ − V) + cT, which keeps small inputs to a long queue exact."""
        return (self.after - self.before + self.drains)[self.timed]
