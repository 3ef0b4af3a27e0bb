"""Does the workload drain at the service rate?"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from lqestim._base import Array, message, quantity
from lqestim.inference.checks._balance import Balance
from lqestim.inference.checks._results import LEVEL, NO_TIMES, USE_THE_RECORD, Check
from lqestim.records import Record

#: A fall may exceed the service by this share of it, and of the mean fall, beside the jitter.
_SLACK = 0.03
#: This share of the falls may be too fast all the same: real readings have glitches.
_GLITCHES = 0.03
#: Scatter to both sides of the service passes for noise, up to this share of the mean service.
_NOISE = 0.15
_FEWEST_FALLS = 20
#: Jobs of one size make falls share a speed too. If a twentieth of the gaps bring k jobs, then of
#: the gaps with at most k, Poisson's law has at least this share bring fewer.
_FASTER_BY_CHANCE = 0.18

_ADVICE = message(
    "Every result scales with the service rate, so the load, the exponent and the waits are "
    "all wrong if it is. Check {service_rate} and its units (workload per unit of time; per "
    "second for dates), and the sampling rate or grid step if {X} has no times. Work that is "
    "dropped, or served in batches, also makes the workload fall too fast."
)
_CEILING = message(
    "The load, the exponent and the waits are all wrong if the service rate is. Fit again "
    "with {service_rate} set to the top speed, less any steady inflow. If you are sure of the "
    "rate, check the units of workload and time, and the grid step if {X} has no times."
)
_UNBALANCED = message(
    "Either {service_rate} is wrong or in the wrong units, and the exponent and the job sizes "
    "are wrong with it; or the input comes in bursts, or follows the queue, as when senders "
    "such as TCP keep a backlog topped up. The fitted queue then says nothing about other "
    "loads or service rates. {remedy}",
    remedy=USE_THE_RECORD,
)
_BROWNIAN = message(
    "A Brownian part of the input explains this, as the queue is hardly ever idle. If the "
    "input is made of jobs, {service_rate} is too low or in the wrong units, and the load and "
    "the waits are wrong."
)
_NOISY = (
    "The readings or their times are noisy, which looks like many tiny jobs. The load and long "
    "waits are little affected. The arrival rate, the sizes of small jobs and the exponent at a "
    "large alpha are less reliable."
)


class Falls:
    """The falls of the workload, held against ``service``, the work that each gap can serve.

    If the record has no gaps, they are exponential and ``service`` is their mean's. ``jitter`` is
    how far off a reading may be.
    """

    def __init__(self, record: Record, service: Array, jitter: float) -> None:
        falls = record.before - record.after
        falling = falls > 0
        self.record, self.timed = record, record.steps is not None
        self.sizes, self.service = falls[falling], service[falling]
        self.emptied = record.after[falling] == 0
        self.all_service = service
        self.noise = 2 * jitter + _resolution(record.values)
        typical = self.sizes.mean() if falling.any() else 0.0
        self.slack = self.noise + _SLACK * (self.service + typical)

    @property
    def confirm_rate(self) -> bool:
        """Whether many falls are at just the stated speed, over gaps long enough to tell."""
        telling = (self.service > 4 * self.slack) & ~self.emptied
        excess = ((self.sizes - self.service) / self.slack)[telling]
        at_rate, beyond = np.sum(np.abs(excess) <= 1), np.sum(excess > 1)
        many = at_rate >= max(_FEWEST_FALLS / 2, 2 * beyond)
        return bool(self.timed and many and self.ceiling[0] >= LEVEL)

    def too_fast(self) -> tuple[float, str]:
        """The p-value for no more falls than glitches explain being faster than the service."""
        n, allowed = len(self.sizes), self.service + self.slack
        if not self.timed:
            # Over exponential gaps the falls are at most exponential, with the mean service.
            ratio = self.sizes.mean() / self.service[0]
            finding = f"The mean fall is {ratio:.3g} times the service in a mean gap."
            return float(special.gammaincc(n, self.sizes.sum() / allowed[0])), finding
        fast = self.sizes > allowed
        count = int(fast.sum())
        if not count:
            return 1.0, ""
        floor = 1e-9 * self.all_service.mean()
        speed = np.median(self.sizes[fast] / np.maximum(self.service[fast], floor))
        finding = f"{count / n:.0%} of the falls are too fast, at about {speed:.3g} times the rate."
        return float(special.bdtrc(count - 1, n, _GLITCHES)), finding

    @property
    def scatter_like_noise(self) -> bool:
        """Whether the falls that are too fast are small, and mirrored by some that are too slow.

        Errors in the readings or the times go both ways, whereas a wrong rate goes one way.
        """
        excess = (self.sizes - self.service)[~self.emptied]
        if not self.timed or not (excess > 0).any():
            return False
        reach = np.quantile(excess[excess > 0], 0.75)
        above, below = (np.sum((side > 0) & (side <= reach)) for side in (excess, -excess))
        mirrored = below > 0.8 * above - 2 * np.sqrt(above)
        return bool(mirrored and reach < _NOISE * self.all_service.mean())

    @cached_property
    def ceiling(self) -> tuple[float, float]:
        """The p-value for there being no other top speed, and that speed over the stated one.

        Gaps without input all fall at the true rate, so they pile up at the top.
        """
        telling = ~self.emptied & (self.sizes > 4 * self.noise)
        telling &= self.service > self.all_service.mean() / 4
        if not self.timed or telling.sum() < _FEWEST_FALLS:
            return 1.0, 1.0
        sizes, service = self.sizes[telling], self.service[telling]
        speed = float(np.quantile(sizes / service, 0.95))
        margin = self.noise + 0.01 * speed * service
        excess = (sizes - speed * service) / margin
        piled, faster = np.abs(excess) <= 1, int(np.sum(excess > 1))
        count, just_below = int(piled.sum()), np.sum((excess < -1) & (excess >= -5))
        could = np.count_nonzero(self.record.before > speed * self.all_service)
        if count < max(2 * just_below, could / 20, 1):
            return 1.0, 1.0
        speed = float(sizes[piled].sum() / service[piled].sum())
        if abs(speed - 1) < _SLACK:
            return 1.0, speed
        return float(special.bdtr(faster, faster + count, _FASTER_BY_CHANCE)), speed


def check_service_rate(
    falls: Falls | None, service_rate: float, balance: Balance, idles: bool
) -> Check:
    """Test that the workload falls no faster than the service rate, and not clearly slower.

    ``idles`` says whether the queue rests at zero, as one with a Brownian part does not.
    """
    if falls is None:
        return Check("service_rate", "skipped", None, NO_TIMES, _ADVICE)
    if len(falls.sizes) < _FEWEST_FALLS:
        finding = f"The workload falls only {len(falls.sizes)} times; {_FEWEST_FALLS} are needed."
        return Check("service_rate", "skipped", None, finding, _ADVICE)
    fast, finding = falls.too_fast()
    capped, speed = falls.ceiling
    pvalue = min(1.0, 2 * min(fast, capped, balance.pvalue))
    verdict, advice = "failed", _ADVICE
    if pvalue >= LEVEL:
        verdict, finding = "passed", "The workload falls no faster than the service rate."
    elif 2 * capped < LEVEL:
        finding = message(
            "The workload falls {way} than stated: its top speed is {top:.4g}, not {stated:.4g}.",
            way="faster" if speed > 1 else "more slowly",
            top=quantity(speed * service_rate, "service_rate"),
            stated=quantity(service_rate, "service_rate"),
        )
        advice = _CEILING
    elif 2 * fast >= LEVEL:
        way = "more slowly" if balance.slow else "faster"
        finding = f"A long queue drains {way} than the service rate and the idle time imply."
        advice = _UNBALANCED
    elif falls.scatter_like_noise:
        finding = "The falls scatter to both sides of the service rate."
        verdict, advice = "noted", _NOISY
    elif not idles:
        verdict, advice = "noted", _BROWNIAN
    return Check("service_rate", verdict, pvalue, finding, advice)


def _resolution(values: Array) -> float:
    """The step to which the readings were rounded; next to nothing if they were not.

    Unrounded readings of constant jobs lie on a lattice too, so a coarse one is not believed.
    """
    distinct = np.unique(values[:10_000])
    return float(np.diff(distinct).min()) if len(distinct) > 20 else 0.0
