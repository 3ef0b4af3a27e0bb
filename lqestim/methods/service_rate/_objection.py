"""Whether readings fit a service rate that was only assumed."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from lqestim._base import Message, message, quantity
from lqestim.exceptions import UnknownServiceRateError
from lqestim.methods._sampling_scheme import read_scheme
from lqestim.methods.service_rate._choice import resolve_service_rate
from lqestim.records import Record

# This many transitions show what neighbours have in common.
_SAMPLE = 2**15
# An estimate contradicts the rate if it is off by this share, and by this many standard errors.
_SLACK, _SURE = 0.03, 3.5
# Whole numbers that were taken for counts may have been rounded to the nearest, so that the queue
# seemed idle up to this many times as often as it was.
_ROUNDED_DOWN = 1.5
# Neighbours have a smaller rank correlation than this, even under bursts, if the server could
# clear the largest of them this many times over in a gap.
_RELATED, _TIMES_OVER = 0.5, 4.0


def objection_to_rate(
    X: Any,
    service_rate: float = 1.0,
    sampling_rate: float | None = None,
    grid_step: float | None = None,
    idle_tol: float = 0.0,
) -> Message | None:
    """Why the workloads ``X`` cannot have drained at ``service_rate``, or None if they may have.

    The arguments are those of the estimators. Nothing is fitted, and nothing is warned of.
    """
    scheme = read_scheme(X, sampling_rate, grid_step, idle_tol)
    record = scheme.record
    drainage = record.assessment.drainage(service_rate, idle_tol, scheme.gap)
    if drainage.fault is None and drainage.confirms_rate:
        return None
    try:
        rate = resolve_service_rate("auto", record, scheme.gap)
    except UnknownServiceRateError:
        if scheme.sampling_rate is not None and record.assessment.idleness.diffuse:
            return None  # A Brownian part falls at any speed.
        if drainage.fault not in (None, "noise"):
            return drainage.finding
        if _remembers_too_long(record, service_rate * scheme.gap):
            return message(
                "At a rate of {stated:.4g} the queue would empty many times between two readings, "
                "but each is close to the one before.",
                stated=quantity(service_rate, "service_rate"),
            )
        return None
    off, blur = np.log(service_rate / rate.value), record.assessment.noise_model(None)
    if off > 0 and rate.method == "idle_share" and blur is not None and blur.counts:
        off = max(off - np.log(_ROUNDED_DOWN), 0.0)
    if abs(off) <= max(_SLACK, _SURE * rate.standard_error / rate.value):
        return None
    return message(
        "The workload drains at about {seen:.4g}, not {stated:.4g}.",
        seen=quantity(rate.value, "service_rate"),
        stated=quantity(service_rate, "service_rate"),
    )


def _remembers_too_long(record: Record, drain: float) -> bool:
    before, after = record.before[:_SAMPLE], record.after[:_SAMPLE]
    if _TIMES_OVER * before.max() > drain or not (np.ptp(before) and np.ptp(after)):
        return False
    bound = max(_RELATED, _SURE / np.sqrt(len(before)))
    return bool(stats.spearmanr(before, after).statistic > bound)
