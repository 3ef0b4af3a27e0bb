"""All that a record shows of itself at a service rate. It knows no method and no question."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lqestim._base import Array, Message, Notice, either, joined, message, notice, quantity
from lqestim.persistence import Persistent, stored_result
from lqestim.records._advice import GRID_ESTIMATOR
from lqestim.records._prepare import SampledRecord
from lqestim.records._record import Record
from lqestim.records.diagnosis._ceiling import Buffer, find_ceiling, resolve_buffer
from lqestim.records.diagnosis._drain import Drainage
from lqestim.records.diagnosis._evidence import CannotTell, why_not_a_queue
from lqestim.records.diagnosis._memory import rank_correlation
from lqestim.records.diagnosis._noise import NoiseModel, ReadingNoise
from lqestim.records.diagnosis._row_order import looks_shuffled

# A finding names this many outliers.
_NAMED = 5


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Persistent):
    """What a record shows of itself, whichever estimator is fitted to it.

    Every estimator of workloads keeps one as ``diagnosis_``. Each part is worked out on first use.

    Attributes
    ----------
    findings : tuple of Notice
        What is wrong with the record. ``fit`` raises them as warnings.
    sampling_rate, grid_step : float or None
        The rate of Poisson times, or else the mean step. Both are None if the gaps are unknown.
    service_rate : float
        The rate that the rest is judged by.
    outliers : ndarray
        The times of the readings that cannot be right. They are left out of all else.
    noise : ReadingNoise or None
        The jitter, rounding and base of the readings, or None if they can be taken as exact.
    ceiling : float or None
        The level at which the readings stop, as at a full buffer.
    counts_jobs : bool
        Whether they are whole numbers that go down to 1 and 0, as a count of messages does.
    memory : float
        The rank correlation of neighbouring readings.
    n_cycles : int
        How often the queue is seen to empty.
    cannot_tell : CannotTell or None
        Why no method can tell the load from the record, if none can.
    """

    record: Record
    service_rate: float
    sampling_rate: float | None = None
    grid_step: float | None = None
    #: Where the service rate comes from: "given", "falls" or "idle_share".
    rate_method: str = "given"
    #: The buffer that was stated, or that was looked for and found.
    buffer: Buffer | None = None
    is_shuffled: bool = False
    #: Whether these are resampled from readings that were found exact, and so are exact too.
    is_exact: bool = False

    @property
    def gap(self) -> float:
        """The mean time between readings, which must be known."""
        gap = SampledRecord(self.record, self.sampling_rate, self.grid_step).gap
        assert gap is not None
        return gap

    @property
    def is_poisson(self) -> bool:
        """Whether the readings are meant to be at Poisson times, and look so."""
        return self.sampling_rate is not None and self.record.is_poisson

    @property
    def outliers(self) -> Array:
        return self.record.set_aside

    @property
    def n_cycles(self) -> int:
        return self.record.n_cycles

    @cached_property
    def memory(self) -> float:
        return rank_correlation(self.record.before, self.record.after)

    @cached_property
    def counts_jobs(self) -> bool:
        values = self.record.values
        return bool(values.min() == 0 and (values == 1).any() and not (values % 1).any())

    @property
    def noise_model(self) -> NoiseModel | None:
        """The noise, with what it leaves of the idle readings."""
        return None if self.is_exact else self.record.assessment.noise_model(self.service_rate)

    @property
    def noise(self) -> ReadingNoise | None:
        return None if (model := self.noise_model) is None else model.noise

    @cached_property
    def ceiling(self) -> float | None:
        found = find_ceiling(self.record, self.service_rate)
        return None if found is None else found.size

    @property
    def fall_error(self) -> float:
        """How far a reading may be off, in a test of the falls.

        Unless each takes the same time, the jobs served in a gap scatter like a Poisson count.
        """
        varies = self.counts_jobs and self.record.assessment.top_speed is None
        scatter = np.sqrt(self.service_rate * self.gap) * varies
        return float(max(scatter, 0.0 if self.noise is None else self.noise.reach))

    @property
    def drainage(self) -> Drainage:
        """The falls, held against the service rate, with room for the noise."""
        return self.record.assessment.drainage(self.service_rate, self.fall_error, self.gap)

    @cached_property
    def wrong_drain(self) -> Notice | None:
        """The finding that the workload falls at another rate, by more than noise explains."""
        return _wrong_drain(self)

    @cached_property
    def may_be_brownian(self) -> bool:
        """Whether the workload keeps coming near 0, or falling too fast there, and never rests."""
        record, idleness = self.record, self.record.assessment.idleness
        if idleness.usable or idleness.diffuse or record.steps is None:
            return not idleness.usable
        comes_near = np.quantile(record.values, 0.05) < (record.before - record.after).max()
        return bool(comes_near and record.assessment.exactness(self.service_rate).loses_work)

    @cached_property
    def cannot_tell(self) -> CannotTell | None:
        return why_not_a_queue(self.record, self.service_rate, self.noise, bool(self.buffer))

    @stored_result
    def findings(self) -> tuple[Notice, ...]:
        found = [
            _of_timing(self),
            _of_order(self),
            outlier_finding(self.record),
            _of_idleness(self.record),
            _of_drain(self),
            self.cannot_tell and self.cannot_tell.finding,
        ]
        return tuple(finding for finding in found if finding)

    def __repr__(self) -> str:
        names = ("service_rate", "noise", "ceiling", "n_cycles", "memory")
        parts = ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
        return f"Diagnosis({parts}, findings={[finding.code for finding in self.findings]})"


def diagnose(
    sampled: SampledRecord, service_rate: float, rate_method: str = "given", buffer: Any = None
) -> Diagnosis:
    """Set the outliers aside, and then settle the ``buffer``: None, a size or "auto"."""
    record, gap = sampled.record, sampled.gap
    # In shuffled rows any fall may be impossible, so none stands out.
    is_shuffled = gap is not None and looks_shuffled(record, service_rate * gap)
    if not is_shuffled:
        record = record.without_outliers(service_rate, gap)
    found = resolve_buffer(buffer, record, service_rate)
    scheme = sampled.sampling_rate, sampled.grid_step
    return Diagnosis(record, service_rate, *scheme, rate_method, found, is_shuffled)


def _of_timing(diagnosis: Diagnosis) -> Notice | None:
    if diagnosis.sampling_rate is None or diagnosis.is_poisson:
        return None
    mean, spread = diagnosis.record.gaps.mean(), diagnosis.record.gaps.std()
    return notice(
        "not_poisson",
        message(
            "The gaps between the readings are not spread like those of a Poisson process "
            "(mean {mean:.4g}, standard deviation {spread:.4g}).",
            mean=quantity(mean, "time"),
            spread=quantity(spread, "time"),
        ),
        GRID_ESTIMATOR + " takes regular and uneven times.",
        mean_gap=mean,
        gap_deviation=spread,
    )


def _of_order(diagnosis: Diagnosis) -> Notice | None:
    if not diagnosis.is_shuffled:
        return None
    return notice(
        "shuffled_rows",
        "Each reading is unrelated to the one before it, and the workload falls further than it "
        "could in that time.",
        message(
            "If the rows were shuffled{how}, keep them in order or add their times.",
            how=either(" (as by train_test_split or KFold(shuffle=True))"),
        ),
    )


def outlier_finding(record: Record) -> Notice | None:
    """Count and name the readings that were set aside, if there are any."""
    n, first = len(record.set_aside), record.set_aside[:_NAMED]
    if not n:
        return None
    if record.times is None:
        step = record.steps if isinstance(record.steps, float) else 1.0
        where = Message("in row " + ", ".join(f"{x / step:.0f}" for x in first))
    else:
        since = first - min(record.times[0], first[0])
        times = joined(", ", (message("{t:.6g}", t=quantity(x, "time")) for x in since))
        where = "at " + times + " from the start"
    return notice(
        "outliers",
        message(
            "{n:,} reading(s) cannot be right, and were set aside as holes: {where}{more}. They "
            "lie far below the rest, or the queue could not have drained to them or from them.",
            n=n,
            where=where,
            more=f", and {n - _NAMED:,} more" if n > _NAMED else "",
        ),
        count=n,
    )


def _of_idleness(record: Record) -> Notice | None:
    if record.values.any():
        return None
    unseen = 3 / len(record.values)  # The rule of three, for 95%.
    return notice(
        "all_idle",
        "The estimate is that no work arrives, as all readings are idle, and its interval has no "
        f"width. A load below {unseen:.2g} could easily go unseen.",
        unseen_load=unseen,
    )


def _of_drain(diagnosis: Diagnosis) -> Notice | None:
    """A queue that is never seen to rest may fall too fast for its Brownian part."""
    model = diagnosis.noise_model
    rests = diagnosis.record.assessment.idleness.n_idle or (model and model.idle_mode)
    return diagnosis.wrong_drain if rests else None


def _wrong_drain(diagnosis: Diagnosis) -> Notice | None:
    falls = diagnosis.record.assessment.falls(diagnosis.service_rate)
    if falls is None or falls.vouch_for_rate or diagnosis.is_shuffled:
        return None
    drainage = diagnosis.drainage
    if drainage.fault in (None, "noise") or (diagnosis.noise and drainage.fault == "lost_work"):
        return None
    other = "the readings are noisy, work is dropped, or the input has a Brownian part."
    text = "The workload falls faster than {service_rate=:g} allows, "
    if drainage.fault == "lost_work":
        text += "on average by {shortfall:.1%} of it, "
    elif drainage.speed > diagnosis.service_rate:
        text += "at about {seen:.4g}, "
    else:
        text = "The workload often falls at the rate {seen:.4g} but never at {service_rate=:g}, "
        other = "a steady flow takes up the difference, and {service_rate} should leave it out."
    figures = {"service_rate": diagnosis.service_rate, "shortfall": drainage.shortfall}
    seen = quantity(drainage.speed, "service_rate")
    return notice(
        "wrong_service_rate",
        message(text + "so the results are not valid.", seen=seen, **figures),
        message(
            "Check {service_rate} and the units of workload and time. If they are right, " + other
        ),
        speed=drainage.speed,
        **figures,
    )
