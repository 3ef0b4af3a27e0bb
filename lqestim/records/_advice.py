"""Advice that several messages give, worded for the estimators' users and for the analysis."""

from __future__ import annotations

from lqestim._base import Message, either, message


def use_delay_step(library_words: str = "put DelayToWorkload first") -> Message:
    """The advice to turn measured delays into workloads."""
    return either(library_words, message("add {delay=}", delay=True))


def give_times(verb: str = "pass") -> Message:
    """The advice to supply the times of the readings. ``verb`` may begin a sentence."""
    give = "Give" if verb.istitle() else "give"
    return either(f"{verb} two columns, [time, workload]", f"{give} a file with times")


#: What to do about readings that hold a base delay or jitter.
DELAY_ADVICE = message(
    "If the readings are measured delays, {step}, or set {idle_tol} to the largest reading that "
    "means idle.",
    step=use_delay_step("put DelayToWorkload before the estimator"),
)
#: Who takes times that are not Poisson.
GRID_ESTIMATOR = either("GridProbeExponentEstimator", message("{sampling=}", sampling="grid"))
