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
# This share of it spoils the results, however it vanished.
_GROSS_SHORTFALL = 0.1
# Noise puts at least this many falls just below the service for each one just above it.
_MIRRORED = 0.8
# A queue counts as long above this quantile of the readings.
_LONG = 0.6
# The size of the noise is judged at this quantile, above which glitches may lie.
_BULK = 0.9
# A fall shows its speed if it is this many times its possible error.
_TELLING = 4
# The top speed is sought at this quantile of the speeds, above which glitches may lie. Falls
# within this share of it are at it.
_TOP, _PILE_WIDTH = 0.95, 0.01
# A pile at the top holds this share of the gaps that could have fallen so fast.
_PILE_SHARE = 1 / 20
# Jobs of one size make falls share a speed too. If a twentieth of the gaps bring k jobs, then of
# the gaps with at most k, Poisson's law has at least this share bring fewer.
_FASTER_BY_CHANCE = 0.18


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
    falls : Falls or None
        Those that exceed the service. If None, the gaps are exponential, and ``transitions``
        holds their mean.
    on_average : Evidence
        That of the mean fall, which no noise can hide.
    """

    def __init__(
        self,
        transitions: Increments,
        service_rate: float,
        noise: float,
        falls: Falls | None,
        on_average: Evidence,
    ) -> None:
        self._on_average = on_average
        self._transitions, self._service_rate = transitions, service_rate
        self._noise, self._falls, self._timed = noise, falls, falls is not None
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
        if self._faster is self._on_average:
            return "too_fast"
        if self.pvalue < LEVEL:
            mirrored = 2 * self._vanishing.pvalue >= LEVEL
            in_path = self._falls is None or self._falls.are_noise is False
            return "noise" if mirrored and not in_path else "too_fast"
        if self.shortfall > _GROSS_SHORTFALL and self._vanishes_beyond_noise():
            return "lost_work"
        return None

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
    def noise_variance(self) -> float:
        """What errors add to the variance of a change, if they are all that is at fault."""
        inputs = self._transitions.timed_inputs
        negative = inputs[inputs < 0]
        return float(np.mean(negative**2)) if self.fault == "noise" and len(negative) else 0.0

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
        """The signs of a drain that is faster than stated, from the plainest to the finest."""
        for evidence in (self._too_fast, self._vanishing, self._on_average):
            if 2 * evidence.pvalue < LEVEL:
                return evidence
        return min(self._too_fast, self._vanishing)

    @cached_property
    def _vanishing(self) -> Evidence:
        """Against negative inputs being noise, which would make as many small positive ones."""
        exact = self._transitions
        if self.shortfall <= _TOLERATED_SHORTFALL:
            return Evidence()
        inputs, drains = exact.timed_inputs, exact.drains[exact.timed]
        lost = inputs < -self._noise
        n_lost = int(lost.sum())
        if not n_lost:
            return Evidence()
        reach = np.quantile(-inputs[lost], _BULK)
        n_mirrored = np.count_nonzero((inputs > self._noise) & (inputs <= reach))
        pvalue = special.bdtr(n_mirrored, n_lost + n_mirrored, _MIRRORED / (1 + _MIRRORED))
        return Evidence(float(pvalue), float(np.median(1 - inputs[lost] / drains[lost])), n_lost)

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
        """Against the top speed being the stated one.

        Gaps without input all fall at the true rate, so they pile up at the top.
        """
        telling = ~self._emptied & (self._sizes > _TELLING * self._noise)
        telling &= self._service > self._mean_service / _TELLING
        if not self._timed or telling.sum() < FEWEST_FALLS:
            return Evidence()
        sizes, service = self._sizes[telling], self._service[telling]
        speed = float(np.quantile(sizes / service, _TOP))
        excess = (sizes - speed * service) / (self._noise + _PILE_WIDTH * speed * service)
        piled, faster = np.abs(excess) <= 1, int(np.sum(excess > 1))
        # A pile is four times as dense as the band below it, which is twice as wide.
        count, just_below = int(piled.sum()), np.sum((excess < -1) & (excess >= -5))
        could = np.count_nonzero(self._transitions.before > speed * self._transitions.drains)
        if count < max(2 * just_below, _PILE_SHARE * could, 1):
            return Evidence()
        speed = float(sizes[piled].sum() / service[piled].sum())
        # Of rounded falls, the pile may hold only those that were rounded up.
        if abs(speed - 1) < max(_SLACK, self._noise / service[piled].mean()):
            return Evidence(1.0, speed)
        return Evidence(float(special.bdtr(faster, faster + count, _FASTER_BY_CHANCE)), speed)

    def _vanishes_beyond_noise(self) -> bool:
        """Whether most of the work that vanishes does so in falls that noise cannot explain."""
        lost = np.maximum(-self._transitions.timed_inputs, 0.0)
        return bool(2 * lost[lost > self._noise].sum() > lost.sum())


def assess_drainage(
    before: Array,
    after: Array,
    gaps: Array,
    service_rate: float,
    noise: float,
    falls: Falls | None,
    jittery: bool,
) -> Drainage:
    """Test the service rate on the transitions, or on an even sample of very many."""
    rows = np.arange(len(before))[:: 1 + np.count_nonzero(before > after) // _MOST_FALLS]
    if jittery:
        # Jitter may have a long tail. A fall that only undoes the rise before it may be of that.
        undoes = (after[rows - 1] == before[rows]) & (
            np.abs(after[rows] - before[rows - 1]) < noise
        )
        rows = rows[~(undoes & (before[rows] - after[rows] > service_rate * gaps[rows] + noise))]
    transitions = Increments(before[rows], after[rows], gaps[rows], service_rate)
    on_average = _mean_fall(transitions, before[rows - 1]) if noise and falls else Evidence()
    return Drainage(transitions, service_rate, noise, falls, on_average)


def _mean_fall(transitions: Increments, earlier: Array) -> Evidence:
    """Against a long queue falling no faster on average than it is served.

    The ``earlier`` readings say when it is long, so that the errors of a fall cancel.
    """
    long = earlier > np.quantile(earlier, _LONG)
    falls, service = (transitions.before - transitions.after)[long], transitions.drains[long]
    excess = falls - (1 + _SLACK) * service
    if len(falls) < FEWEST_FALLS or not excess.sum() > 0 < service.sum():
        return Evidence()
    pvalue = special.ndtr(-excess.sum() / np.linalg.norm(excess))
    return Evidence(float(pvalue), float(falls.sum() / service.sum()), len(falls))
