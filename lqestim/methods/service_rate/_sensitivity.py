"""What the error of an estimated service rate does to the exponent."""

from __future__ import annotations

from dataclasses import replace

from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.methods.exponent._two_step import TwoStepCurve
from lqestim.methods.psi._likelihood import LikelihoodPsi


def at_service_rate(curve: ExponentCurve, service_rate: float) -> ExponentCurve:
    """The estimate that the same method makes from the same record at another service rate.

    Its difference from ``curve``, at a rate that is one standard error higher, counts as an
    independent error. An efficient estimate is uncorrelated with the discrepancy between the falls
    and the idle share from which the rate comes, and the place of an atom hardly moves at all.
    """
    if isinstance(curve, TwoStepCurve) and isinstance(curve.first_step, LikelihoodPsi):
        first_step = LikelihoodPsi(curve.record, curve.sampling_rate, service_rate)
        return replace(curve, service_rate=service_rate, first_step=first_step)
    return replace(curve, service_rate=service_rate)
