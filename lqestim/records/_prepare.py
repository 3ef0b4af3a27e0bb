"""The one way from ``X`` to a record and its sampling scheme."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from lqestim._base import (
    Seed,
    check_generator,
    check_positive,
    either,
    message,
    parameter,
    quantity,
)
from lqestim.records._advice import give_times
from lqestim.records._record import MIN_READINGS, Record, read_record
from lqestim.records._sampling import share_to_keep

#: How the readings must have been timed: in one way, in either, or in "any" way, known or not.
Scheme = Literal["poisson", "grid", "either", "any"]

_WITHOUT_TIMES = {
    "poisson": "{sampling_rate} is required: the mean number of readings per unit of time",
    "grid": "{grid_step} is required: the time between two readings",
    "either": "{grid_step} (the time between two readings) or {sampling_rate} (for readings at "
    "Poisson times) is required",
}


class SampledRecord(NamedTuple):
    """A record, with the rate of its Poisson times or else its mean step, where known."""

    record: Record
    sampling_rate: float | None = None
    grid_step: float | None = None
    #: The rate of the readings before they were thinned to ``sampling_rate``.
    unthinned_rate: float | None = None

    @property
    def gap(self) -> float | None:
        """The mean time between readings."""
        return self.grid_step if self.sampling_rate is None else 1 / self.sampling_rate


def prepare(
    X: Any,
    scheme: Scheme = "any",
    *,
    sampling_rate: float | None = None,
    grid_step: float | None = None,
    idle_tol: float = 0.0,
    random_state: Seed = 0,
) -> SampledRecord:
    """Read ``X`` as Poisson or as grid data. Where nothing else decides, its times do.

    A ``sampling_rate`` below that of the times thins the record, at random by ``random_state``.
    """
    if sampling_rate is not None and grid_step is not None:
        raise ValueError(
            message(
                "{sampling_rate=} says that the readings came at Poisson times, and {grid_step=} "
                "that they came on a grid. Give only one of them.",
                sampling_rate=sampling_rate,
                grid_step=grid_step,
            )
        )
    if sampling_rate is not None:
        scheme, sampling_rate = "poisson", check_positive("sampling_rate", sampling_rate)
    elif grid_step is not None:
        scheme, grid_step = "grid", check_positive("grid_step", grid_step)
    record = read_record(X, idle_tol, poisson=scheme != "grid")
    if record.steps is None:
        if scheme != "any" and sampling_rate is None and grid_step is None:
            text = "{X} has no times, so " + _WITHOUT_TIMES[scheme] + ". Or {give_times}."
            raise ValueError(message(text, give_times=give_times()))
        record = replace(record, steps=grid_step)
        return SampledRecord(record, sampling_rate, grid_step, sampling_rate)
    if scheme == "poisson" or (scheme != "grid" and record.is_poisson):
        return _at_poisson_times(record, sampling_rate, random_state)
    # On a grid, shorter gaps are holes already.
    return _on_a_grid(record if scheme == "grid" else read_record(X, idle_tol), grid_step)


def _at_poisson_times(record: Record, rate: float | None, random_state: Seed) -> SampledRecord:
    observed = float(1 / record.gaps.mean())
    if rate is None or (share := share_to_keep(record.gaps, rate)) == 1:
        return SampledRecord(record, rate or observed, None, rate or observed)
    thinned = _thin(record, share, check_generator(random_state))
    if thinned.n_transitions < MIN_READINGS - 1:
        raise ValueError(
            message(
                "Thinning {X} from rate {observed:.4g} to {sampling_rate=} leaves {n} readings, "
                "which is too short. Raise {name}.",
                observed=quantity(observed, "rate"),
                sampling_rate=rate,
                n=len(thinned.values),
                name=parameter("sampling_rate"),
            )
        )
    return SampledRecord(thinned, rate, None, observed)


def _thin(record: Record, share: float, rng: np.random.Generator) -> Record:
    assert record.steps is not None
    kept = np.flatnonzero(rng.random(len(record.values)) < share)
    steps = np.diff(np.append(0.0, np.cumsum(record.steps))[kept])
    linked = None
    if record.linked is not None:
        linked = np.diff(np.append(0, np.cumsum(~record.linked))[kept]) == 0
    negatives = None if record.negatives is None else record.negatives[kept]
    values, times = record.values[kept], record.clock[kept]
    return Record(values, steps, linked, times, record.origin, None, record.set_aside, negatives)


def _on_a_grid(record: Record, step: float | None) -> SampledRecord:
    observed = float(record.gaps.mean())
    if step is not None and not 2 / 3 < step / observed < 3 / 2:
        raise ValueError(
            message(
                "{grid_step=} does not match the times in {X}, which are {observed:.4g} "
                "apart{unit}. Leave {name} out.",
                grid_step=step,
                observed=quantity(observed, "time"),
                unit=either(" (in seconds, for dates)"),
                name=parameter("grid_step"),
            )
        )
    return SampledRecord(record, None, observed)
