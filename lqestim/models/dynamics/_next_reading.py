"""What a queue says about its next reading, given the last one."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_amounts, check_positive
from lqestim.models.dynamics import _exponential_gap as _transition
from lqestim.models.dynamics import _fixed_gap
from lqestim.models.inputs._laplace_exponent import NetInput


class NextReadingMixin:
    """The methods of :class:`LevyQueue` that are conditional on the present workload."""

    @property
    def _net(self) -> NetInput:
        raise NotImplementedError

    def conditional_transform(
        self,
        alpha: ArrayLike,
        workload: ArrayLike,
        *,
        sampling_rate: float | None = None,
        gap: ArrayLike | None = None,
    ) -> Any:
        """Return E[e^{−αV′} | V = workload] for the next reading V′.

        That reading comes after an exponential time of rate ``sampling_rate`` (Ravner, Boxma and
        Mandjes, (4) and (5)) or after the fixed time ``gap``. Give one of the two. ``alpha``,
        ``workload`` and ``gap`` broadcast.
        """
        points, v = check_amounts("alpha", alpha), check_amounts("workload", workload)
        if (gaps := _fixed_gaps(sampling_rate, gap)) is not None:
            return _fixed_gap.gap_transform(self._net, points, v, gaps)[()]
        values = _transition.transition_transform(
            points, v, exponent=self._net.exponent, **self._poisson_step(sampling_rate)
        )
        return np.minimum(values, 1.0)[()]

    def conditional_mean(
        self,
        workload: ArrayLike,
        *,
        sampling_rate: float | None = None,
        gap: ArrayLike | None = None,
    ) -> Any:
        """Return E[V′ | V = workload]. See :meth:`conditional_transform` for the arguments."""
        v = check_amounts("workload", workload)
        if (gaps := _fixed_gaps(sampling_rate, gap)) is not None:
            return _fixed_gap.gap_mean(self._net, v, gaps)[()]
        step = self._poisson_step(sampling_rate)
        return np.maximum(_transition.transition_mean(v, slope=self._net.slope, **step), 0.0)[()]

    def conditional_second_moment(self, workload: ArrayLike, *, sampling_rate: float) -> Any:
        """Return E[V′² | V = workload] after an exponential time of rate ``sampling_rate``."""
        values = _transition.transition_second_moment(
            check_amounts("workload", workload),
            slope=self._net.slope,
            curvature=self._net.input.cumulant(2),
            **self._poisson_step(sampling_rate),
        )
        return np.maximum(values, 0.0)[()]

    def idle_probability(
        self,
        workload: ArrayLike,
        *,
        sampling_rate: float | None = None,
        gap: ArrayLike | None = None,
    ) -> Any:
        """Return P(V′ = 0 | V = workload), which is 0 with a Brownian part.

        See :meth:`conditional_transform` for the arguments.
        """
        v = check_amounts("workload", workload)
        if (gaps := _fixed_gaps(sampling_rate, gap)) is not None:
            return _fixed_gap.gap_idle_probability(self._net, v, gaps)[()]
        step = self._poisson_step(sampling_rate)
        if self._net.input.sigma:
            return np.zeros(v.shape)[()]
        idle = _transition.idle_probability(v, service_rate=self._net.drain, **step)
        return np.minimum(idle, 1.0)[()]

    def _poisson_step(self, sampling_rate: float | None) -> dict[str, float]:
        rate = check_positive("sampling_rate", sampling_rate)
        return {"rate": rate, "psi": float(self._net.psi(np.array(rate)))}


def _fixed_gaps(sampling_rate: float | None, gap: ArrayLike | None) -> Array | None:
    if (sampling_rate is None) == (gap is None):
        raise ValueError(
            "Give either sampling_rate, for a reading after an exponential time, or gap, for a "
            "reading after a fixed time."
        )
    return None if gap is None else check_amounts("gap", gap)
