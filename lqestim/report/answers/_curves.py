"""The curves of the plots. They are asked for with the rest, so their bands cost no second fit."""

from __future__ import annotations

import contextlib
from functools import partial
from operator import methodcaller
from typing import Any

from lqestim._base import Array
from lqestim.plotting import ExponentDisplay, JobSizeDisplay, TailDisplay
from lqestim.report.answers._questions import Questions
from lqestim.report.answers._route import Route

#: Every replicate pays for each point of the exponent, and the curve is smooth.
_EVERY_NTH_ALPHA = 4


def draw_tail(route: Route, quantity: str) -> None:
    """Ask for the tail of the "waiting_time", or of the workload as "ruin"."""
    if not route.questions.wants_intervals:
        return
    law = partial(_law, quantity, route.over)
    # Without a curve the plot is tried again, and then says why it fails.
    with contextlib.suppress(ArithmeticError, ValueError):
        x = TailDisplay.from_law(law(route.questions.queue(route.present)), draw=False).x
        route.questions.draw(quantity, x, partial(_tail, law, x), route.present, "chance")


def draw_sizes(questions: Questions) -> None:
    """Ask for the tail of the job sizes."""
    if questions.wants_intervals:
        x = JobSizeDisplay.from_estimator(questions.model, draw=False).x
        questions.draw("sizes", x, partial(_size_tail, x), limits="chance")


def draw_exponent(questions: Questions) -> None:
    """Ask for the exponent, of an estimator that has no band of its own for it."""
    if questions.wants_intervals:
        alpha = ExponentDisplay.from_estimator(questions.model, draw=False).alpha
        alpha = alpha[::-_EVERY_NTH_ALPHA][::-1]
        questions.draw("exponent", alpha, methodcaller("exponent", alpha))


def _law(quantity: str, over: str, queue: Any) -> Any:
    return queue.law("workload") if quantity == "ruin" else queue.law(quantity, over=over)


def _tail(law: Any, x: Array, queue: Any) -> Array:
    return law(queue).sf(x)


def _size_tail(x: Array, queue: Any) -> Array:
    return queue.input.size.sf(x)
