"""The likelihood ratio against a load of exactly 1, from readings at Poisson times.

Ravner, Boxma and Mandjes (2019), section 7, suggest building it on their section 4: after a
workload v the next reading is max(v − E, 0) + S, where E is exponential with rate ψ and S is 0 with
probability p. Which readings are idle cannot settle the matter, as rare large jobs make any queue
unstable at the same ψ. So the likelihood here has the size of S too, as exponential with rate η.
That is exact for M/M/1 and for Brownian input. The load is 1 where E S = E E.

The paper has p = ξ/(cψ). It is left free, for then the fitted mean change of a long queue is the
observed one, whatever the input.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special

from lqestim._base import Array
from lqestim.records import Record

#: The logarithms of the parameters stay within this, in units of the mean change.
_REACH = 20.0


def transition_log_likelihood(
    before: Array, after: Array, psi: float, p: float, eta: float
) -> Array:
    """The log-density of each next reading; for an idle one, the log-probability."""
    rising, change = (1 - p) * eta / (psi + eta), after - before
    free = np.where(
        change < 0,
        math.log(psi * (p + rising)) + psi * change,
        math.log(psi * rising) - eta * change,
    )
    reflected = math.log(eta * rising) - psi * before - eta * after
    return np.where(after == 0, math.log(p) - psi * before, np.logaddexp(free, reflected))


def critical_load_ratio(record: Record) -> float:
    """The signed root of the likelihood ratio: standard normal at load 1, and negative below.

    It is scaled down where the changes vary more than the fitted law allows.
    """
    before, after = record.before / record.mean_change, record.after / record.mean_change

    def parameters(point: Array) -> tuple[float, float, float]:
        """From log ψ, logit p and, unless the load is 1, log(E S / E E)."""
        psi, p = math.exp(point[0]), float(special.expit(point[1]))
        return psi, p, (1 - p) * psi * math.exp(-point[2:].sum())

    def fit(start: Array) -> optimize.OptimizeResult:
        return optimize.minimize(
            lambda point: -transition_log_likelihood(before, after, *parameters(point)).mean(),
            start,
            method="L-BFGS-B",
            bounds=[(-_REACH, _REACH)] * len(start),
            options={"ftol": 1e-14, "gtol": 1e-7},
        )

    critical = fit(np.zeros(2))
    free = fit(np.append(critical.x, 0.0))
    psi, p, eta = parameters(free.x)
    dispersion = np.var(after - before) / (1 / psi**2 + (1 - p**2) / eta**2)
    ratio = 2 * len(before) * max(critical.fun - free.fun, 0.0) / max(dispersion, 1.0)
    return math.copysign(math.sqrt(ratio), free.x[2])
