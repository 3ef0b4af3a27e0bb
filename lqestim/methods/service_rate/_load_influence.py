"""The error of a load, with that of an estimated service rate."""

from __future__ import annotations

import numpy as np

from lqestim._base import Array
from lqestim.methods._further_error import with_further_error
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.methods.service_rate._choice import ServiceRate
from lqestim.methods.service_rate._sensitivity import at_service_rate


def load_influence(curve: ExponentCurve, rate: ServiceRate | None) -> tuple[float, Array]:
    """The load before it is kept from going negative, and its influence as one column."""
    zero = np.zeros(1)
    spare, influence = (part / curve.service_rate for part in curve.influence(zero))
    if rate is not None and rate.is_uncertain:
        other = at_service_rate(curve, rate.value + rate.standard_error)
        influence = with_further_error(influence, other.slope(zero) / other.service_rate - spare)
    return float(1 - spare[0]), influence
