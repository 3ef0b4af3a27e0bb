"""Confidence limits along a curve: from the bootstrap, and on the axes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lqestim._base import Array, Seed, check_choice, check_count, check_probability
from lqestim.inference import BootstrapResult, bootstrap
from lqestim.plotting._display import _Display
from lqestim.plotting._fitted import Fitted
from lqestim.plotting._text import legend_entry

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

#: Up to this many points of a curve are each marked with a dot.
_FEW_POINTS = 15


@dataclass(frozen=True)
class BandRequest:
    """The arguments of a ``from_estimator`` that say which band is wanted."""

    band: str | None
    confidence_level: float
    n_resamples: int = 0
    n_jobs: int | None = None
    random_state: Seed = None
    progress: bool | None = None
    result: BootstrapResult | None = None

    def __post_init__(self) -> None:
        if self.band is not None:
            check_choice("band", self.band, ("pointwise", "simultaneous"))
        check_probability("confidence_level", self.confidence_level)
        check_count("n_resamples", self.n_resamples, minimum=0)
        if not isinstance(self.result, BootstrapResult | None):
            raise ValueError(
                "bootstrap_result must be what lqestim.bootstrap returned, got "
                f"{type(self.result).__name__}."
            )

    def require_points(self, name: str, points: Any) -> None:
        """Refuse a finished bootstrap without the points that it belongs to."""
        if self.result is not None and points is None:
            raise ValueError(
                f"With bootstrap_result, give {name}: the points at which it was taken."
            )

    def by_bootstrap(self, fitted: Fitted, statistic: Callable[[Any], Any]) -> dict[str, Any]:
        """The band's keywords for a display: none without data, resamples or the wish for one."""
        if self.result is not None:
            return self.of_limits(self.result.interval, self.result.confidence_band)
        if self.band is None or fitted.X is None or not self.n_resamples:
            return {}
        # The band belongs to the parameters that were chosen, so a search is not run again.
        result = bootstrap(
            getattr(fitted.model, "best_estimator_", fitted.model),
            fitted.X,
            statistic,
            self.n_resamples,
            confidence_level=self.confidence_level,
            n_jobs=self.n_jobs,
            random_state=self.random_state,
            progress=self.progress,
        )
        return self.of_limits(result.interval, result.confidence_band)

    def of_limits(self, pointwise: Callable, simultaneous: Callable) -> dict[str, Any]:
        """The band's keywords from two functions of the level that give limits."""
        if self.band is None:
            return {}
        level = self.confidence_level
        low, high = (pointwise if self.band == "pointwise" else simultaneous)(level)
        # A bootstrap opens the limits wherever the record supports none.
        low, high = np.where(np.isfinite(low) & np.isfinite(high), [low, high], np.nan)
        return {"low": low, "high": high, "band_name": f"{100 * level:.6g}% {self.band} band"}


class _CurveDisplay(_Display):
    """A curve, perhaps between the limits ``low`` and ``high``. NaN leaves a gap in the band."""

    def _set_band(self, count: int, low: Any, high: Any, band_name: str | None) -> None:
        if (low is None) != (high is None):
            raise ValueError("Give both low and high, or neither.")
        self.low = None if low is None else along("low", low, count, gaps=True)
        self.high = None if high is None else along("high", high, count, gaps=True)
        self.band_name = band_name

    def _draw_curve(
        self, ax: Axes, x: Array, curves: list[Array], line_kw: dict[str, Any]
    ) -> Line2D:
        """Draw the curve, and the band if two more follow it. Only the curve sets the view."""
        from matplotlib.patches import Polygon

        style: dict[str, Any] = {"marker": "."} if len(x) <= _FEW_POINTS else {}
        if self.name is not None:
            style["label"] = legend_entry(self.name)
        (line,) = ax.plot(x, curves[0], **style | line_kw)
        self.band_ = None
        if len(curves) == 3 and len(outline := _outline(x, *curves[1:])):
            self.band_ = Polygon(outline, color=line.get_color(), alpha=0.22)
            self.band_.set_linewidth(0 if len(x) > 1 else 6)
            if self.band_name is not None:
                self.band_.set_label(legend_entry(self.band_name))
            ax.add_artist(self.band_)
        return line

    def _with_limits(self, curve: Array) -> list[Array]:
        return [curve] if self.low is None or self.high is None else [curve, self.low, self.high]


def _outline(x: Array, low: Array, high: Array) -> Array:
    """The corners of one polygon around each run of known limits. Bridges between have no area."""
    known = np.flatnonzero(~np.isnan(low + high))
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    bottom, top = np.column_stack([x, low]), np.column_stack([x, high])
    rings = [np.vstack([bottom[run], top[run[::-1]], bottom[run[:1]]]) for run in runs]
    return np.vstack(rings + [ring[:1] for ring in rings[-2::-1]])


def check_points(name: str, points: Any) -> Array:
    """Return the points of a curve if they rise from zero or above."""
    values = np.atleast_1d(np.array(points, dtype=float))
    if values.ndim != 1 or not values.size:
        raise ValueError(f"{name} must be a flat array of points, got shape {values.shape}.")
    wrong = ~np.isfinite(values) | (np.diff(values, prepend=0.0) < 0)
    if wrong.any():
        raise ValueError(
            f"{name} must be finite, not negative and in rising order, but point "
            f"{wrong.argmax()} is {values[wrong][0]:g}."
        )
    return values


def along(name: str, values: Any, count: int, gaps: bool = False) -> Array:
    """Return ``values`` if each of ``count`` points has a finite number, or with ``gaps`` NaN."""
    array = np.atleast_1d(np.array(values, dtype=float))
    if array.shape != (count,):
        raise ValueError(
            f"{name} must have one value for each of the {count} points, got shape {array.shape}."
        )
    if (wrong := np.isinf(array) if gaps else ~np.isfinite(array)).any():
        raise ValueError(f"{name} must be finite, got {array[wrong][0]:g}.")
    return array
