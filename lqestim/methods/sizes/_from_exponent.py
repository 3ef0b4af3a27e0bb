"""Jobs from an estimate of the exponent: (75) and (76) of Ravner, Boxma and Mandjes (2019).

For compound Poisson input cα − φ(α) = λ(1 − E e^{−αX}), which rises to the arrival rate λ.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, special

from lqestim._base import Array
from lqestim.methods._variance import standard_error
from lqestim.methods._whitening import whitener
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.methods.sizes._pieces import even_pieces
from lqestim.methods.sizes._scoring import maximise, smooth_design
from lqestim.models import PiecewiseSizes

_DOUBLINGS = 14
_N_ALPHAS = 8
# The relative error that the law's mean may have before it is stretched to fit.
_MEAN_SLACK = 0.01
# Jobs too small to resolve follow a Gamma law with a shape between these: exponential to constant.
_SHAPES = (1.0, 100.0)


def jump_exponent(curve: ExponentCurve, alpha: Array) -> Array:
    """The estimate of cα − φ(α)."""
    return alpha * (curve.service_rate - curve.slope(alpha))


def choose_alpha(curve: ExponentCurve, floor: float) -> float:
    """The first α₊, in doublings, at which the noise of (75) has caught up with its bias.

    The bias λ E e^{−α₊X} shrinks with α₊, while the variance grows. The bias counts as gone when
    two more doublings add less than half a standard error, and as outweighed when exponential
    sizes would leave less than one. Inputs below ``floor`` are jitter, which bounds α₊.
    """
    work = curve.service_rate * curve.load
    seen: list[tuple[float, float, float]] = []
    for alpha in 2.0 ** np.arange(_DOUBLINGS) / curve.record.work_scale:
        if seen and 2 * alpha * floor > 1:
            return max(1 / (2 * floor), seen[0][0])
        try:
            slope, influence = curve.influence(np.array([alpha]))
        except ValueError:
            # On a queue that is never idle, exp(−α · input) has underflowed in every gap.
            if not seen:
                raise
            break
        rate, error = alpha * (curve.service_rate - slope[0]), alpha * standard_error(influence)[0]
        seen.append((float(alpha), rate, error))
        if (
            len(seen) > 2
            and seen[-3][1] > 0
            and all(r - seen[-3][1] <= e / 2 for _, r, e in seen[-2:])
        ):
            return seen[-3][0]
        if rate > 0 and error * alpha * work >= rate**2:
            break
    return seen[-1][0]


def extrapolated_rate(curve: ExponentCurve, top: float) -> float:
    """The limit of (75), where noise keeps α₊ = ``top`` too low for it to have levelled off.

    It is the rate of the Gamma jobs whose inflow best follows the estimate up to there.
    """
    alpha = top * np.array([0.0, 0.25, 0.5, 1.0])
    slope, influence = curve.influence(alpha)
    inflow = curve.service_rate - slope
    whiten = whitener(influence, inflow)

    def misfit(logs: Array) -> Array:
        work, size, shape = np.exp(logs)
        scaled = size * alpha[1:] / top
        shares = -np.expm1(-shape * np.log1p(scaled / shape)) / scaled
        return whiten @ (work * inflow[0] * np.append(1.0, shares) - inflow)

    lowest, highest = np.log(_SHAPES)
    bounds = [-1, -_DOUBLINGS, lowest], [1, _DOUBLINGS, highest]
    logs = optimize.least_squares(misfit, [0.0, 1.0, lowest + 0.5], bounds=bounds).x
    return float(inflow[0] * top / np.exp(logs[1]))


def nearest_sizes(curve: ExponentCurve, top: float, rate: float) -> PiecewiseSizes:
    """A smooth law with the mean that ``rate`` and the load imply, and a transform near (76).

    The transform is matched up to α₊/4 only, as (76) is forced to 0 at α₊ = ``top``.
    """
    record, work = curve.record, curve.service_rate * curve.load
    mean = work / rate
    largest = min((record.after - record.before).max() + mean, record.values.max())
    pieces = even_pieces(mean, 0.0, max(largest, 2 * mean))
    alpha = np.append(0.0, np.geomspace(min(0.5 / largest, top / 16), top / 4, _N_ALPHAS))
    slope, influence = curve.influence(alpha)
    inflow = curve.service_rate - slope

    # What each piece adds to c − φ(α)/α, per unit of its rate.
    lower, upper, positive = pieces.lower, pieces.upper, alpha[1:, None]
    transforms = np.exp(-positive * lower) * special.exprel(positive * (lower - upper))
    whiten = whitener(influence, inflow)
    system = np.vstack(
        [
            whiten @ np.vstack([pieces.means, (1 - transforms) / positive]),
            (pieces.means - mean) / (_MEAN_SLACK * work),
        ]
    )
    part = _LeastSquares(system, np.append(whiten @ inflow, 0.0))
    guess = pieces.masses * work / (pieces.masses @ pieces.means)
    rates = maximise([part], guess, smooth_design(pieces.means / mean)).rates
    stretch = mean * rates.sum() / (rates @ pieces.means)
    return PiecewiseSizes(stretch * lower, stretch * upper, rates)


class _LeastSquares:
    """``target`` is ``system`` times the rates, plus independent standard normal errors."""

    def __init__(self, system: Array, target: Array) -> None:
        self.system, self.target = system, target

    def loss(self, rates: Array) -> float:
        return float(np.sum((self.target - self.system @ rates) ** 2) / 2)

    def score(self, rates: Array, directions: Array) -> tuple[Array, Array]:
        slopes = self.system @ directions
        return (self.target - self.system @ rates) @ slopes, slopes.T @ slopes
