"""Maximising a likelihood over the rates of job sizes, with a self-tuning roughness penalty."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from lqestim._base import Array

# The least, the first and the greatest precision of the second differences.
_ROUGHEST, _FIRST_SMOOTHNESS, _SMOOTHEST = 0.05, 10.0, 300.0
_TUNING_STEPS, _MAX_STEPS = 14, 60
# The search ends once a step gains less χ² than this, and changes the precision by less than this.
_SLIGHT_GAIN, _STEADY = 1e-3, 0.05


class Part(Protocol):
    """Some of the data. ``rates`` are jobs per unit of drained work, one for each piece."""

    def loss(self, rates: Array) -> float:
        """Minus the log likelihood, up to a constant. NaN where the rates are impossible."""

    def score(self, rates: Array, directions: Array) -> tuple[Array, Array]:
        """The log likelihood's gradient and information along the columns of ``directions``."""


class Design(NamedTuple):
    """The rates are a guess times exp(columns · β), with a normal prior on β."""

    columns: Array
    #: The weak precision of each coefficient.
    precision: Array
    #: The combinations of coefficients that a smooth law keeps small, one in each row.
    bends: Array


def smooth_design(sizes: Array) -> Design:
    """A smooth function of ``sizes``, which are given as multiples of a typical one.

    The first columns are 1, log x and x, which span the Gamma family. The others are tents in
    log x, at two to the octave.
    """
    logs = np.log2(np.maximum(sizes, 2.0**-20))
    knots = np.arange(np.floor(2 * logs.min() - 0.3), 2 * logs.max() + 1.3) / 2
    tents = np.maximum(1 - 2 * np.abs(logs[:, None] - knots), 0.0)
    bends = np.pad(np.diff(np.eye(len(knots)), 2, axis=0), ((0, 0), (3, 0)))
    columns = np.column_stack([np.ones(len(sizes)), logs, sizes, tents])
    return Design(columns, np.append([1e-4, 0.1, 0.1], np.full(len(knots), 1e-3)), bends)


def free_design(chosen: Array) -> Design:
    """A free rate for each of the ``chosen`` pieces."""
    count = np.count_nonzero(chosen)
    return Design(np.eye(len(chosen))[:, chosen], np.full(count, 1e-6), np.empty((0, count)))


class Optimum(NamedTuple):
    """The fitted rates and their loss, and all that another search needs to start from them."""

    rates: Array
    loss: float
    guess: Array
    design: Design
    beta: Array
    smoothness: float


def maximise(
    parts: Sequence[Part], guess: Array, design: Design, start: Optimum | None = None
) -> Optimum:
    """Fisher scoring from ``guess``, or from the optimum for similar data.

    The weight of the roughness penalty follows the update of Fellner and Schall, which climbs
    the marginal likelihood.
    """
    columns, precision, bends = design
    rough = bends.T @ bends
    beta, rates, smoothness = np.zeros(len(precision)), guess, _FIRST_SMOOTHNESS
    if start is not None:
        beta, rates, smoothness = start.beta, start.rates, start.smoothness
    loss = sum(part.loss(rates) for part in parts)
    for iteration in range(_MAX_STEPS):
        penalty = np.diag(precision) + smoothness * rough
        gradient, information = -penalty @ beta, penalty.copy()
        for part in parts:
            slope, curvature = part.score(rates, rates[:, None] * columns)
            gradient += slope
            information += curvature
        scale = np.sqrt(np.diag(information))
        inverse = np.linalg.inv(information / scale / scale[:, None]) / scale / scale[:, None]
        step = inverse @ gradient
        decrement, objective = step @ gradient, loss + beta @ penalty @ beta / 2
        for _ in range(30):
            trial = beta + step
            with np.errstate(all="ignore"):
                trial_rates = guess * np.exp(np.clip(columns @ trial, -60, 60))
                trial_loss = sum(part.loss(trial_rates) for part in parts)
            if trial_loss + trial @ penalty @ trial / 2 < objective:
                beta, rates, loss = trial, trial_rates, trial_loss
                break
            step /= 2
        else:
            decrement = 0.0
        previous = smoothness
        if len(bends) and 1 <= iteration < _TUNING_STEPS:
            freedom = max(len(bends) - smoothness * np.sum(inverse * rough), 1e-3)
            wanted = freedom / max(beta @ rough @ beta, 1e-12)
            smoothness = float(np.clip(wanted, _ROUGHEST, _SMOOTHEST))
        if decrement < _SLIGHT_GAIN and iteration and abs(np.log(smoothness / previous)) < _STEADY:
            break
    return Optimum(rates, loss, guess, design, beta, smoothness)
