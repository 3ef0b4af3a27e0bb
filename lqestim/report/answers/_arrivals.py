"""How often jobs come, and how large they are."""

from __future__ import annotations

from operator import attrgetter
from typing import Any

import numpy as np

from lqestim._base import Array
from lqestim.report._parts import PERCENTILES, Arrivals
from lqestim.report.answers._questions import Questions


def ask_about_arrivals(questions: Questions) -> Arrivals:
    """Ask a model whose queue is fed by separate jobs."""
    return Arrivals(
        questions.ask(attrgetter("input.rate")),
        questions.ask(_mean_size),
        list(PERCENTILES),
        questions.ask(_size_percentiles),
    )


def _mean_size(queue: Any) -> float:
    return queue.input.size.mean()


def _size_percentiles(queue: Any) -> Array:
    return queue.input.size.ppf(np.divide(PERCENTILES, 100))
