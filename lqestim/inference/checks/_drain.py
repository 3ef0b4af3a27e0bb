"""Does the workload drain at the service rate?"""

from __future__ import annotations

from lqestim._base import message
from lqestim.inference.checks._results import NO_TIMES, USE_THE_RECORD, Check
from lqestim.records import FEWEST_FALLS, Drainage, ReadingNoise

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
_LOST = (
    "Few falls are too fast, or as many are too slow, so the service rate may well be right. Look "
    "for work that is dropped, readings that drop out, or heavy noise: each distorts the job sizes "
    "and the waits."
)
_NOISY = (
    "The readings or their times are noisy, which looks like many tiny jobs. The load and long "
    "waits are little affected. The arrival rate, the sizes of small jobs and the exponent at a "
    "large alpha are less reliable."
)


def check_service_rate(
    drainage: Drainage | None, idles: bool, ignored: ReadingNoise | None
) -> Check:
    """Test that the workload falls no faster than the service rate, and not clearly slower.

    ``idles`` says whether the queue rests at zero, as one with a Brownian part does not.
    ``ignored`` is noise that ``drainage`` allows for, but that the fit did not.
    """
    if drainage is None:
        return Check("service_rate", "skipped", None, NO_TIMES, _ADVICE)
    if drainage.n_falls < FEWEST_FALLS:
        finding = f"The workload falls only {drainage.n_falls} times; {FEWEST_FALLS} are needed."
        return Check("service_rate", "skipped", None, finding, _ADVICE)
    verdict = "failed"
    advice: str = _ADVICE
    finding = drainage.finding
    if drainage.fault == "top_speed":
        advice = _CEILING
    elif drainage.fault is None and ignored is not None:
        verdict, finding, advice = "noted", ignored.description, _NOISY
    elif drainage.fault is None:
        verdict = "passed"
    elif drainage.fault == "noise":
        verdict, advice = "noted", _NOISY
    elif not idles:
        verdict, advice = "noted", _BROWNIAN
    elif drainage.fault == "lost_work":
        verdict, advice = "noted", _LOST
    return Check("service_rate", verdict, drainage.pvalue, finding, advice)


def check_drift(is_slow: bool, pvalue: float) -> Check:
    """The failed check, where a long queue drains otherwise than the fitted one does."""
    way = "more slowly" if is_slow else "faster"
    finding = f"A long queue drains {way} than the service rate and the idle time imply."
    return Check("service_rate", "failed", pvalue, finding, _UNBALANCED, "wrong_drift")
