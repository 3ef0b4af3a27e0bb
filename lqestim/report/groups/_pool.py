"""Run tasks here, in other processes or on a cluster, with the same results everywhere."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import Any, TypeVar

import joblib
import sklearn

from lqestim.inference import ONE_THREAD, dask_client, progress_bar
from lqestim.report._progress import Progress

Task = TypeVar("Task")
Result = TypeVar("Result")

#: So many tasks for each worker are under way at once. The others are not even cut out yet.
_AHEAD = 4


class Pool:
    """Maps functions over tasks on joblib's backend, and outlives the death of a worker."""

    def __init__(self, n_jobs: int | None, progress: Progress, quiet: bool) -> None:
        self._n_jobs, self._progress, self._quiet = n_jobs, progress, quiet

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        if_fatal: Callable[[Task], Result],
        noun: str,
    ) -> list[Result]:
        """Return the results in order. ``if_fatal`` gives that of a task that kills its worker."""
        self._progress.stage(f"analysing the {noun}", len(tasks))
        call, results = partial(_isolated, function, sklearn.get_config()), list[Result]()
        with progress_bar(len(tasks), noun, False if self._quiet else None, " done") as bar:
            alone = False
            while (first := len(results)) < len(tasks):
                rest = (tasks[i] for i in range(first, first + 1 if alone else len(tasks)))
                try:
                    for result in self._run(call, rest):
                        results.append(result)
                        self._progress.advance()
                        if bar is not None:
                            bar.update(len(results) - bar.n)
                    alone = False
                except Exception as error:
                    if not _is_death(error):
                        raise
                    # Any task under way may be the cause, so the next one runs by itself.
                    if alone:
                        results.append(if_fatal(tasks[first]))
                        self._progress.advance()
                    alone = not alone
        return results

    def _run(self, call: Callable[[Any], Any], tasks: Iterator[Any]) -> Iterator[Any]:
        backend, _ = joblib.parallel.get_active_backend()
        if self._n_jobs != 1 and (client := dask_client(backend)) is not None:
            return _on_dask(client, call, tasks)
        streams = getattr(backend, "supports_return_generator", False)
        parallel = joblib.Parallel(
            self._n_jobs,
            batch_size=1,
            pre_dispatch=f"{_AHEAD} * n_jobs",
            return_as="generator" if streams else "list",
            max_nbytes=None,
        )
        return iter(parallel(joblib.delayed(call)(task) for task in tasks))


def _on_dask(client: Any, call: Callable[[Any], Any], tasks: Iterator[Any]) -> Iterator[Any]:
    """Use the backend's client itself: joblib waits for ever for a task whose worker has died."""
    ahead, under_way = _AHEAD * joblib.effective_n_jobs(-1), deque[Any]()
    for task in tasks:
        # Dask would search a plain argument for futures, and rebuild it.
        under_way.append(client.submit(partial(call, task), pure=False, key=_key()))
        if len(under_way) >= ahead:
            yield under_way.popleft().result()
    while under_way:
        yield under_way.popleft().result()


def _key() -> str:
    return f"lqestim-{os.urandom(16).hex()}"


def _is_death(error: Exception) -> bool:
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _isolated(function: Callable[[Any], Any], config: dict[str, Any], task: Any) -> Any:
    with ONE_THREAD, sklearn.config_context(**config):
        return function(task)
