"""Brownian input, and a steady flow."""

from __future__ import annotations

import math

from lqestim._base import check_finite, check_positive
from lqestim.models.inputs._base import LevyInput


class BrownianMotion(LevyInput):
    """The input drift · t + σW(t), with W a standard Brownian motion.

    Parameters
    ----------
    sigma : float
        The standard deviation of the input over one unit of time. With 0 the input is a steady
        flow.
    drift : float, default=0.0
        The mean input per unit of time. The service rate is not part of it.

    See Also
    --------
    LevyQueue : Serves this input.
    ParametricEstimator : Estimates its parameters.

    Examples
    --------
    >>> import lqestim as lq
    >>> lq.LevyQueue(lq.BrownianMotion(1.0, drift=0.5)).load
    0.5
    """

    def __init__(self, sigma: float, drift: float = 0.0) -> None:
        self.sigma = check_positive("sigma", sigma, allow_zero=True)
        self.drift = check_finite("drift", drift)

    def __repr__(self) -> str:
        return f"BrownianMotion(sigma={self.sigma:g}, drift={self.drift:g})"

    def _sped_up(self, factor: float) -> LevyInput:
        return BrownianMotion(self.sigma * math.sqrt(factor), self.drift * factor)
