"""Whether job sizes are heavy-tailed, and what follows for the answers."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, Message, check_amounts, check_probability, message, quantity
from lqestim.methods.tails._pareto_fit import (
    MILD_SHAPE,
    Choice,
    ParetoFit,
    choose_threshold,
    largest_values,
)
from lqestim.methods.tails._rises import lasting_rises
from lqestim.models import ParetoSizes, Queue
from lqestim.persistence import Persistent
from lqestim.records import Record

#: A tail is heavy if its p-value is below this, and its shape is not mild.
_LEVEL = 0.025
#: Bursts of ordinary jobs pass for a mild tail, but not for one whose index is clearly below this.
_INDEX_BEYOND_BURSTS = 4.0
#: The statements on moments, and the allowance for jobs not seen, use intervals of this level.
_CONFIDENCE = 0.95
#: A probability is understated if jobs larger than any seen would add this share of it.
_MATERIAL = 0.2
#: Rises are single jobs only far out. At most this share of the transitions is looked at.
_RISE_SHARE = 0.25
#: The large rises must leave this share of the inflow to the other jobs, or the two disagree.
_LEAST_BODY = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class TailAssessment(Persistent):
    """Whether the job sizes are heavy-tailed: the ``tail_`` of a fitted estimator.

    A generalised Pareto law is fitted to the largest jobs of a log, or to the largest lasting
    rises of a workload. Under a heavy tail, long waits come from jobs too rare to be in the data.

    Attributes
    ----------
    is_heavy : bool
        Whether the tail is clearly heavier than an exponential one, with an index below 8, and is
        likelier than a light tail with lumps, as jobs of a few fixed sizes give.
    pvalue : float
        For the hypothesis that it is not heavier, by a likelihood ratio.
    index : float
        The a in P(size > x) ≈ x^(−a), one over the Pareto shape; ``inf`` for a light tail.
    threshold : float or None
        Where the Pareto law begins. None if the sizes are too few, or have a cap.
    n_exceedances : int
        The number of sizes above it.
    largest : float
        The largest job or rise.
    infinite_variance, infinite_mean : {"yes", "possibly", "no"}
        What the 95% interval for the index says of the sizes.
    extended : bool
        Whether the estimator's ``queue_`` has the Pareto tail.
    can_extend : bool
        Whether the tail is heavy and the data bear its extension. For a log, refit with
        ``sizes="pareto_tail"``.
    load_is_lower_limit : bool
        Whether jobs larger than any seen may add more to the load than its interval allows.
    reason : str
        All this in words. Empty unless the tail is heavy.

    See Also
    --------
    lqestim.MG1Estimator : Uses the Pareto tail with ``sizes="pareto_tail"``.

    Notes
    -----
    The law is fitted by maximum likelihood to the values above a threshold. The candidate
    thresholds leave all, half, a quarter, … of the values above them. The choice is two candidates
    above the lowest whose fit also suits every higher one, so a true Pareto law keeps a quarter of
    its sample. The test sets the two largest values aside, so that a freak makes no tail. Sizes
    whose largest value recurs have a cap, and no tail.

    For a log, ``can_extend`` is false if a lognormal law fits the upper half better, since a Pareto
    tail then overstates the long waits by orders of magnitude, and if the extension alone would
    make the queue unstable.

    From readings, a rise that is taken back faster than the server works is a wild reading, and
    large rises that follow one another are a burst unless their index is clearly below 4. The
    exponent estimators' ``queue_`` gets the Pareto tail by itself, if a large job outlasts the gap
    between two readings. It keeps the estimated load, so its long waits are still only lower
    limits. Rises hold small jobs too, which makes the index come out high.
    """

    _largest: Array
    #: How many positive sizes there are, and the time in which they came.
    _count: int
    _duration: float
    _inflow: float
    _service_rate: float
    #: The mean time between readings; None for a log.
    _gap: float | None = None
    _in_bursts: bool = False
    extended: bool = False

    def __repr__(self) -> str:
        return (
            f"TailAssessment(is_heavy={self.is_heavy}, index={self.index:.3g}, "
            f"pvalue={self.pvalue:.3g}, extended={self.extended})"
        )

    @cached_property
    def _choice(self) -> Choice | None:
        return choose_threshold(self._largest, self._count)

    @property
    def _fit(self) -> ParetoFit | None:
        return None if self._choice is None else self._choice.fit

    @property
    def _thins_out(self) -> bool:
        return self._choice is not None and self._choice.thins_out

    @cached_property
    def _shape_limits(self) -> tuple[float, float]:
        return (0.0, math.inf) if self._fit is None else self._fit.shape_interval(_CONFIDENCE)

    @cached_property
    def is_heavy(self) -> bool:
        if self._fit is None or self.index >= 1 / MILD_SHAPE or self.pvalue >= _LEVEL:
            return False
        if self._fit.gain_over_lumps <= 1:  # Akaike's price for the shape.
            return False
        return not self._in_bursts or self._shape_limits[0] > 1 / _INDEX_BEYOND_BURSTS

    @property
    def pvalue(self) -> float:
        return 1.0 if self._choice is None else self._choice.tested.pvalue

    @property
    def index(self) -> float:
        return math.inf if self._fit is None else _inverse(self._fit.shape)

    @property
    def threshold(self) -> float | None:
        return None if self._fit is None else self._fit.threshold

    @property
    def n_exceedances(self) -> int:
        return 0 if self._fit is None else self._fit.count

    @property
    def largest(self) -> float:
        return float(self._largest.max(initial=0.0))

    @property
    def infinite_variance(self) -> str:
        return self._is_infinite(2)

    @property
    def infinite_mean(self) -> str:
        return self._is_infinite(1)

    def _is_infinite(self, order: int) -> str:
        if not self.is_heavy or order * self._shape_limits[1] < 1:
            return "no"
        return "yes" if order * self._shape_limits[0] >= 1 and not self._thins_out else "possibly"

    def index_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Give the profile-likelihood interval for ``index``, at the chosen threshold.

        Parameters
        ----------
        confidence_level : float, default 0.95

        Returns
        -------
        low, high : float
            ``high`` is infinite if the tail may be light.
        """
        level = check_probability("confidence_level", confidence_level)
        low, high = (0.0, math.inf) if self._fit is None else self._fit.shape_interval(level)
        return _inverse(high), _inverse(low)

    @property
    def can_extend(self) -> bool:
        if not self.is_heavy:
            return False
        assert self._fit is not None
        seen = self._rate * (self._fit.threshold + self._fit.excesses.mean())
        if self._gap is not None:
            # A large job must outlast the gap in which it comes.
            drained = (self._service_rate - self._inflow) * self._gap
            return bool(drained < self._fit.threshold and seen < (1 - _LEAST_BODY) * self._inflow)
        if self._thins_out:
            return False
        # An extrapolation alone is no ground to call a queue unstable.
        inflow = self._inflow - seen + self._rate * self._fit.law.mean()
        return bool(inflow < (self._service_rate if self._inflow < self._service_rate else np.inf))

    def _extended_loads(self, level: float) -> tuple[float, float]:
        """The load with the Pareto tail, at both ends of the interval for its mean excess."""
        assert self._fit is not None
        seen = self._fit.excesses.mean()
        low, high = (
            float(self._inflow + self._rate * (excess - seen)) / self._service_rate
            for excess in self._fit.mean_excess_interval(level)
        )
        return low, high

    @property
    def _rate(self) -> float:
        """Jobs above the threshold per unit of time."""
        return self.n_exceedances / self._duration

    @property
    def _allows_for_unseen_work(self) -> bool:
        """From readings, even an extended tail brings no more work than was seen."""
        return self.extended and self._gap is None

    @property
    def load_is_lower_limit(self) -> bool:
        return self.infinite_variance != "no" and not self._allows_for_unseen_work

    def is_lower_limit(self, queue: Queue, probability: ArrayLike | None = None) -> Any:
        """Tell whether an answer of the fitted queue is only a lower limit.

        If it is, the lower end of its interval stands, and the upper end does not. Jobs beyond the
        largest seen add about (the work they bring) / (the spare capacity) to the chance of any
        long wait. An answer is a lower limit where that is over a fifth of its own chance, at the
        lower end of the 95% interval for the index. A log's Pareto tail allows for such jobs, so
        none of its answers is.

        Parameters
        ----------
        queue : Queue
            The estimator's ``queue_``, or one made from it, as by ``with_service_rate``.
        probability : float or array-like, optional
            The chance of exceeding the answer: 0.01 for a 99th percentile, the chance in a target,
            or an estimated probability of ruin. Leave it out for a mean or a variance.

        Returns
        -------
        bool or ndarray of bool
        """
        chances = check_amounts("probability", 0.0 if probability is None else probability)
        if not self.is_heavy or self._allows_for_unseen_work:
            marked = np.zeros(chances.shape, bool)
        else:
            assert self._fit is not None
            heaviest = ParetoSizes(self._shape_limits[1], self._fit.threshold, self._fit.law.scale)
            unseen = self._rate * heaviest.stop_loss(self.largest) / self._inflow
            marked = unseen * queue.load >= _MATERIAL * chances * (1 - queue.load)
        return marked if marked.ndim else bool(marked)

    @property
    def reason(self) -> Message:
        if not self.is_heavy:
            return Message()
        low, high = self.index_interval(_CONFIDENCE)
        text = message(
            "The job sizes have a heavy tail: the {count:,} {what} above {threshold:.3g} have a "
            "tail index of {index:.2g} ({level:.0%} interval {low:.2g} {high}). ",
            count=self.n_exceedances,
            what="sizes" if self._gap is None else "rises",
            threshold=quantity(self.threshold or 0.0, "work"),
            index=self.index,
            level=_CONFIDENCE,
            low=low,
            high=f"to {high:.2g}" if high < math.inf else "or more",
        )
        if self.infinite_mean == "yes":
            text += "If it goes on so, their mean is infinite, and no service rate is enough. "
        elif self.infinite_variance != "no":
            verb = "is" if self.infinite_variance == "yes" else "may be"
            text += f"If it goes on so, their variance {verb} infinite, and with it the mean wait"
            text += "; even their mean may be. " if self.infinite_mean == "possibly" else ". "
        if self._thins_out:
            text += (
                "It thins further out, as a lognormal tail does, so a Pareto law overstates it. "
            )
        if not self.extended:
            outcome = "The answers leave out jobs beyond {largest:.3g}, the largest seen, so those "
            outcome += "that depend on such jobs are only lower limits."
        else:
            outcome = "A Pareto tail stands in for them, and goes on beyond {largest:.3g}, the "
            outcome += "largest seen."
            if not self._allows_for_unseen_work:
                outcome += " It brings no more work than was seen, so the answers that depend on "
                outcome += "larger jobs are only lower limits."
        return text + message(outcome, largest=quantity(self.largest, "work"))


@dataclass(frozen=True)
class LargeJobs:
    """The jobs above a threshold: how often they come, those seen, and the law for them."""

    rate: float
    seen: Array
    law: ParetoSizes


def assess_sizes(sizes: Array, arrival_rate: float, service_rate: float) -> TailAssessment:
    """Assess the tail of logged sizes."""
    count, duration = np.count_nonzero(sizes), len(sizes) / arrival_rate
    inflow = float(arrival_rate * sizes.mean())
    return TailAssessment(largest_values(sizes), int(count), duration, inflow, service_rate)


def assess_rises(
    record: Record, service_rate: float, load: float, mean_gap: float
) -> TailAssessment:
    """Assess the tail of the jobs behind a record."""
    rises = lasting_rises(record, service_rate, load, mean_gap)
    largest = largest_values(rises.sizes, math.ceil(_RISE_SHARE * len(rises.sizes)))
    return TailAssessment(
        largest,
        int(np.count_nonzero(rises.sizes)),
        rises.duration,
        load * service_rate,
        service_rate,
        mean_gap,
        len(largest) > 0 and rises.come_in_bursts(),
    )


def extend(tail: TailAssessment) -> tuple[TailAssessment, LargeJobs | None]:
    """The assessment for a queue that has the Pareto tail, and that tail, if there is a fit."""
    if (fit := tail._fit) is None:
        return tail, None
    extended = replace(tail, extended=True)
    vars(extended)["_choice"] = tail._choice
    law = fit.law if tail._gap is None else fit.law_with_same_mean
    return extended, LargeJobs(tail._rate, fit.threshold + fit.excesses, law)


def _inverse(shape: float) -> float:
    return 1 / shape if shape else math.inf
