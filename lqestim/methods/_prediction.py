"""One-step-ahead predictions from a fitted queue, and their skill on held-out readings."""

from __future__ import annotations

from typing import Any

import numpy as np

from lqestim._base import Array, check_weights, chunks, message
from lqestim.models import LevyQueue, idle_probability
from lqestim.records import Record, read_columns, record_from_columns, split_columns

# The values of α that are scored, times the held-out record's work scale.
_SCORED = np.array([0.25, 1.0, 4.0])


def held_out_record(X: Any, idle_tol: float = 0.0) -> Record:
    """``X`` as a record that no hyperparameter has touched. ``idle_tol`` only excuses negatives."""
    record = record_from_columns(read_columns(X, idle_tol))
    if record.n_transitions == 0:
        raise ValueError(message("{X} is too short to score: it has no two readings in a row."))
    return record


def skill(
    queue: LevyQueue,
    X: Any,
    *,
    sampling_rate: float | None = None,
    grid_step: float | None = None,
    idle_tol: float = 0.0,
    sample_weight: Any = None,
    by_idleness: bool = False,
) -> float:
    """R² of the predicted e^{−αV′} given the reading before, averaged over three α.

    The targets and the α come from ``X`` alone, so scores compare across hyperparameters. If ``X``
    has times, the prediction is for each actual gap; if not, for the rate or the step given.
    A row's weight is that of its prediction. With ``by_idleness``, Poisson readings without times
    also cost the squared error of their predicted idle share, over an idle reading's variance.
    """
    record = held_out_record(X, idle_tol)
    if record.steps is None and sampling_rate is None and grid_step is None:
        raise ValueError(message("{X} has no times. Pass [time, workload], as was passed to fit."))
    unit = record.work_scale or record.values.max() or queue.service_rate
    alpha = _SCORED[:, None] / unit
    weights = _transition_weights(X, record, sample_weight)
    # From well above the largest fall the queue does not empty, so the level makes no difference.
    # Lowering such transitions to that level keeps a long or growing backlog from scoring as 0.
    ceiling = max((record.before - record.after).max(), 0.0) + 2 * unit
    if queue.buffer is not None:  # The room that is left does make one.
        ceiling = np.inf
    sums = np.zeros((3, len(alpha)))
    for rows in chunks(record.n_transitions):
        start = np.minimum(record.before[rows], ceiling)
        target = np.exp(-alpha * (record.after[rows] - (record.before[rows] - start)))
        if record.steps is not None:
            predicted = queue.conditional_transform(alpha, start, gap=record.gaps[rows])
        elif sampling_rate is not None:
            predicted = queue.conditional_transform(alpha, start, sampling_rate=sampling_rate)
        else:
            predicted = queue.conditional_transform(alpha, start, gap=grid_step)
        sums += np.array([target, target**2, (target - predicted) ** 2]) @ weights[rows]
    mean, square, error = sums / weights.sum()
    variance = square - mean**2
    result = float(np.mean(1 - error / np.where(variance > 1e-12, variance, 1.0)))
    if by_idleness and record.steps is None and sampling_rate is not None:
        result -= _idle_share_loss(queue, record, sampling_rate, weights)
    return result


def _idle_share_loss(queue: LevyQueue, record: Record, rate: float, weights: Array) -> float:
    chances = idle_probability(
        record.before, rate=rate, psi=queue.psi(rate), service_rate=queue.service_rate
    )
    predicted, seen = (np.average(x, weights=weights) for x in (chances, record.after == 0))
    return float((predicted - seen) ** 2 / (seen * (1 - seen) or 1.0))


def _transition_weights(X: Any, record: Record, sample_weight: Any) -> Array:
    """The weight of the row at which each transition of ``record`` ends."""
    if sample_weight is None:
        return np.ones(record.n_transitions)
    columns = split_columns(X)
    order = columns.order()
    weights = check_weights(sample_weight, len(order), "sample_weight")[order]
    if len(order) > len(record.values):  # Wild rows were left out.
        clock = np.arange(len(order)) if columns.clock is None else columns.clock[order]
        weights = weights[np.searchsorted(clock, record.clock)]
    weights = weights[1:] if record.linked is None else weights[1:][record.linked]
    return check_weights(weights, len(weights), "sample_weight")
