"""Put the user's questions to the fitted queue, with one bootstrap for all their intervals."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from lqestim._base import Array
from lqestim.cli._progress import Progress
from lqestim.cli._report import Report
from lqestim.inference import bootstrap, stages, varied_percentile_interval

#: Maps a fitted estimator to some numbers. Where an unstable queue has no answer it gives the
#: worst one, such as an endless wait: dropping those replicates would hide just that risk.
Question = Callable[[Any], Any]
#: Pointwise limits; those and a band for the whole curve; or Chung's limits for a moment.
Limits = Literal["interval", "band", "varied"]

#: The default number of replicates falls so that about this many rows are refitted in all.
_ROW_BUDGET = 5_000_000


class _Asked(NamedTuple):
    place: dict[str, Any]
    key: str
    limits: Limits
    shape: tuple[int, ...]
    rows: slice


class Questions:
    """Collects questions and the places in the report for their answers.

    There are at most ``most`` replicates, unless the user asks for more.
    """

    def __init__(self, report: Report, args: Namespace, most: int) -> None:
        self.report, self.args, self._most = report, args, most
        self._asked: dict[Question, _Asked] = {}
        self._size = 0
        self._result: Any = None

    def ask(
        self, place: dict[str, Any], key: str, question: Question, limits: Limits = "interval"
    ) -> None:
        """Put the answer at ``place[key]`` now, and its limits beside it later."""
        answer = np.asarray(question(self.report.estimator), dtype=float)
        place[key], place[f"{key}_interval"] = answer.tolist(), None
        if limits == "band":
            place[f"{key}_band"] = None
        rows = slice(self._size, self._size + answer.size)
        self._asked[question], self._size = (
            _Asked(place, key, limits, answer.shape, rows),
            rows.stop,
        )

    def add_intervals(self, progress: Progress) -> None:
        """Run the bootstrap, and fill in the limits."""
        report, args, count = self.report, self.args, self._count()
        report.facts["bootstrap"] = None
        if not count or not self._asked:
            return
        progress.stage("resampling for the intervals", count)
        advance = progress.advance if args.workers == 1 else None
        statistic = partial(_answers, list(self._asked), advance)
        with report.part("bootstrap"):
            result = self._result = bootstrap(
                report.model,
                report.data,
                statistic,
                count,
                confidence_level=args.confidence,
                n_jobs=args.workers,
                random_state=args.seed,
                progress=False if args.quiet else None,
            )
            for question, asked in self._asked.items():
                _store(asked, self.result_of(question))
            report.facts["bootstrap"] = {
                "n_resamples": count,
                "n_failed": result.n_failed,
                "n_unstable": int((result.bootstrap_distribution[-1] >= 1).sum()),
                "scheme": result.scheme,
                "seed": args.seed,
            }

    def _count(self) -> int:
        if self.args.resamples is not None:
            return self.args.resamples
        # With fewer, the extreme replicates would not reach the confidence level.
        least = math.ceil(round(2 / (1 - self.args.confidence), 6)) - 1
        return max(min(self._most, _ROW_BUDGET // len(self.report.data) // 20 * 20 - 1), least)

    def result_of(self, question: Question) -> Any:
        """Return the bootstrap's result for one question alone, or None if there is none."""
        if self._result is None or question not in self._asked:
            return None
        values = {field.name: getattr(self._result, field.name) for field in fields(self._result)}
        rows = self._asked[question].rows
        return replace(
            self._result,
            **{name: v[rows] for name, v in values.items() if isinstance(v, np.ndarray)},
        )


def _answers(questions: list[Question], advance: Callable[[], None] | None, model: Any) -> Array:
    """Return all answers in a row, and the load last."""
    if advance is not None:
        advance()
    estimator = stages(model)[1]
    return np.concatenate([*(np.ravel(ask(estimator)) for ask in questions), [estimator.load_]])


def _store(asked: _Asked, result: Any) -> None:
    def pairs(limits: Any) -> Any:
        return np.column_stack(limits).reshape(*asked.shape, 2).tolist()

    limits = result.confidence_interval
    if asked.limits == "varied":
        [replicates] = result.bootstrap_distribution
        stable = replicates[np.isfinite(replicates)]
        if len(stable):
            n_unstable = len(replicates) - len(stable)
            limits = varied_percentile_interval(stable, n_unstable, result.confidence_level)
    asked.place[f"{asked.key}_interval"] = pairs(limits)
    if asked.limits == "band":
        asked.place[f"{asked.key}_band"] = pairs(result.confidence_band())
