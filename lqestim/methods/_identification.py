"""Whether a record can tell the load at all, and if not, what would help."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lqestim._base import Message, message, quantity
from lqestim.methods._variance import half_width
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.methods.exponent._noisy import NoisyCurve
from lqestim.persistence import Persistent
from lqestim.records import Record, follow_base, use_delay_step

# A load from blurred readings says nothing if its 95% interval reaches further than this.
_USELESS = 0.25
# A record with fewer arrivals and fewer emptyings than these shows too little of its input.
_FEWEST_ARRIVALS, _FEWEST_CYCLES = 10, 5
# If this share of the readings is exactly 0, that is their base.
_RESTS_AT_ZERO = 0.02


@dataclass(frozen=True)
class CannotTell(Persistent):
    """Why a record does not tell the load.

    Attributes
    ----------
    reason : str
        What the readings lack.
    remedy : str
        The one step that would help.
    load_range : tuple of float
        The loads that the readings allow. The upper end may be infinite.
    """

    reason: Message
    remedy: Message
    load_range: tuple[float, float]


def why_not_identified(curve: ExponentCurve) -> CannotTell | None:
    """What keeps the record of ``curve`` from telling the load, if anything does."""
    if isinstance(curve, NoisyCurve):
        return _on_a_moving_base(curve.readings) or _lost_in_noise(curve)
    return _too_short(curve.record, curve.service_rate)


def _too_short(record: Record, service_rate: float) -> CannotTell | None:
    if record.n_cycles >= _FEWEST_CYCLES or not record.values.any():
        return None
    rises = record.after - record.before
    if record.steps is not None:
        rises = record.increments(service_rate).least_inputs
    # Far smaller rises than the service over a gap are errors of the clock or of the reading.
    n_arrivals = int(np.count_nonzero(rises > np.median(np.abs(record.after - record.before)) / 4))
    if n_arrivals >= min(_FEWEST_ARRIVALS, record.n_transitions / 2):
        return None
    reason = message(
        "The record is too short to tell the load: work is seen to arrive {n} time(s), and the "
        "queue to empty {cycles} time(s).",
        n=n_arrivals,
        cycles=record.n_cycles,
    )
    remedy = Message("Record for longer, until the queue has filled and emptied dozens of times.")
    return CannotTell(reason, remedy, (0.0, 1.0 if np.median(record.values) == 0 else np.inf))


def _on_a_moving_base(readings: Record) -> CannotTell | None:
    values = readings.unclipped().values
    base = follow_base(values) if np.mean(values == 0) < _RESTS_AT_ZERO else None
    if base is None:
        return None
    reason = message(
        "The level at which the readings rest moves between {low:.4g} and {high:.4g}, which cannot "
        "be told from a queue.",
        low=quantity(base.min(), "work"),
        high=quantity(base.max(), "work"),
    )
    remedy = message("To follow that base, {step}.", step=use_delay_step())
    return CannotTell(reason, remedy, (0.0, 1.0))


def _lost_in_noise(curve: NoisyCurve) -> CannotTell | None:
    fit, readings, rate = curve.fit, curve.readings, curve.service_rate
    low, high = 0.0, 1.0
    if fit.has_evidence:
        width = float(half_width(curve.influence(np.zeros(1))[1], 0.95)[0]) / rate
        if width <= _USELESS or (fit.blur.counts and fit.blur.hump is not None):
            return None
        low, high = max(curve.load - width, 0.0), curve.load + width
    reason = (
        "The readings cannot separate a queue from their own noise, so they do not tell the load. "
        + curve.noise.description
    )
    # The drift shows once the queue outlasts a few gaps, from well above the noise.
    height = float(np.quantile(readings.values, 0.99)) - curve.noise.base
    gap = max(height, curve.noise.reach) / (10 * rate)
    if readings.steps is None:
        remedy = Message("Give the times of the readings.")
    elif 0 < gap < readings.gaps.mean() / 2:
        remedy = message(
            "Any queue here drains between two readings. Read it every {gap:.1g} or faster.",
            gap=quantity(gap, "time"),
        )
    else:
        remedy = Message("Record for longer, or with a finer instrument.")
    return CannotTell(reason, remedy, (low, high))
