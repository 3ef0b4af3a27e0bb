"""Records that the fitted system makes, at the times and through the instrument of a real one."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lqestim._base import Array
from lqestim.models import LevyQueue, job_streams
from lqestim.records import Diagnosis, ReadingNoise, Record

#: So many records are simulated. Student's law allows for their scatter being an estimate.
N_SIMULATIONS = 40
#: Each has at most so many readings and jobs. A longer record is thinned, and then cut short.
_MOST_READINGS, MOST_JOBS = 2**13, 2**16
#: Jitter takes a change no further than this many standard deviations of one reading's.
_NOISE_REACH = 5
#: A verdict must not change from one call to the next.
_SEED = 20190701


class Instrument(NamedTuple):
    """What lies between a workload and its reading."""

    noise: ReadingNoise
    #: Readings up to this are 0.
    idle_band: float = 0.0
    #: Whether they count jobs. Their jitter is then that of the service times, and in the path.
    counts: bool = False

    @property
    def floor(self) -> float:
        """The level up to which a queue cannot be told from an idle one."""
        return max(self.noise.reach, self.idle_band)

    @property
    def error(self) -> float:
        """How far a level may be off, as the base and the way of rounding are only guessed."""
        return self.noise.jitter + self.noise.step / 2

    def read(self, workloads: Array, rng: np.random.Generator) -> Array:
        """The readings of some workloads, above their base."""
        noise = self.noise
        if noise.jitter and not self.counts:
            # Noise that reaches no higher than 0 leaves an idle queue alone.
            errors = rng.normal(0.0, noise.jitter, workloads.shape)
            workloads = workloads + errors * (noise.reach > 0 or workloads > 0)
        if noise.step:
            workloads = noise.step * np.round(workloads / noise.step)
        return workloads


class Ensemble(NamedTuple):
    """A record, or a sample of a long one, beside simulated ones. Idle readings are 0."""

    record: Record
    #: Of shape (1 + N_SIMULATIONS, n). The first row is the record's.
    levels: Array
    #: The work that the server can do in each transition.
    drains: Array
    instrument: Instrument

    def simulated(self, count: int) -> list[Record]:
        """Some of the simulated records."""
        return [replace(self.record, values=row) for row in self.levels[1 : 1 + count]]


def above_base(record: Record, instrument: Instrument) -> Record:
    """The record without its base, and with all that may be idle set to 0."""
    levels = record.values - instrument.noise.base
    return replace(record, values=levels * (levels > instrument.floor), negatives=None)


def simulate_readings(queue: LevyQueue, diagnosis: Diagnosis, instrument: Instrument) -> Ensemble:
    """Run ``queue`` from the record's first reading, and read it as the record was read."""
    rng, gap = np.random.default_rng(_SEED), diagnosis.gap
    jobs_per_gap = gap * sum(stream.rate for stream in job_streams(queue.input))
    record, every = _sample(
        above_base(diagnosis.record, instrument), MOST_JOBS / (jobs_per_gap or 1)
    )
    n, first = len(record.values), min(record.values[0], queue.buffer or np.inf)
    steps = np.broadcast_to(every * gap if record.steps is None else record.steps, n - 1)
    if record.linked is not None:  # The holes together may cost as much as the rest.
        longest = n * every * gap / len(record.holes)
        steps = np.where(record.linked, steps, np.minimum(steps, longest))
    workloads = np.empty((N_SIMULATIONS, n))
    for row in workloads:
        gaps = rng.gamma(every, gap, n - 1) if record.steps is None else steps
        row[:] = queue.simulate(np.append(0.0, np.cumsum(gaps)), first, rng)
    levels = instrument.read(workloads, rng)
    levels = np.vstack([record.values, levels * (levels > instrument.floor)])
    drains = diagnosis.service_rate * steps
    if record.steps is not None:
        # A spike of the instrument is higher than the next reading allows. The drain has its own
        # check, so here each is cut down to that, in all rows alike.
        error = max(diagnosis.fall_error + instrument.floor, _NOISE_REACH * instrument.noise.jitter)
        allowed = levels[:, 1:] + drains + error
        levels[:, :-1] = np.minimum(levels[:, :-1], allowed)
    return Ensemble(
        record, levels, drains if record.linked is None else drains[record.linked], instrument
    )


def _sample(record: Record, most_gaps: float) -> tuple[Record, int]:
    """Every so many readings of as much of the record as can be simulated, and that number."""
    n = int(min(len(record.values), max(most_gaps, 2)))
    every = -(-n // _MOST_READINGS)
    kept = np.arange(0, n, every)
    linked = np.diff(np.searchsorted(record.holes, kept)) == 0
    steps = None if record.steps is None else np.diff(record.clock[kept]).astype(float)
    return Record(record.values[kept], steps, None if linked.all() else linked), every


def simulate_waits(gaps: Array, sizes: Array, fitted_sizes: Array) -> Array:
    """The work that each job of a log finds, above that of jobs with the fitted sizes.

    Those come in any order, at Poisson times over the same span. ``gaps`` are in units of work.
    """
    rng, shape = np.random.default_rng(_SEED), (N_SIMULATIONS, len(gaps))
    others = rng.exponential(size=shape)
    others *= gaps.sum() / others.sum(axis=1, keepdims=True)
    shuffled = rng.permuted(np.tile(fitted_sizes, (N_SIMULATIONS, 1)), axis=1)
    walk = np.cumsum(np.vstack([sizes, shuffled])[:, :-1] - np.vstack([gaps, others]), axis=1)
    return walk - np.minimum.accumulate(np.minimum(walk, 0.0), axis=1)
