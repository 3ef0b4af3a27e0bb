"""Which scheme suits an estimator and its record."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from lqestim._base import Array, Notice, either, message, notice, setting
from lqestim.estimators import DelayToWorkload, Estimator, MG1Estimator, ReplayEstimator
from lqestim.exceptions import UnstableQueueError
from lqestim.inference._refitting import Refitter, Replayer, load_of, stages, transform
from lqestim.inference.resampling._block_length import stationary_block_length
from lqestim.inference.resampling._job_blocks import JobBlockScheme
from lqestim.inference.resampling._job_scheme import FreshTail, JobScheme
from lqestim.inference.resampling._schemes import (
    BlockScheme,
    CycleScheme,
    MatchedBlockScheme,
    RateCheck,
    Scheme,
    ShiftedBlockScheme,
    SimulationScheme,
    effective_number,
)
from lqestim.inference.resampling._splicing import MIN_BLOCK_LENGTH, Splicer
from lqestim.inference.resampling._stretches import StretchScheme
from lqestim.records import split_columns

SCHEMES = ("auto", "cycles", "blocks", "simulation", "jobs", "parametric", "stretches")
#: The most fits that a jackknife takes.
MAX_GROUPS = 100
#: From this effective number on, cycles cover as well as short blocks do. It also takes this many
#: jobs to judge whether they depend on each other.
_PLENTY = 200
#: Below this effective number, neither cycles nor blocks are to be trusted.
_FEW = 10


@dataclass(frozen=True)
class Plan:
    """A scheme, with what the user is told about it."""

    name: str
    scheme: Scheme
    n_units: int
    #: How many independent units of equal weight a resample's scatter rests on.
    effective: float
    block_length: float | None = None
    warning: Notice | None = None
    #: The record, if resamples are made of its rows.
    record: Splicer | None = None

    @property
    def n_groups(self) -> int:
        """How many parts a jackknife leaves out in turn."""
        return min(self.n_units, MAX_GROUPS)


def choose_plans(
    refitter: Refitter,
    fitted: Any,
    X: Any,
    scheme: str,
    block_length: float | None,
    rng: np.random.Generator,
) -> tuple[Refitter, list[Plan]]:
    """Return what to refit, and one plan or two.

    A second plan takes over if the first one's blocks prove too short for the statistic.
    """
    transformers, final = stages(fitted)
    replays = hasattr(final, "with_queue")
    if scheme == "stretches" or (replays and scheme == "auto" and block_length is None):
        return Replayer(fitted, refitter.statistic), [_stretch_plan(final)]
    if scheme == "parametric" and not isinstance(final, MG1Estimator):
        raise _not_for(final, scheme, "needs a law of sizes that was fitted to a job log")
    if scheme == "simulation" and isinstance(final, ReplayEstimator):
        raise _not_for(final, scheme, "needs a model of the input")
    reads_jobs = getattr(final, "reads_job_log", False)
    if reads_jobs and scheme == "cycles":
        raise ValueError(
            message(
                "{scheme=} resamples workloads, but {name} reads a job log. Use {jobs}, or "
                "'blocks' if the jobs may depend on each other.",
                scheme=scheme,
                name=type(final).__name__,
                jobs=setting("scheme", "jobs"),
            )
        )
    if scheme == "jobs" and not reads_jobs and isinstance(final, Estimator):
        raise _not_for(final, scheme, "resamples a job log", "reads workloads")
    jobs = reads_jobs or scheme == "jobs"

    # Made-up records are in the terms of the last step, so the steps before it stay as fitted.
    # They do so too if only they can make a record of X.
    to_workload = [*transformers, final] if isinstance(final, DelayToWorkload) else transformers
    found = None if jobs or scheme == "simulation" else _read_through(to_workload, X)
    if found is None and transformers:
        outer, last = stages(fitted, into_searches=False)
        if len(outer) < len(transformers):
            raise ValueError(
                message(
                    "{scheme=} would have to refit the last step alone, but the pipeline is inside "
                    "a search. Put the search inside the pipeline, or pass its best_estimator_.",
                    scheme=scheme,
                )
            )
        X = transform(transformers, copy.deepcopy(X))
        refitter = Refitter(last, refitter.statistic, rng, around=fitted)
    if jobs:
        plan, tail = _job_plan(X, final, scheme, block_length), getattr(final, "tail_", None)
        if tail is not None and tail.extended and scheme != "parametric":
            plan = replace(plan, scheme=FreshTail(plan.scheme, final.size_, tail.threshold))
        return refitter, [plan]

    options = _Options(refitter, final, *(found or _read(X)))
    if scheme == "simulation":
        return refitter, [options.simulation()]
    if scheme == "cycles":
        return refitter, [options.cycles()]
    if scheme == "blocks" or block_length is not None:
        return refitter, options.blocks(block_length)
    return refitter, options.best()


def _not_for(final: Any, scheme: str, does: str, but: str = "has none") -> ValueError:
    return ValueError(
        message(
            "{scheme=} {does}, but {name} {but}. Use {auto}.",
            scheme=scheme,
            does=does,
            name=type(final).__name__,
            but=but,
            auto=setting("scheme", "auto"),
        )
    )


def _stretch_plan(final: Any) -> Plan:
    if not hasattr(final, "with_queue"):
        raise _not_for(final, "stretches", "resamples the traffic of a replay")
    scheme = StretchScheme(final.queue_)
    return Plan("stretches", scheme, scheme.n_units, scheme.effective)


def _job_plan(X: Any, final: Any, scheme: str, length: float | None) -> Plan:
    max_gap, parametric = getattr(final, "max_gap", "auto"), scheme == "parametric"
    log = JobScheme(X, max_gap, final.size_ if parametric else None)
    independent = Plan(scheme if parametric else "jobs", log, len(log.sizes), len(log.sizes))
    automatic = scheme == "auto" and length is None
    if scheme not in ("auto", "blocks") or (automatic and len(log.sizes) < _PLENTY):
        return independent
    blocks = JobBlockScheme(X, max_gap, length, log.is_clustered)
    if automatic and blocks.memory < MIN_BLOCK_LENGTH:
        return independent
    warning = _too_few_blocks(len(blocks.sizes), length or blocks.memory)
    effective = _effective_blocks(blocks.n_units)
    return Plan("blocks", blocks, blocks.n_units, effective, float(blocks.length), warning)


def _effective_blocks(n_blocks: int) -> float:
    """Blocks of geometric length lose as much variance to the centring as half as many units."""
    return n_blocks / 2


def _too_few_blocks(n: int, memory: float) -> Notice | None:
    if n >= _FEW * memory:
        return None
    return notice(
        "few_blocks",
        message(
            "{X} is too short for a block bootstrap: its {n} rows hold fewer than {few} "
            "independent stretches of {memory:.0f}. The interval is probably too narrow. {record} "
            "for longer.",
            n=n,
            few=_FEW,
            memory=memory,
            record=either("Use scheme='simulation', or record", "Record"),
        ),
    )


def _read(X: Any) -> tuple[Splicer, Array]:
    record = Splicer(X)
    return record, record.values


def _read_through(transformers: list[Any], X: Any) -> tuple[Splicer, Array] | None:
    """The rows of ``X`` and the workload that each becomes, if they correspond one to one."""
    try:
        record = Splicer(X)
        levels = split_columns(transform(transformers, record.in_order()), allow_nan=True).values
    except (TypeError, ValueError, KeyError, AttributeError):
        return None
    return (record, levels) if len(levels) == len(record) else None


class _Options:
    """The schemes that one record of workloads allows."""

    def __init__(self, refitter: Refitter, final: Any, record: Splicer, levels: Array) -> None:
        if len(record) < 4:
            raise ValueError(
                message("{X} has {n} rows, which is too short to resample.", n=len(record))
            )
        self.refitter, self.final, self.record = refitter, final, record
        tolerance = None if hasattr(final, "transform") else getattr(final, "idle_tol", None)
        self.idle = levels <= (float(tolerance) if isinstance(tolerance, Real) else 0.0)
        self.levels = np.where(self.idle, 0.0, _fill_gaps(levels))
        self.rate_check = RateCheck.if_needed(record, getattr(final, "sampling_rate", None))

        rows = np.flatnonzero(self.idle)
        lengths = np.diff(rows, prepend=-1, append=len(record) - 1).astype(float)
        self.n_cycles = int(np.count_nonzero(np.diff(rows) > 1))
        self.effective_cycles = min(effective_number(lengths), self.n_cycles)

    def best(self) -> list[Plan]:
        if self.effective_cycles >= _PLENTY:
            return [self.cycles()]
        plans = self.blocks(None)
        if self.effective_cycles < _FEW:
            return plans
        short = plans[0]
        return [short, self.cycles()] if type(short.scheme) is BlockScheme else [self.cycles()]

    def cycles(self) -> Plan:
        if np.count_nonzero(self.idle) < 3:
            raise ValueError(
                message(
                    "{scheme=} needs cycles between idle readings, but only {n_idle} of the {n} "
                    "readings are idle. Use {blocks}, or set {idle_tol} if an idle queue does not "
                    "read exactly 0.",
                    scheme="cycles",
                    n_idle=self.idle.sum(),
                    n=len(self.idle),
                    blocks=setting("scheme", "blocks"),
                )
            )
        scheme = CycleScheme(self.record, self.rate_check, self.idle)
        warning = None
        if self.effective_cycles < _FEW or self.n_cycles < 2 * _FEW:
            warning = notice(
                "few_cycles",
                message(
                    "{X} has too few cycles to resample: {n} complete ones, which count as "
                    "{effective:.1f} of equal length. The interval is probably too narrow. "
                    "{record} for longer.",
                    n=self.n_cycles,
                    effective=self.effective_cycles,
                    record=either("Use scheme='blocks' or 'simulation', or record", "Record"),
                ),
            )
        return Plan(
            "cycles", scheme, scheme.n_units, self.effective_cycles, None, warning, self.record
        )

    def blocks(self, length: float | None) -> list[Plan]:
        n = len(self.record)
        memory = stationary_block_length(self.levels)
        long = max(min(memory, n / 8), MIN_BLOCK_LENGTH)
        short = max(min(long, n / MAX_GROUPS), MIN_BLOCK_LENGTH)
        scheme = BlockScheme(self.record, self.rate_check, length or short)
        if self._sees_holes(scheme):
            plans = [self._block_plan(scheme, scheme.length)]
            if length is None and long > short:
                plans.append(
                    self._block_plan(BlockScheme(self.record, self.rate_check, long), memory)
                )
            return plans
        length = length or max(2 * n ** (1 / 3), MIN_BLOCK_LENGTH)
        if _drifts(self.levels) and not np.isnan(self.record.values).any():
            return [
                self._block_plan(ShiftedBlockScheme(self.record, self.rate_check, length), length)
            ]
        matched = MatchedBlockScheme(self.record, self.rate_check, length, self.levels)
        return [self._block_plan(matched, max(memory, length))]

    def simulation(self) -> Plan:
        try:
            queue = self.final.queue_
        except AttributeError as error:
            raise ValueError(
                message(
                    "{scheme=} needs a fitted queue_: {cause} Or use {auto}.",
                    scheme="simulation",
                    cause=str(error).rstrip(".") + ".",
                    auto=setting("scheme", "auto"),
                )
            ) from error
        step, rate = (getattr(self.final, name, None) for name in ("grid_step_", "sampling_rate_"))
        if self.record.times is None and step is None and rate is None:
            raise ValueError(
                message(
                    "{scheme=} needs times in {X}, or an estimator with grid_step_ or "
                    "sampling_rate_, to know when to read the queue. Use {auto}.",
                    scheme="simulation",
                    auto=setting("scheme", "auto"),
                )
            )
        rows: Any = self.best()[0].scheme
        scheme = SimulationScheme(rows, queue, step or 1 / (rate or 1), step is None)
        return Plan("simulation", scheme, rows.n_units, np.inf)

    def _block_plan(self, scheme: BlockScheme, memory: float) -> Plan:
        warning = _too_few_blocks(len(self.record), memory)
        effective = _effective_blocks(scheme.n_units)
        return Plan(
            "blocks", scheme, scheme.n_units, effective, float(scheme.length), warning, self.record
        )

    def _sees_holes(self, scheme: BlockScheme) -> bool:
        """Whether marking joins as holes changes the statistic or the load.

        Only lqestim's estimators know the marks, and a transformer or a subclass may lose them.
        """
        if not isinstance(self.final, Estimator):
            return False
        marked, unmarked = map(self._try_statistic, scheme.with_and_without_holes())
        return marked is not None and (unmarked is None or not np.array_equal(marked, unmarked))

    def _try_statistic(self, X: Any) -> Array | None:
        try:
            fitted = self.refitter.fit(X)
            return np.append(self.refitter.evaluate(fitted), load_of(fitted))
        except UnstableQueueError:
            return np.array(np.nan)
        except Exception:
            return None


def _fill_gaps(levels: Array) -> Array:
    """Interpolate missing readings, which only an estimator that takes NaN lets through."""
    known = np.flatnonzero(~np.isnan(levels))
    if len(known) == len(levels):
        return levels
    return np.interp(np.arange(len(levels)), known, levels[known])


def _drifts(levels: Array) -> bool:
    """Whether the first and the last third of the record hardly share a level."""
    first, _, last = (np.quantile(part, [0.05, 0.95]) for part in np.array_split(levels, 3))
    return bool(first[1] < last[0] or last[1] < first[0])
