"""The test of whether the workload drains at a stated service rate.

Estimators warn by it and ``check_model`` reports it, so the two cannot disagree about a fall.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from lqestim._base import Array, Message, message, quantity
from lqestim.records._increments import Increments
from lqestim.records.diagnosis._falls import FEWEST_FALLS, Falls
from lqestim.records.diagnosis._top_speed import RateEstimate

#: The level of the test.
LEVEL = 0.01
# A long record is thinned to about this many falls, which show any departure above the slack.
_MOST_FALLS = 2**15
# A fall may exceed the service by this share of it, and of the mean fall, beside the noise.
_SLACK = 0.03
# This share of the falls may be too fast all the same: real readings have glitches.
_GLITCHES = 0.03
# Increments are no longer the input if more than this share of the capacity vanishes from them.
_TOLERATED_SHORTFALL = 0.01
# So the top speed may lie between these multiples of the service rate.
_SLOWEST, _FASTEST = 1 - _SLACK, 1 + _TOLERATED_SHORTFALL
# This share of the capacity spoils the results, however it vanished.
_GROSS_SHORTFALL = 0.1
# A queue counts as long above this quantile of the readings.
_LONG = 0.6
# A fall shows its speed if it is this many times its possible error.
_TELLING = 4


class Exactness(NamedTuple):
    """How far the transitions over which the queue cannot have emptied give the exact input."""

    n_unreflected: int
    #: The work that vanished faster than the service rate, as a share of the capacity.
    shortfall: float

    @property
    def loses_work(self) -> bool:
        """Whether too much vanished, be it by noise, a Brownian part or a wrong rate."""
        return self.shortfall > _TOLERATED_SHORTFALL


def assess_exactness(parts: Iterable[Increments]) -> Exactness:
    """Add up the negative inputs over the parts of a record."""
    count, capacity, lost = 0, 0.0, 0.0
    for exact in parts:
        count += len(exact.timed)
        capacity += exact.drains[exact.timed].sum()
        lost -= np.minimum(exact.timed_inputs, 0.0).sum()
    return Exactness(count, float(lost / capacity) if capacity else 0.0)


def piles_at_rate(transitions: Increments) -> bool:
    """Whether so many falls are at the service rate that their top speed need not be sought."""
    sizes, speeds = transitions.before - transitions.after, (1 - 2 * _SLACK, _SLOWEST, _FASTEST)
    above = [np.count_nonzero(sizes > speed * transitions.drains) for speed in speeds]
    slower, at_rate, faster = -np.diff(above, append=0)
    return bool(at_rate >= max(FEWEST_FALLS / 2, slower, 2 * faster))


class Evidence(NamedTuple):
    """One way in which the falls may contradict the service rate."""

    pvalue: float = 1.0
    #: The speed of the falls in question, over the service rate.
    speed: float = 1.0
    #: How many there are.
    n_falls: int = 0


class Drainage:
    """The falls of the workload, held against the service that their gaps allow.

    Parameters
    ----------
    transitions : Increments
    service_rate : float
    noise : float
        How far off the change between two readings may be.
    jittery : bool
        Whether any of that is jitter, rather than rounding.
    falls : Falls or None
        Those that exceed the service. If None, the gaps are exponential, and ``transitions`` holds
        their mean.
    top_speed : RateEstimate or None
        The speed at which the falls pile up, unless that is plainly the service rate.
    """

    def __init__(
        self,
        transitions: Increments,
        service_rate: float,
        noise: float,
        jittery: bool,
        falls: Falls | None,
        top_speed: RateEstimate | None,
    ) -> None:
        self._service_rate, self._noise = service_rate, noise
        self._falls, self._timed, self._top = falls, falls is not None, top_speed
        transitions, self._earlier = _sample(transitions, service_rate, noise * jittery)
        self._transitions = transitions
        sizes = transitions.before - transitions.after
        falling = np.flatnonzero(sizes > 0)
        self.n_falls = len(falling)
        self._sizes, self._service = sizes[falling], transitions.drains[falling]
        self._emptied = transitions.after[falling] == 0
        self._mean_service = transitions.drains.mean()
        typical = self._sizes.mean() if self.n_falls else 0.0
        self._slack = noise + _SLACK * (self._service + typical)

    @property
    def pvalue(self) -> float:
        """For the hypothesis that the workload drains at the service rate."""
        return min(1.0, 2 * min(self._faster.pvalue, self._top_speed.pvalue))

    @cached_property
    def fault(self) -> Literal["top_speed", "too_fast", "lost_work", "noise"] | None:
        """What is wrong with the falls, if anything.

        The rate is at fault if they pile up at another "top_speed", or if many are "too_fast". It
        need not be if much work vanishes otherwise ("lost_work"), or they only scatter ("noise").
        """
        if 2 * self._top_speed.pvalue < LEVEL:
            return "top_speed"
        if self.shortfall > _GROSS_SHORTFALL and self.confirms_rate:
            return "lost_work"
        if 2 * self._on_average.pvalue < LEVEL:
            return "too_fast"
        rejected = self.pvalue < LEVEL
        are_noise = rejected and self._falls is not None and self._falls.are_noise
        if rejected and are_noise is False:  # None leaves them the benefit of the doubt.
            return "too_fast"
        if not are_noise and self.shortfall > _GROSS_SHORTFALL and self._vanishes_beyond_noise():
            return "lost_work"
        return "noise" if rejected else None

    @property
    def speed(self) -> float:
        """The rate at which the falls drain that are at the top speed, or too fast."""
        evidence = self._top_speed if self.fault == "top_speed" else self._faster
        return evidence.speed * self._service_rate

    @cached_property
    def shortfall(self) -> float:
        """The work that vanished faster than the service rate, as a share of the capacity."""
        return assess_exactness([self._transitions]).shortfall if self._timed else 0.0

    @property
    def finding(self) -> Message:
        """What was seen, in a sentence."""
        fault, speed = self.fault, self.speed / self._service_rate
        if fault == "top_speed":
            return message(
                "The workload falls {way} than stated: its top speed is {top:.4g}, not "
                "{stated:.4g}.",
                way="faster" if speed > 1 else "more slowly",
                top=quantity(self.speed, "service_rate"),
                stated=quantity(self._service_rate, "service_rate"),
            )
        if fault is None:
            return Message("The workload falls no faster than the service rate.")
        if fault == "noise":
            return Message("The falls scatter to both sides of the service rate.")
        if fault == "lost_work":
            return Message(f"Work vanishes: {self.shortfall:.0%} more than the service explains.")
        if not self._timed or self._faster is self._on_average:
            return Message(f"The mean fall is {speed:.3g} times the service in a mean gap.")
        share = self._faster.n_falls / self.n_falls
        shown = f"{share:.0%}" if share >= 0.01 else f"{self._faster.n_falls:,}"
        return Message(f"{shown} of the falls are too fast, at about {speed:.3g} times the rate.")

    @property
    def confirms_rate(self) -> bool:
        """Whether many falls are at just the stated speed, over gaps long enough to tell."""
        telling = (self._service > _TELLING * self._slack) & ~self._emptied
        excess = ((self._sizes - self._service) / self._slack)[telling]
        at_rate, beyond = np.sum(np.abs(excess) <= 1), np.sum(excess > 1)
        many = at_rate >= max(FEWEST_FALLS / 2, 2 * beyond)
        return bool(self._timed and many and self._top_speed.pvalue >= LEVEL)

    @property
    def _faster(self) -> Evidence:
        """The plainest sign of a drain that is faster than stated."""
        finer = 2 * self._on_average.pvalue < LEVEL <= 2 * self._too_fast.pvalue
        return self._on_average if finer else self._too_fast

    @cached_property
    def _too_fast(self) -> Evidence:
        """Against there being no more falls faster than the service than glitches explain."""
        n, sizes, service = self.n_falls, self._sizes, self._service
        if not self._timed and n:
            # Over exponential gaps the falls are at most exponential, with the mean service.
            pvalue = special.gammaincc(n, sizes.sum() / (service[0] + self._slack[0]))
            return Evidence(float(pvalue), sizes.mean() / service[0])
        fast = sizes > service + self._slack
        if not fast.any():
            return Evidence()
        # Tied times have no service at all.
        speed = np.median(sizes[fast] / np.maximum(service[fast], 1e-9 * self._mean_service))
        count = int(fast.sum())
        return Evidence(float(special.bdtrc(count - 1, n, _GLITCHES)), float(speed), count)

    @cached_property
    def _top_speed(self) -> Evidence:
        """Against the top speed being the stated one, or within its tolerance."""
        if self._top is None or self.n_falls < FEWEST_FALLS:
            return Evidence()
        speed, error = self._top.value / self._service_rate, self._top.error / self._service_rate
        pvalue = 2 * special.ndtr(min(speed - _SLOWEST, _FASTEST - speed) / error)
        return Evidence(min(float(pvalue), 1.0), speed)

    @cached_property
    def _on_average(self) -> Evidence:
        """Against a long queue falling no faster on average than it is served, whatever the noise.

        The readings before a fall say when it is long, so that the errors of the fall cancel.
        """
        if not (self._noise and self._timed):
            return Evidence()
        exact, long = self._transitions, self._earlier > np.quantile(self._earlier, _LONG)
        falls, service = (exact.before - exact.after)[long], exact.drains[long]
        excess = falls - (1 + _SLACK) * service
        if len(falls) < FEWEST_FALLS or not excess.sum() > 0 < service.sum():
            return Evidence()
        pvalue = special.ndtr(-excess.sum() / np.linalg.norm(excess))
        return Evidence(float(pvalue), float(falls.sum() / service.sum()), len(falls))

    def _vanishes_beyond_noise(self) -> bool:
        """Whether most of the work that vanishes does so in falls that noise cannot explain."""
        lost = np.maximum(-self._transitions.timed_inputs, 0.0)
        return bool(2 * lost[lost > self._noise].sum() > lost.sum())


def _sample(whole: Increments, service_rate: float, jitter: float) -> tuple[Increments, Array]:
    """The transitions to test, or an even sample of very many, and the reading before each."""
    before, after = whole.before, whole.after
    rows = np.arange(len(before))[:: 1 + np.count_nonzero(before > after) // _MOST_FALLS]
    if jitter:
        # Jitter may have a long tail. A fall that only undoes the rise before it may be of that.
        undoes = after[rows - 1] == before[rows]
        undoes &= np.abs(after[rows] - before[rows - 1]) < jitter
        rows = rows[~(undoes & (before[rows] - after[rows] > whole.drains[rows] + jitter))]
    return Increments(before[rows], after[rows], whole.gaps[rows], service_rate), before[rows - 1]
