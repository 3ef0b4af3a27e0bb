"""ψ from the drift above a threshold."""

from __future__ import annotations

from scipy import special
from sklearn.utils.validation import check_is_fitted

from lqestim._base import (
    Seed,
    check_choice,
    check_count,
    check_positive,
    either,
    is_heard,
    message,
    quantity,
    warn,
)
from lqestim.estimators._psi import _PsiEstimator
from lqestim.estimators._summary import Rows
from lqestim.methods import DriftPsi, LeastSquaresPsi, TwoStepCurve, choose_threshold
from lqestim.records import Record

#: So often at most does an unbiased estimate draw the warning of bias.
_BIAS_LEVEL = 0.005


class ThresholdPsi(_PsiEstimator):
    """Estimate ψ(ξ) from the drift of the workload while it is above a threshold.

    This is (66) and (67) of Ravner, Boxma and Mandjes (Bernoulli, 2019). It allows a Brownian part
    but is biased, as the queue can still empty from above the threshold. :class:`RegressionPsi` is
    consistent and more accurate.

    Parameters
    ----------
    sampling_rate : float, optional
        Readings per unit of time, ξ. Required if ``X`` has no times. With times, a rate below the
        observed one thins the record to it.
    threshold : float or "auto", default "auto"
        The workload τ. "auto" trades the bias against the variance, keeping the bias well below
        the standard error.
    service_rate : float or "auto", default 1.0
        Work served per unit of time. "auto" estimates it, and its error enters the intervals.
    idle_tol : float, default 0.0
        Readings within this of zero count as idle.
    random_state : int, Generator, RandomState or None, default 0
        Chooses the readings that thinning keeps.

    Attributes
    ----------
    psi_, standard_error_ : float
        The estimate of ψ(ξ), per unit of work, and its standard error.
    boundary_ : {None, "lower", "upper"}
        The end of its range on which the estimate lies, if any. A ``BoundaryWarning`` says why.
    load_ : float
        The load that ``psi_`` implies.
    queue_ : LevyQueue
        A true Lévy queue fitted to the exponent that ``psi_`` gives, to simulate or to ask.
    sampling_rate_ : float
        The rate ξ that was used.
    service_rate_, service_rate_standard_error_ : float
        The service rate that was used, and its standard error if it was estimated.
    diagnosis_ : Diagnosis
        What the record shows of itself, with the findings that ``fit`` warned of.
    set_aside_ : ndarray
        The times of the readings that cannot be right, and were left out.
    n_observations_, n_cycles_ : int
        The number of readings used, and how often they show the queue emptying.
    threshold_ : float
        The threshold τ that was used.
    n_above_ : int
        The number of transitions that start at or above it.
    drift_ : float
        The estimate ϑ of −φ′(0), in work per unit of time.
    bias_, bias_bound_ : float
        The limit (70) of the bias of ``drift_``, and its bound (68). ``standard_error_`` leaves
        the bias out.

    See Also
    --------
    RegressionPsi, PsiMLE

    Notes
    -----
    The default threshold minimises the variance plus eight times the squared bias (70). Where
    the queue drains between most readings, no threshold is high enough. ``fit`` warns if the
    estimate is above that of ``RegressionPsi`` by more than chance. ``psi_interval`` and
    ``load_interval`` allow for the bias in any case.

    References
    ----------
    Ravner, Boxma and Mandjes (2019). Estimating the input of a Lévy queue by Poisson sampling of
    the workload process. Bernoulli.

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.BrownianMotion(sigma=1.0, drift=0.5))
    >>> X = queue.simulate(lq.poisson_times(2.0, 20_000, random_state=0), random_state=1)
    >>> model = lq.ThresholdPsi(sampling_rate=2.0, threshold=2.0).fit(X)
    >>> 0 < model.bias_ < model.bias_bound_
    True
    """

    def __init__(
        self,
        sampling_rate: float | None = None,
        threshold: float | str = "auto",
        *,
        service_rate: float | str = 1.0,
        idle_tol: float = 0.0,
        random_state: Seed = 0,
    ) -> None:
        super().__init__(
            sampling_rate, service_rate=service_rate, idle_tol=idle_tol, random_state=random_state
        )
        self.threshold = threshold

    def _adopt(self, curve: TwoStepCurve) -> None:
        super()._adopt(curve)
        estimate, rate = curve.first_step, curve.sampling_rate
        assert isinstance(estimate, DriftPsi)
        self.threshold_, self.n_above_ = estimate.threshold, estimate.n_above
        self.drift_ = rate * estimate.mean_change
        self.bias_, self.bias_bound_ = rate * estimate.bias(), rate * estimate.bias_bound()

    def expected_sample_size(self, n_above: int) -> float:
        """Estimate how many readings it takes to get ``n_above`` at or above the threshold.

        This is the paper's (72), with the observed share above the threshold in place of its
        exponential approximation, so that it holds for heavy tails too.

        Parameters
        ----------
        n_above : int

        Returns
        -------
        float
        """
        check_is_fitted(self)
        return check_count("n_above", n_above) * self._curve.record.n_transitions / self.n_above_

    def _fault(self) -> str | None:
        return super()._fault() or ("is biased" if self._consistent_rival() else None)

    def _consistent_rival(self) -> float | None:
        """The least-squares ψ, if it shows ``psi_`` to be too high by more than chance."""
        if self.boundary_ is not None:
            return None
        rival = LeastSquaresPsi(self._curve.record)
        # The rival is the more precise, so the difference varies less than psi_ does (Hausman).
        reach = special.ndtri(1 - _BIAS_LEVEL) * self._standard_error()
        return rival.psi if self.psi_ - rival.psi > reach else None

    def _warn_of_estimate(self) -> None:
        super()._warn_of_estimate()
        if is_heard() and (rival := self._consistent_rival()):
            warn(
                "threshold_bias",
                message(
                    "The queue often empties between two readings even from the threshold, "
                    "{threshold:.4g}, so ψ comes out as {psi:.4g} where the readings as a whole "
                    "say {rival:.4g}. The load is too high as well.",
                    threshold=quantity(self.threshold_, "work"),
                    psi=self.psi_,
                    rival=rival,
                ),
                message(
                    "{remedy}, or use PsiMLE or RegressionPsi.",
                    remedy="Read more often" if self.threshold == "auto" else "Raise the threshold",
                ),
                psi=self.psi_,
                consistent_psi=rival,
            )

    def _summary_rows(self, level: float) -> Rows:
        threshold = f"{self.threshold_:.4g}, with {self.n_above_:,} readings at or above it"
        return [*super()._summary_rows(level), ("threshold", threshold)]

    def _estimate_psi(self, record: Record, rate: float, service_rate: float) -> DriftPsi:
        if isinstance(self.threshold, str):
            check_choice("threshold", self.threshold, ("auto",))
            return DriftPsi(record, choose_threshold(record))
        return DriftPsi(record, check_positive("threshold", self.threshold))

    def _boundary_cause(self, record: Record, boundary: str) -> str:
        return message(
            "the workload falls no faster above the threshold than overall, so the equation "
            "has no root and this value means nothing. Lower {threshold}{instead}.",
            instead=either(", or use RegressionPsi"),
        )
