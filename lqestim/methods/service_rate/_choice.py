"""The service rate that a fit uses: the one given, or the best that the readings allow."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from lqestim._base import Message, cannot_tell, check_positive, message
from lqestim.exceptions import CannotTellError
from lqestim.methods.service_rate._idle_share import rate_from_idle_share
from lqestim.persistence import Persistent
from lqestim.records import NoiseModel, RateEstimate, Record, find_ceiling, give_times

# An atom that gives the rate within this share needs no second opinion.
_SHARP = 0.01
# One that is broader than this may as well be the bulk of many small jobs.
_BROAD = 0.06
# With a standard error above this share, the rate is not known within a factor of two.
_VAGUE = 0.3
# A smaller one moves no interval.
_EXACT = 1e-4
# At most this share of the falls may be faster than an estimate plus this many standard errors.
_TOO_FAST, _GENEROUS = 0.1, 2.5


@dataclass(frozen=True)
class ServiceRate(Persistent):
    """A service rate, its standard error, and its ``method``: "given", "falls" or "idle_share"."""

    value: float
    standard_error: float = 0.0
    #: The part of the standard error that resampling cannot see.
    guess_error: float = 0.0
    method: str = "given"

    @property
    def is_uncertain(self) -> bool:
        """Whether the error is large enough to move an interval."""
        return self.standard_error > _EXACT * self.value

    @property
    def is_guessed(self) -> bool:
        """Whether ``guess_error`` alone is."""
        return self.guess_error > _EXACT * self.value

    def redrawn(self, rng: np.random.Generator) -> ServiceRate:
        """The rate, moved at random by ``guess_error``."""
        factor = np.exp(rng.normal(0.0, self.guess_error / self.value))
        return replace(self, value=float(factor * self.value))

    def interval(self, level: float) -> tuple[float, float]:
        """The interval that is symmetric in the logarithm."""
        factor = float(np.exp(special.ndtri((1 + level) / 2) * self.standard_error / self.value))
        return self.value / factor, self.value * factor


def check_service_rate(setting: Any) -> float | None:
    """The stated rate, or None for "auto"."""
    if isinstance(setting, str):
        if setting != "auto":
            raise ValueError(
                message("{service_rate} must be a number or 'auto', got {given!r}.", given=setting)
            )
        return None
    return check_positive("service_rate", setting)


def resolve_service_rate(setting: Any, record: Record, mean_gap: float | None) -> ServiceRate:
    """The rate that ``setting`` states, or for "auto" the one that the record shows.

    A record without gaps is taken to be read at Poisson times, ``mean_gap`` apart.

    Raises
    ------
    UnknownServiceRateError
    """
    stated = check_service_rate(setting)
    if stated is not None:
        return ServiceRate(stated)
    if record.steps is None and mean_gap is None:
        raise _unknown(message("{X} has no times. {how}.", how=give_times("Pass")))
    if not (record.before > record.after).any():
        raise _unknown("the workload never falls.")
    record = record.without_outliers()
    gaps = np.full(record.n_transitions, mean_gap) if record.steps is None else record.gaps
    poisson = record.is_poisson
    blur, atom = record.assessment.noise_model(None), record.assessment.top_speed
    if blur is not None and blur.counts:  # A count of 0 is an empty queue.
        blur = None
    found = [ServiceRate(*atom, "falls")] if atom and atom.error < _BROAD * atom.value else []
    if found and _relative_error(found[0]) < _SHARP:
        return found[0]
    outcome = rate_from_idle_share(record, gaps, poisson, blur)
    if isinstance(outcome, RateEstimate) and _often_falls_faster(record, outcome, blur):
        outcome = Message(
            "many are far faster than its idle time allows, as when senders hold back or work is "
            "dropped."
        )
    if isinstance(outcome, RateEstimate) and find_ceiling(record, outcome.value):
        outcome = Message("work is lost at a ceiling, which makes a long queue fall faster.")
    if isinstance(outcome, RateEstimate):
        found.append(ServiceRate(*outcome, "idle_share"))
        outcome = Message(
            "the queue is too seldom long for its mean fall to be known. Record for longer, or "
            "read it more often."
        )
    best = min(found, key=_relative_error, default=None)
    if best is None or _relative_error(best) > _VAGUE:
        lead = "its falls share no top speed, and " if record.steps is not None else ""
        raise _unknown(lead + outcome)
    return best


def _often_falls_faster(record: Record, rate: RateEstimate, blur: NoiseModel | None) -> bool:
    """Whether the falls contradict even a generous value of ``rate``. That takes their gaps."""
    if record.steps is None:
        return False
    falls, step = record.before - record.after, record.assessment.rounding.step
    drains = (rate.value + _GENEROUS * rate.error) * record.gaps
    # The number of messages that are served in a gap may scatter like a Poisson count.
    slack = step + _GENEROUS * np.sqrt(step * drains) + (2 * blur.noise.reach if blur else 0.0)
    return bool(np.sum(falls > drains + slack) > _TOO_FAST * np.sum(falls > 0))


def _relative_error(rate: ServiceRate) -> float:
    return rate.standard_error / rate.value


def _unknown(reason: str) -> CannotTellError:
    return cannot_tell(
        "unknown_service_rate",
        "The readings do not tell how fast the queue drains: " + Message(reason),
        message("If you know the rate, give it as {service_rate}."),
    )
