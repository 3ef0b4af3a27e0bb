"""The member of a parametric family that is nearest to an estimate of the exponent.

The distance is that of generalised least squares between the two curves c − φ(α)/α, at α = 0 and
a few α about the one at which the curve has fallen by half. The estimate's block influences give
both the weights and the covariance of the result. At α = 0 the curves are made to meet, so that
the load is right even where the family is not.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from lqestim._base import Array, cannot_tell
from lqestim.methods._variance import covariance
from lqestim.methods._whitening import whitener
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.methods.parametric._families import Family, FamilyFit
from lqestim.methods.sizes._job_sums import JobSums
from lqestim.models import NetInput

# The least and the largest positive α that are matched, as multiples of the half-way α.
_LOWEST, _HIGHEST = 0.25, 16.0
# The largest α, times the size of the jitter.
_JITTER = 0.1
# The parameters are sought within this factor of the first guess.
_RANGE = 1e3
_FOLDS = 16
# A misfit is reported if it is this unlikely, and more than this share of the inflow.
_MISFIT_CHANCE, _MISFIT_SHARE = 1e-5, 0.02


def fit_family(family: Family, curve: ExponentCurve, gap: float, sums: JobSums) -> FamilyFit:
    """Find the member of ``family`` whose exponent is nearest to ``curve``, with its covariance.

    ``gap`` is the mean time between readings, and ``sums`` tell of their jitter. Both limit the
    values of α that are compared.
    """
    # What every reading adds, such as the size of a probe, is no part of the input.
    capacity = curve.service_rate - family.has_jobs * sums.offset / gap
    mean = capacity - curve.service_rate * (1 - curve.load)
    if not min(mean, curve.load) > 0:
        raise cannot_tell(
            "no_input",
            "The load is estimated as 0, so there is no input to fit. Record for longer.",
        )
    grain = max(sums.floor, curve.record.assessment.rounding.step / 2)
    halfway, highest = _alpha_range(curve, gap, grain)
    top = min(_HIGHEST * halfway, highest)
    alpha = np.append(0.0, np.geomspace(min(_LOWEST * halfway, top / 8), top, 4))
    slope, influence = curve.influence(alpha)
    inflow = capacity - slope
    whiten = _weights(influence, inflow)
    guess = family.guess(mean, 2 / halfway)

    def parameters(logs: Array) -> Array:
        return np.array(family.parameters(*guess * np.exp(logs)))

    def with_mean(logs: Array) -> Array:
        values = parameters(logs)
        return np.append(values, family.build(*values).cumulant(1))

    def misfit(logs: Array) -> Array:
        model = family.build(*parameters(logs))
        # Served at its own drift, the input leaves only its jumps in the exponent.
        jumps = -NetInput(model, model.drift).exponent(alpha[1:])
        return np.append(model.cumulant(1), jumps / alpha[1:]) - inflow

    # The search starts off 0, which scipy takes for the size of its first step.
    bound, start = np.log(_RANGE), np.full(len(guess), 0.5)
    logs = optimize.least_squares(
        lambda at: whiten @ misfit(at),
        start,
        "3-point",
        bounds=(-bound, bound),
        ftol=1e-14,
        xtol=1e-12,
        gtol=None,
    ).x
    boundary, missed = _boundary(logs / bound), misfit(logs)
    slopes = jacobian(misfit, logs)
    step, errors = _cross_fit(slopes, missed, influence, inflow)
    if boundary is None and np.abs(step).max() < 1:
        logs = logs + step
    values = parameters(logs)
    outputs = jacobian(with_mean, logs)
    return FamilyFit(
        family.build(*values),
        dict(zip(family.names, values.tolist(), strict=True)),
        covariance(errors @ outputs.T),
        boundary,
        errors @ outputs.T,
        _clear_misfit(slopes, missed, influence, inflow),
    )


def jacobian(function: Callable[[Array], Array], point: Array, step: float = 1e-4) -> Array:
    """Central differences, one column for each coordinate of ``point``."""
    moves = step * np.eye(len(point))
    return np.column_stack([function(point + h) - function(point - h) for h in moves]) / (2 * step)


def _weights(influence: Array, inflow: Array) -> Array:
    """The whitener, whose first row, which holds the load alone, is made all but binding."""
    whiten = whitener(influence, inflow)
    whiten[0] *= 1e3
    return whiten


def _cross_fit(
    slopes: Array, misfit: Array, influence: Array, inflow: Array
) -> tuple[Array, Array]:
    """A Gauss-Newton step in which each fold of blocks is weighed by the others' covariance.

    A record with few large jobs has both a low load and a low variance, so weights from its own
    scatter bias the fit. Also returns each block's influence on the parameters.
    """
    centred = influence - influence.mean(axis=0)
    folds = np.arange(len(influence)) % _FOLDS
    errors, step = np.empty((len(influence), slopes.shape[1])), np.zeros(slopes.shape[1])
    for fold in np.unique(folds):
        inside = folds == fold
        whiten = _weights(influence[~inside], inflow)
        solver = np.linalg.pinv(whiten @ slopes, 1e-12) @ whiten
        errors[inside] = centred[inside] @ solver.T
        step -= errors[inside].sum(axis=0) + inside.mean() * solver @ misfit
    return step, errors


def _alpha_range(curve: ExponentCurve, gap: float, floor: float) -> tuple[float, float]:
    """The α at which the inflow curve has halved, and the largest α that can be trusted."""
    record, mean = curve.record, curve.service_rate * curve.load
    highest = _JITTER / floor if floor else np.inf
    alpha, last = 0.125 / record.mean_change, (0.0, mean)
    halfway = None
    for _ in range(24):
        inflow = curve.service_rate - float(curve.slope(np.array([alpha]))[0])
        if halfway is None and inflow <= mean / 2:
            halfway = float(np.interp(mean / 2, (inflow, last[1]), (alpha, last[0])))
        # Without idle readings all rests on exp(−α · input), of which a few then make the sum.
        scatter = alpha * (last[1] - inflow) * gap
        if record.n_cycles < 20 and last[0] and scatter > np.log(record.n_transitions) / 3:
            return halfway or alpha, min(last[0], max(highest, halfway or alpha))
        if halfway is not None and (record.n_cycles >= 20 or alpha > _HIGHEST * halfway):
            break
        alpha, last = 2 * alpha, (alpha, inflow)
    return halfway or alpha, max(highest, halfway or alpha)


def _clear_misfit(slopes: Array, missed: Array, influence: Array, inflow: Array) -> float:
    """The largest relative miss, or 0 if it is small or Hansen's J test puts it down to chance."""
    whiten = whitener(influence, inflow)
    best = np.linalg.lstsq(whiten @ slopes, whiten @ missed, rcond=None)[0]
    statistic = np.sum((whiten @ (missed - slopes @ best)) ** 2)
    # The weights come from the same blocks, which count for less the more uneven they are.
    squares = (influence - influence.mean(axis=0)) ** 2
    squares /= np.maximum(squares.sum(axis=0), 1e-300)
    n_blocks, spare = 1 / max(np.sum(squares**2, axis=0).max(), 1e-9), len(missed) - len(best)
    chance = special.fdtrc(spare, max(n_blocks, 8), statistic / spare)
    share = float(np.max(np.abs(missed) / np.maximum(np.abs(inflow), np.abs(inflow + missed))))
    return share if chance < _MISFIT_CHANCE and share > _MISFIT_SHARE else 0.0


def _boundary(position: Array) -> str | None:
    if np.abs(position[:2]).max() > 0.99:
        return "The family cannot follow the estimate of the exponent. Try JobSizeEstimator."
    if position[-1] > 0.99:
        return "The job sizes look constant, or vary too little for this record to show it."
    if position[-1] < -0.99:
        return "There seem to be ever more ever smaller jobs. Try family='gamma'."
    return None
