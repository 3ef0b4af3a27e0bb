"""The curves of the plots. They are asked for with the rest, so their bands cost no second fit."""

from __future__ import annotations

import contextlib
from functools import partial
from typing import Any

from lqestim._base import Array
from lqestim.plotting import ExponentDisplay, JobSizeDisplay, TailDisplay
from lqestim.report.answers._questions import Questions

#: Every replicate pays for each point of the exponent, and the curve is smooth.
_EVERY_NTH_ALPHA = 4


def draw_tail(questions: Questions, quantity: str) -> None:
    """Ask for the tail of the "waiting_time", or of the workload as "ruin"."""
    # Without a curve the plot is tried again, and then says why it fails.
    with contextlib.suppress(ArithmeticError, ValueError):
        x = TailDisplay.from_estimator(questions.model, quantity=quantity, draw=False).x
        law = "workload" if quantity == "ruin" else quantity
        questions.draw(quantity, x, partial(_tail, law, x))


def draw_sizes(questions: Questions) -> None:
    """Ask for the tail of the job sizes."""
    x = JobSizeDisplay.from_estimator(questions.model, draw=False).x
    questions.draw("sizes", x, partial(_size_tail, x))


def draw_exponent(questions: Questions) -> None:
    """Ask for the exponent, of an estimator that has no band of its own for it."""
    alpha = ExponentDisplay.from_estimator(questions.model, draw=False).alpha
    alpha = alpha[::-_EVERY_NTH_ALPHA][::-1]
    questions.draw("exponent", alpha, partial(exponent, alpha))


def exponent(alpha: Any, estimator: Any) -> Array:
    """Return the exponent of the fitted queue."""
    return estimator.queue_.exponent(alpha)


def _tail(law: str, x: Array, estimator: Any) -> Array:
    return estimator.queue_.law(law).sf(x)


def _size_tail(x: Array, estimator: Any) -> Array:
    return estimator.queue_.input.size.sf(x)
