"""The exponent against α."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, Seed, either
from lqestim.inference import stages
from lqestim.models import LevyQueue, TraceQueue
from lqestim.plotting._band import BandRequest, _CurveDisplay, along, check_points
from lqestim.plotting._display import Labels, Options, Request, add_legend, label_axes
from lqestim.plotting._fitted import Fitted, queue_of
from lqestim.plotting._units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

#: The default α, as shares of the largest. They crowd near 0, where φ bends most.
_SHARES = np.linspace(0, 1, 41) ** 2


class ExponentDisplay(_CurveDisplay):
    """The exponent φ(α) of the net input, with its confidence band.

    Parameters
    ----------
    alpha, exponent : array-like of shape (p,)
        Rising values of α, and φ at each.
    low, high : array-like of shape (p,), optional
        The limits of the band.
    band_name : str, optional
        The band's entry in the legend.
    per_alpha : bool, default False
        Draw φ(α)/α, which starts at the spare capacity, c(1 − load). On a long record the band of
        φ itself is thinner than its line.
    **labels
        ``name``, ``title``, ``time_unit`` and ``work_unit``, as in :mod:`lqestim.plotting`.

    Attributes
    ----------
    ax_, figure_, line_ : matplotlib Axes, Figure and Line2D
    band_ : matplotlib Polygon or None

    Examples
    --------
    >>> import numpy as np
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(rate=0.6, size=2.0), service_rate=2.0)
    >>> X = queue.simulate(np.arange(2000), random_state=0)
    >>> fitted = lq.GridProbeExponentEstimator(grid_step=1.0, service_rate=2.0).fit(X)
    >>> display = lq.plotting.ExponentDisplay.from_estimator(fitted, alpha=[1, 2], draw=False)
    >>> print(display.exponent.round(1), queue.exponent([1, 2]).round(1), display.band_name)
    [1.5 3.4] [1.5 3.4] 95% simultaneous band
    """

    def __init__(
        self,
        alpha: ArrayLike,
        exponent: ArrayLike,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        *,
        band_name: str | None = None,
        per_alpha: bool = False,
        **labels: Unpack[Labels],
    ) -> None:
        super().__init__(**labels)
        self.alpha = check_points("alpha", alpha)
        self.exponent = along("exponent", exponent, len(self.alpha))
        self._set_band(len(self.alpha), low, high, band_name)
        self.per_alpha = per_alpha
        if per_alpha and not self.alpha.any():
            raise ValueError("per_alpha needs a positive alpha, got only 0.")

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        alpha: ArrayLike | None = None,
        per_alpha: bool = False,
        band: str | None = "simultaneous",
        confidence_level: float = 0.95,
        n_resamples: int = 199,
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool | None = None,
        bootstrap_result: Any = None,
        ax: Axes | None = None,
        **options: Unpack[Options],
    ) -> Self:
        """Show the exponent of a fitted estimator.

        Parameters
        ----------
        estimator : estimator, pipeline or parameter search
            Fitted. The two exponent estimators give their own band. For the others it is
            bootstrapped, if ``X`` is given.
        X : array-like, optional
            What ``fit`` was given.
        alpha : array-like of shape (p,), optional
            Rising values. By default from 0 to where φ is nearly straight.
        per_alpha : bool, default False
            Draw φ(α)/α.
        band : {"simultaneous", "pointwise", None}, default "simultaneous"
            Whether the band holds at all α at once, or at each on its own.
        confidence_level : float, default 0.95
        n_resamples, n_jobs, random_state, progress
            As for :func:`~lqestim.bootstrap`. With ``n_resamples=0`` nothing is bootstrapped.
        bootstrap_result : BootstrapResult, optional
            A finished bootstrap of φ at ``alpha``, to take the band from.
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.
        """
        request, fitted = Request(ax, options), Fitted(estimator, X)
        wanted = BandRequest(
            band, confidence_level, n_resamples, n_jobs, random_state, progress, bootstrap_result
        )
        wanted.require_points("alpha", alpha)
        if isinstance(getattr(fitted.estimator, "queue_", None), TraceQueue):
            raise ValueError(
                "A replay assumes no model of the input, so it has no exponent to draw."
            )
        points = _default_alphas(queue_of(estimator)) if alpha is None else alpha
        points, final = check_points("alpha", points), fitted.estimator
        labels = request.labels({**fitted.units(), "name": "Estimate"})
        values = _exponent(points, estimator)
        if bootstrap_result is None and hasattr(final, "confidence_band"):
            limits = wanted.of_limits(
                partial(final.confidence_interval, points), partial(final.confidence_band, points)
            )
        else:
            limits = wanted.by_bootstrap(fitted, partial(_exponent, points))
        return request.finish(cls(points, values, per_alpha=per_alpha, **limits, **labels))

    @classmethod
    def from_queue(
        cls,
        queue: LevyQueue,
        alpha: ArrayLike | None = None,
        *,
        per_alpha: bool = False,
        ax: Axes | None = None,
        **options: Unpack[Options],
    ) -> Self:
        """Show the exponent of a known queue.

        Parameters
        ----------
        queue : LevyQueue
        alpha : array-like of shape (p,), optional
            Rising values. Beside another display, pass its ``alpha``.
        per_alpha : bool, default False
            Draw φ(α)/α.
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.
        """
        request = Request(ax, options)
        if not isinstance(queue, LevyQueue):
            raise ValueError(
                f"queue must be a LevyQueue, got {type(queue).__name__}. Wrap an input in "
                "LevyQueue, or use from_estimator."
            )
        points = check_points("alpha", _default_alphas(queue) if alpha is None else alpha)
        values = queue.exponent(points)
        return request.finish(cls(points, values, per_alpha=per_alpha, **request.labels()))

    def _measures(self) -> Any:
        return bool(self.per_alpha)

    def _draw(self, ax: Axes, time: Unit, work: Unit, line_kw: dict[str, Any]) -> Line2D:
        x = self.alpha * work.size
        curves = [curve * time.size for curve in self._with_limits(self.exponent)]
        ylabel = f"Exponent φ(α) ({time.per})"
        if self.per_alpha:
            x, curves = x[x > 0], [curve[x > 0] / x[x > 0] for curve in curves]
            of_work = " of work" if work.name and work.name == time.name else ""
            ylabel = f"φ(α)/α ({work.label}{of_work} {time.per})"
        line = self._draw_curve(ax, x, curves, line_kw)
        for curve in curves[1:]:
            ax.update_datalim(np.column_stack([x, curve]))
        ax.margins(x=0.01)
        label_axes(ax, f"α ({work.per})", ylabel, self.title)
        add_legend(ax, loc="lower right" if self.per_alpha else "upper left")
        return line


def _exponent(alpha: Array, model: Any) -> Array:
    final = stages(model)[1]
    return (final if hasattr(final, "exponent") else queue_of(model)).exponent(alpha)


def _default_alphas(queue: LevyQueue) -> Array:
    """Values up to ten times the α at which φ′ has made half of the rise that the jumps cause."""
    jumps = queue.input.cumulant(1) - queue.input.drift
    variance = queue.input.cumulant(2)
    if not variance or not math.isfinite(jumps):
        raise ValueError(
            "The input is not random, or has no finite mean, so nothing sets the scale of α."
            + either(" Give alpha.")
        )
    rise = max(jumps, queue.service_rate if queue.input.sigma else 0.0) / 2
    halfway = queue.exponent(0.0, derivative=1) + rise
    # φ′ is concave, so its tangent at 0 gets there first.
    alpha = rise / variance if math.isfinite(variance) else np.finfo(float).tiny ** 0.25
    for factor in (16.0, 1.1):
        while queue.exponent(alpha * factor, derivative=1) < halfway:
            alpha *= factor
    return _SHARES * float(f"{10 * alpha:.2g}")
