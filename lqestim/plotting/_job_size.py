"""The law of the job sizes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, Seed, check_choice, either
from lqestim.inference import stages
from lqestim.plotting._band import BandRequest, check_points
from lqestim.plotting._display import Labels, Options, Request, add_legend, label_axes
from lqestim.plotting._fitted import Fitted
from lqestim.plotting._survival import SCALES, _SurvivalDisplay, check_law
from lqestim.plotting._units import Unit
from lqestim.records import JobLog

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_KINDS = {"tail": "Share of jobs that are larger", "cdf": "Share of jobs up to this size"}
_RAREST = 1e-3
#: "auto" takes a log scale if the sizes reach this many times their median.
_WIDE_RANGE = 50


class JobSizeDisplay(_SurvivalDisplay):
    """The law of the job sizes, as its tail on a log scale or as its distribution function.

    The tail against x and against log x are the two tail plots of Hansen and Pitts (Bernoulli,
    2006): an exponential law is straight on the first, and a power law on the second.

    Parameters
    ----------
    x, probability : array-like of shape (p,)
        Rising sizes, and the share of jobs that are larger than each, whatever ``kind`` is.
    low, high : array-like of shape (p,), optional
        The limits of the band of ``probability``.
    kind : {"tail", "cdf"}, default "tail"
    band_name : str, optional
        The band's entry in the legend.
    sample : array-like of shape (n,), optional
        Observed sizes, whose own law is drawn in steps.
    sample_name : str, default "Observed"
    xscale : {"linear", "log"}, default "linear"
    **labels
        ``name``, ``title`` and ``work_unit``, as in :mod:`lqestim.plotting`.

    Attributes
    ----------
    observed : (ndarray, ndarray) or None
        Values of the sample, and the share of it above each.
    ax_, figure_, line_ : matplotlib Axes, Figure and Line2D
    band_ : matplotlib Polygon or None
    observed_ : matplotlib Line2D or None

    Examples
    --------
    >>> import lqestim as lq
    >>> fitted = lq.MG1Estimator(arrival_rate=0.1).fit([1.0, 2.0, 2.0, 5.0])
    >>> display = lq.plotting.JobSizeDisplay.from_estimator(fitted, x=[0, 1, 2], draw=False)
    >>> print(display.probability)
    [1.   0.75 0.25]
    """

    def __init__(
        self,
        x: ArrayLike,
        probability: ArrayLike,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        *,
        kind: str = "tail",
        band_name: str | None = None,
        sample: ArrayLike | None = None,
        sample_name: str = "Observed",
        xscale: str = "linear",
        **labels: Unpack[Labels],
    ) -> None:
        super().__init__(
            x, probability, low, high, band_name, sample, sample_name, xscale, **labels
        )
        self.kind = check_choice("kind", kind, _KINDS)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        kind: str = "tail",
        x: ArrayLike | None = None,
        xscale: str = "auto",
        band: str | None = "pointwise",
        confidence_level: float = 0.95,
        n_resamples: int = 199,
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool | None = None,
        bootstrap_result: Any = None,
        ax: Axes | None = None,
        **options: Unpack[Options],
    ) -> Self:
        """Show the job sizes of a fitted estimator.

        Parameters
        ----------
        estimator : estimator, pipeline or parameter search
            A fitted :class:`~lqestim.JobSizeEstimator` or :class:`~lqestim.MG1Estimator`, or a
            :class:`~lqestim.ParametricEstimator` of a family with jobs.
        X : array-like, optional
            What ``fit`` was given. Without it there is no band. The sizes in a log of jobs are
            drawn beside an Erlang law that was fitted to them.
        kind : {"tail", "cdf"}, default "tail"
        x : array-like of shape (p,), optional
            Rising sizes. By default they reach the 99.9th percentile, or the largest in a log.
        xscale : {"auto", "linear", "log"}, default "auto"
            "auto" is "log" if the sizes reach 50 times their median.
        band : {"pointwise", "simultaneous", None}, default "pointwise"
        confidence_level : float, default 0.95
        n_resamples, n_jobs, random_state, progress
            As for :func:`~lqestim.bootstrap`. With ``n_resamples=0`` nothing is bootstrapped.
        bootstrap_result : BootstrapResult, optional
            A finished bootstrap of the shares of jobs above ``x``, to take the band from.
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.
        """
        request, fitted = Request(ax, options), Fitted(estimator, X)
        wanted = BandRequest(
            band, confidence_level, n_resamples, n_jobs, random_state, progress, bootstrap_result
        )
        wanted.require_points("x", x)
        check_choice("kind", kind, _KINDS)
        law, final = _size_law(estimator), fitted.estimator
        logged = fitted.reads_job_log and final.sizes == "observed"
        points, xscale = _points(law, x, xscale, 0.5 / final.n_sizes_ if logged else _RAREST)
        labels = request.labels(
            {**fitted.units(), "name": "Logged sizes" if logged else "Estimate"}
        )
        extras = wanted.by_bootstrap(fitted, partial(_tail, points))
        if fitted.reads_job_log and not logged and X is not None:
            sizes = JobLog.from_table(fitted.data()).sizes
            extras |= {"sample": sizes, "sample_name": "Logged sizes"}
        display = cls(points, law.sf(points), kind=kind, xscale=xscale, **extras, **labels)
        return request.finish(display)

    @classmethod
    def from_law(
        cls,
        law: Any,
        x: ArrayLike | None = None,
        *,
        kind: str = "tail",
        xscale: str = "auto",
        ax: Axes | None = None,
        **options: Unpack[Options],
    ) -> Self:
        """Show a known law of job sizes.

        Parameters
        ----------
        law : law
            Anything with ``sf`` and ``isf``, such as a frozen scipy law.
        x : array-like of shape (p,), optional
            Rising sizes. By default they reach the 99.9th percentile.
        kind : {"tail", "cdf"}, default "tail"
        xscale : {"auto", "linear", "log"}, default "auto"
        ax : matplotlib Axes, optional
        **options
            See :mod:`lqestim.plotting`.
        """
        request = Request(ax, options)
        check_law(law)
        points, xscale = _points(law, x, xscale, _RAREST)
        display = cls(points, law.sf(points), kind=kind, xscale=xscale, **request.labels())
        return request.finish(display)

    def _shown_kinds(self) -> tuple[str, ...]:
        return ("work",)

    def _measures(self) -> Any:
        return self.kind

    def _draw(self, ax: Axes, time: Unit, work: Unit, line_kw: dict[str, Any]) -> Line2D:
        line = self._draw_survival(ax, work.size, line_kw, as_cdf=self.kind == "cdf")
        label_axes(ax, f"Job size ({work.label})", _KINDS[self.kind], self.title)
        add_legend(ax, loc="best")
        return line


def _size_law(model: Any) -> Any:
    final = stages(model)[1]
    if hasattr(final, "size_"):
        return final.size_
    if hasattr(final, "params_") and hasattr(final.queue_.input, "size"):
        return final.queue_.input.size
    raise ValueError(
        either(
            f"This {type(final).__name__} does not estimate job sizes. Fit JobSizeEstimator to "
            "readings, or MG1Estimator to a log of jobs.",
            "The fit does not estimate job sizes.",
        )
    )


def _tail(x: Array, model: Any) -> Array:
    return _size_law(model).sf(x)


def _points(law: Any, x: ArrayLike | None, xscale: str, rarest: float) -> tuple[Array, str]:
    """Return the sizes to draw at, and their scale."""
    check_choice("xscale", xscale, ("auto", *SCALES))
    end = float(law.isf(rarest))
    if xscale == "auto":
        xscale = "log" if end > _WIDE_RANGE * law.isf(0.5) > 0 else "linear"
    if x is not None:
        return check_points("x", x), xscale
    levels = np.append(np.linspace(0.995, 0.005, 100), np.geomspace(0.5, rarest, 100))
    corners = np.maximum(law.isf(levels[levels >= rarest]), 0.0)
    # A point just before each corner keeps the step at an atom upright.
    sizes = np.unique([0.0, end, *corners, *(corners * (1 - 1e-9)), *np.linspace(0, end, 50)])
    return (sizes[sizes > 0] if xscale == "log" else sizes), xscale
