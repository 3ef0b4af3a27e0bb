"""What the displays of tails and of job sizes share: P(X > x), its band, and a sample's own."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lqestim._base import Array, check_amounts, check_choice, check_flat
from lqestim.plotting._band import _CurveDisplay, along, check_points
from lqestim.plotting._display import Labels
from lqestim.plotting._text import legend_entry

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

SCALES = ("linear", "log")
#: A sample's tail is drawn through at most twice this many of its values.
_STEPS = 500


class _SurvivalDisplay(_CurveDisplay):
    """``probability`` is P(X > ``x``), and ``observed`` the same two arrays for a sample."""

    def __init__(
        self,
        x: ArrayLike,
        probability: ArrayLike,
        low: ArrayLike | None,
        high: ArrayLike | None,
        band_name: str | None,
        sample: ArrayLike | None,
        sample_name: str,
        xscale: str,
        sample_weight: ArrayLike | None = None,
        **labels: Unpack[Labels],
    ) -> None:
        super().__init__(**labels)
        self.x = check_points("x", x)
        self.probability = along("probability", probability, len(self.x))
        if (wrong := (self.probability < 0) | (self.probability > 1)).any():
            raise ValueError(
                f"probability must lie between 0 and 1, got {self.probability[wrong][0]:g}."
            )
        self._set_band(len(self.x), low, high, band_name)
        if self.high is not None:
            self.high = np.minimum(self.high, 1.0)
        self.observed = None if sample is None else sample_tail(sample, sample_weight)
        self.sample_name, self.xscale = sample_name, check_choice("xscale", xscale, SCALES)
        if xscale == "log" and not self.x.any():
            raise ValueError("xscale='log' needs a positive x, got only 0.")

    def _draw_survival(
        self, ax: Axes, size: float, line_kw: dict[str, Any], as_cdf: bool = False
    ) -> Line2D:
        """Draw the tail on a log scale, or one minus it on a linear one."""
        shown = (self.x > 0) | (self.xscale == "linear")
        x = self.x[shown] / size
        curves = [np.clip(curve[shown], 0, 1) for curve in self._with_limits(self.probability)]
        positive = curves[0][curves[0] > 0]
        floor = 0.0 if as_cdf or not positive.size else positive.min()
        line = self._draw_curve(ax, x, [1 - c for c in curves] if as_cdf else curves, line_kw)
        if as_cdf:
            ax.update_datalim([(x[0], 0.0), (x[0], 1.0)])
        else:
            # A decade at least, so that two ticks are labelled. The band's top stays in view.
            top = np.nanmax(curves) or 1.0
            top = min(10.0 ** np.ceil(np.log10(top)), 1.0)
            ax.update_datalim([(x[0], top), (x[0], min(floor or top, top / 10))])
        self.observed_ = None
        if self.observed is not None:
            self.observed_ = self._draw_sample(ax, self.observed, size, floor, as_cdf)
        if self.xscale == "log":
            _use_log_x(ax)
        if not as_cdf:
            ax.set_yscale("log", nonpositive="clip")
        ax.margins(x=0.01, y=0.03)
        return line

    def _draw_sample(
        self, ax: Axes, observed: tuple[Array, Array], size: float, floor: float, as_cdf: bool
    ) -> Line2D:
        from matplotlib.lines import Line2D

        x, tail = observed[0] / size, observed[1]
        line = Line2D(x, 1 - tail if as_cdf else tail, color="0.2", linewidth=1)
        line.set(drawstyle="steps-post", label=legend_entry(self.sample_name))
        ax.add_artist(line)
        # The view widens to where the sample's tail is as low as the curve's, however far that is.
        if end := x[np.argmax(tail <= floor)]:
            ax.update_datalim([(end, 1.0)], updatey=False)
        return line


def _use_log_x(ax: Axes) -> None:
    """Over less than two decades, matplotlib's own labels run into each other."""
    from matplotlib import ticker

    ax.set_xscale("log")
    if ax.dataLim.x1 < 100 * ax.dataLim.minposx:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def sample_tail(sample: ArrayLike, weight: ArrayLike | None = None) -> tuple[Array, Array]:
    """Return values of a sample from 0 up, and the exact share of it above each.

    A large sample is thinned by rank, evenly and geometrically, so that its largest values stay.
    """
    values = check_flat("sample", check_amounts("sample", sample))
    count = len(values)
    if not count:
        raise ValueError("sample is empty. Leave it out.")
    weights = np.ones(count) if weight is None else along("sample_weight", weight, count)
    if weights.min() < 0 or not weights.any():
        raise ValueError("sample_weight must not be negative, nor all 0.")
    order = np.argsort(values)
    values, above = values[order], np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
    from_top = np.append(np.geomspace(1, count, _STEPS), np.linspace(1, count, _STEPS))
    x = np.unique(np.append(0.0, values[count - np.rint(from_top).astype(int)]))
    return x, above[np.searchsorted(values, x, side="right")] / above[0]


def check_law(law: Any) -> None:
    """Refuse what has no tail to draw."""
    if not (hasattr(law, "sf") and hasattr(law, "isf")):
        raise ValueError(
            "law must have sf and isf, as queue.waiting_time() and scipy's frozen laws do, got "
            f"{type(law).__name__}."
        )
