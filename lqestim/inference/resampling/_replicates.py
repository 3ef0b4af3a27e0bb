"""Computing replicates in batches: here, in other processes, or on a cluster."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    contextmanager,
    nullcontext,
)
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, get_args

import joblib
import numpy as np
import sklearn
from threadpoolctl import ThreadpoolController

from lqestim._base import Array, Message, either, is_collecting, message_of, silenced
from lqestim.exceptions import UnstableQueueError
from lqestim.inference._refitting import Refitter, doubt_of, load_of, stages
from lqestim.inference.resampling._cluster import dask_client, fetch, kept_on_workers
from lqestim.inference.resampling._scheme_choice import Plan
from lqestim.inference.resampling._stretches import StretchScheme

#: What a fit is made on: a resample, the record without one group, the record with new seeds, or
#: a trace with a longer burst.
Kind = Literal["bootstrap", "jackknife", "reseeding", "burst"]

_BATCH_SECONDS = 0.5
#: Each worker gets at least and at most this many batches: enough to balance, and to show progress.
_BATCHES_PER_WORKER = (4, 50)
_PROGRESS_AFTER_SECONDS = 2.0


class _ProcessSetting:
    """A setting of the process: the first thread in makes it, and the last one out undoes it."""

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting, self._lock = setting, threading.Lock()
        self._saved, self._depth = ExitStack(), 0

    def __enter__(self) -> None:
        with self._lock:
            if self._depth == 0:
                self._saved.enter_context(self._setting())
            self._depth += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._saved.close()


@cache
def _thread_pools() -> Any:
    return ThreadpoolController().select(user_api="blas")


#: A long sum rounds differently on each number of threads, and joblib gives its workers fewer.
ONE_THREAD = _ProcessSetting(lambda: _thread_pools().limit(limits=1))
_MUTED = _ProcessSetting(lambda: warnings.catch_warnings(action="ignore"))


@contextmanager
def isolation(mute: bool) -> Iterator[None]:
    """Refit on one thread, and without findings. ``mute`` silences the user's own code too."""
    with ONE_THREAD, silenced(), np.errstate(all="ignore"), _MUTED if mute else nullcontext():
        yield


@dataclass
class Outcomes:
    """The statistic of each fit that worked, in order, and an account of the others."""

    values: list[Array] = field(default_factory=list)
    loads: list[float] = field(default_factory=list)
    n_unstable: int = 0
    errors: int = 0
    first_error: str = ""

    @property
    def n_failed(self) -> int:
        return self.errors + self.n_unstable

    def extend(self, other: Outcomes) -> None:
        self.values += other.values
        self.loads += other.loads
        self.n_unstable += other.n_unstable
        self.errors += other.errors
        self.first_error = self.first_error or other.first_error


@dataclass(eq=False)
class Work:
    """Everything that a worker needs. Replicate i depends on ``entropy`` and i alone."""

    refitter: Refitter
    plans: list[Plan]
    shape: tuple[int, ...]
    entropy: list[int]
    with_loads: bool
    #: Whether the record itself tells the load, so that a replicate which does not has failed.
    tells: bool
    #: A report runs no code of the user's, and leaves the user's warning filters alone.
    mute: bool = field(default_factory=lambda: not is_collecting())
    config: dict[str, Any] = field(default_factory=sklearn.get_config)

    def fit(self, plan: Plan, kind: Kind, number: int) -> Any:
        key = (get_args(Kind).index(kind), number)
        rng = np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=key))
        if kind == "bootstrap":
            return self._replicate(plan, rng)
        if kind == "jackknife":
            return self.refitter.fit(plan.scheme.leave_out(number, plan.n_groups), rng)
        if kind == "burst":
            assert isinstance(plan.scheme, StretchScheme)
            return self.refitter.fit(plan.scheme.with_longer_burst(number))
        assert plan.record is not None
        return self.refitter.fit(plan.record.in_order(), rng)

    def _replicate(self, plan: Plan, rng: np.random.Generator) -> Any:
        """Fit a resample, with the errors that resampling cannot see drawn by the estimator."""
        fitted = self.refitter.fit(plan.scheme.resample(rng), rng)
        if self.tells and (doubt := doubt_of(fitted)) is not None:
            raise ValueError(doubt)
        if hasattr(final := stages(fitted)[1], "redraw"):
            final.redraw(rng)
        return fitted


def run_batch(work: Work | str, plan: int, kind: Kind, start: int, stop: int) -> Outcomes:
    """Make the fits with the numbers from ``start`` up to ``stop``.

    On a Dask cluster ``work`` is the name under which the worker keeps it.
    """
    work = fetch(work) if isinstance(work, str) else work
    assert isinstance(work, Work)
    outcomes = Outcomes()
    with isolation(work.mute), sklearn.config_context(**work.config):
        for number in range(start, stop):
            try:
                fitted = work.fit(work.plans[plan], kind, number)
                value = work.refitter.evaluate(fitted)
                if value.shape != work.shape:
                    raise ValueError(f"statistic returned shape {value.shape}, not {work.shape}.")
                if work.with_loads:
                    outcomes.loads.append(load_of(fitted))
                outcomes.values.append(value.ravel())
            except UnstableQueueError:
                outcomes.n_unstable += 1
            except MemoryError:
                raise
            except Exception as error:
                outcomes.errors += 1
                outcomes.first_error = outcomes.first_error or _account_of(error)
    return outcomes


def _account_of(error: Exception) -> Message:
    """The error as a sentence, with its terms."""
    text = either(f"{type(error).__name__}: ", "this cause: ") + message_of(error)
    return text if text.endswith(".") else text + "."


class Runner(ExitStack):
    """Within a ``with`` block, spreads fits of about ``seconds`` each over joblib's backend."""

    def __init__(
        self, work: Work, n_jobs: int | None, seconds: float, progress: bool | None
    ) -> None:
        super().__init__()
        self.n_jobs, self.seconds, self.progress = n_jobs, seconds, progress
        self.n_workers = joblib.effective_n_jobs(n_jobs)
        backend, _ = joblib.parallel.get_active_backend()
        self.streams = getattr(backend, "supports_return_generator", False)
        self.work: Work | str = work
        if self.n_workers > 1 and (client := dask_client(backend)) is not None:
            self.work = self.enter_context(kept_on_workers(client, work))
        elif self.n_workers > 1 and isinstance(backend, joblib.parallel.MultiprocessingBackend):
            # This backend alone uses plain pickle, which cannot send a lambda or a local class.
            self.work = joblib.wrap_non_picklable_objects(work, keep_wrapper=False)

    def run(self, plan: int, kind: Kind, count: int) -> Outcomes:
        """Make ``count`` fits of one kind, by the plan with that position."""
        share = count / self.n_workers
        n_batches = np.clip(share * self.seconds / _BATCH_SECONDS, *_BATCHES_PER_WORKER)
        size = int(np.ceil(share / int(n_batches)))
        spans = [(start, min(start + size, count)) for start in range(0, count, size)]
        outcomes = Outcomes()
        with progress_bar(count, kind, self.progress) as bar:
            for (start, stop), batch in zip(spans, self._map(plan, kind, spans), strict=True):
                outcomes.extend(batch)
                if bar is not None:
                    bar.update(stop - start)
        return outcomes

    def _map(self, plan: int, kind: Kind, spans: list[tuple[int, int]]) -> Any:
        if self.n_workers == 1:
            return (run_batch(self.work, plan, kind, *span) for span in spans)
        parallel = joblib.Parallel(
            self.n_jobs,
            batch_size=1,
            pre_dispatch="all",
            return_as="generator" if self.streams else "list",
        )
        return parallel(joblib.delayed(run_batch)(self.work, plan, kind, *s) for s in spans)


@contextmanager
def progress_bar(total: int, label: str, wanted: bool | None, unit: str = "fit") -> Iterator[Any]:
    """By default, a bar that appears only after a while, and only where someone is watching."""
    in_terminal = getattr(sys.stderr, "isatty", lambda: False)()
    watched = in_terminal or type(sys.stderr).__module__.startswith("ipykernel")
    if not (watched if wanted is None else wanted):
        yield None
        return
    from tqdm import tqdm

    delay = 0 if wanted else _PROGRESS_AFTER_SECONDS
    with tqdm(total=total, desc=label, unit=unit, delay=delay, leave=False) as bar:
        yield bar
