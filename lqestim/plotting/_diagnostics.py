"""The model check: its verdicts, and the residuals behind them."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import special

from lqestim._base import Array, check_choice, check_probability
from lqestim.inference import ModelCheck, check_model
from lqestim.plotting._display import (
    Request,
    _Display,
    add_legend,
    check_axes,
    label_axes,
    new_axes,
    require_matplotlib,
)
from lqestim.plotting._paths import Path, thin
from lqestim.plotting._text import plain, typeset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS = ("verdicts", "autocorrelation", "running_sum")
_COLOURS = {"passed": "#1a7f37", "noted": "#9a6700", "failed": "#cf222e", "skipped": "0.45"}
_LAGS = 40
_TEXT_POINTS = 9.0


class DiagnosticsDisplay(_Display):
    """The verdicts of :func:`~lqestim.check_model`, and two views of its residuals.

    Under the model the residuals are uncorrelated and have mean 0 throughout. Autocorrelations
    above their band mean bursts, and those below it feedback or noise. A running sum that leaves
    its band means that the input changed, near where the sum turns.

    Parameters
    ----------
    check : ModelCheck
        What :func:`~lqestim.check_model` returned.
    confidence_level : float, default 0.95
        How often a panel stays wholly within its band if the model holds. The verdicts rest on
        more tests than these two, and pass departures that are too small to matter.
    title : str, optional
        The heading of the verdicts. By default it says whether the check passed.

    Attributes
    ----------
    lags, autocorrelation, autocorrelation_limit : ndarray of shape (n_lags,)
        The band is ± the limit. All are empty if the record is too short to have residuals.
    running_sum : ndarray of shape (n + 1,)
        From 0, in units of the residuals' root sum of squares: a Brownian bridge under the model.
    running_sum_limit : float
    axes_ : dict of str to matplotlib Axes
        The axes of each panel that was drawn.
    ax_, figure_ : matplotlib Axes and Figure
        The axes of the first panel, and their figure.

    Notes
    -----
    Autocorrelations above their band mean bursts or cycles; below it, feedback, dropped work or
    noise. A running sum that leaves its band means that the input changed, near where it turns.
    The verdicts rest on more tests than the panels show: where they disagree, go by the verdict.

    Examples
    --------
    >>> import lqestim as lq
    >>> quiet, busy = (lq.LevyQueue(lq.GammaProcess(shape, rate=2.0)) for shape in (0.8, 1.6))
    >>> X = [*quiet.simulate(range(2000), random_state=0), *busy.simulate(range(3000), 0.0, 1)]
    >>> fitted = lq.GridProbeExponentEstimator(grid_step=1.0).fit(X[:2000])
    >>> display = lq.plotting.DiagnosticsDisplay.from_estimator(fitted, X, draw=False)
    >>> display.check["constant_input"].verdict, round(int(display.running_sum.argmin()), -3)
    ('failed', 2000)
    """

    _size = (10.0, 5.0)

    def __init__(
        self, check: ModelCheck, *, confidence_level: float = 0.95, title: str | None = None
    ) -> None:
        super().__init__(title=title)
        if not isinstance(check, ModelCheck):
            raise ValueError(
                f"check must be the result of check_model, got {type(check).__name__}. For a "
                "fitted estimator use from_estimator."
            )
        self.check = check
        self.confidence_level = level = check_probability("confidence_level", confidence_level)
        residuals = check.residuals
        if len(residuals):
            residuals = residuals - residuals.mean()
            residuals /= np.linalg.norm(residuals)
        self.lags = np.arange(1, min(_LAGS, len(residuals) // 5) + 1)
        self.autocorrelation = _lagged_products(residuals, self.lags)
        # The first form allows for a changing variance, but is too small if jumps are rare.
        variance = np.maximum(_lagged_products(residuals**2, self.lags), 1 / max(len(residuals), 1))
        each = level ** (1 / max(len(self.lags), 1))
        self.autocorrelation_limit = special.ndtri((1 + each) / 2) * np.sqrt(variance)
        self.running_sum = np.append(0.0, np.cumsum(residuals))
        self.running_sum_limit = float(special.kolmogi(1 - level))

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        confidence_level: float = 0.95,
        title: str | None = None,
        ax: Any = None,
        draw: bool = True,
    ) -> Self:
        """Run :func:`~lqestim.check_model` and show the result.

        Parameters
        ----------
        estimator : estimator, pipeline or parameter search
            Fitted.
        X : array-like
            What ``fit`` was given, or another record of the same kind.
        confidence_level : float, default 0.95
        title : str, optional
        ax : matplotlib Axes or three of them, optional
        draw : bool, default True
            False only computes.
        """
        request = Request(ax, {"draw": draw})
        check = check_model(estimator, X)
        return request.finish(cls(check, confidence_level=confidence_level, title=title))

    def plot(self, ax: Any = None, panels: str | Sequence[str] = _PANELS, **line_kw: Any) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or a sequence of them, optional
            One for each panel, or one whose place the panels share. By default a new figure.
        panels : str or sequence of str, default all
            Some of "verdicts", "autocorrelation" and "running_sum".
        **line_kw
            Properties of the lines, such as ``color``.

        Returns
        -------
        self
        """
        require_matplotlib()
        names = [panels] if isinstance(panels, str) else list(dict.fromkeys(panels))
        for name in names or [""]:
            check_choice("panels", name, _PANELS)
        self.axes_ = _panel_axes(new_axes(self._size) if ax is None else ax, names)
        for name, axes in self.axes_.items():
            if name == "verdicts":
                self._draw_verdicts(axes)
            elif not len(self.lags):
                axes.set_axis_off()
                axes.text(0.5, 0.5, "No residuals: the record is too short or flat.", ha="center")
            elif name == "autocorrelation":
                self._draw_autocorrelation(axes, line_kw)
            else:
                self._draw_running_sum(axes, line_kw)
        self.ax_ = self.axes_[names[0]]
        self.figure_ = self.ax_.figure
        return self

    def _can_share(self, other: _Display) -> bool:
        return False

    def _draw_verdicts(self, ax: Axes) -> None:
        outcome = "passed" if self.check.passed else "failed"
        title = f"The model check {outcome}" if self.title is None else self.title
        typeset(ax.set_title(plain(title, limit=80)))
        ax.set_axis_off()
        # Letters are about half as wide as the font's size. Narrow axes get smaller ones.
        width = ax.bbox.width / ax.figure.dpi * 72
        size = min(_TEXT_POINTS, width / 55)
        letters = int(width / (0.5 * size)) - 26
        findings = [textwrap.wrap(check.finding, letters) or [""] for check in self.check]
        tops = np.cumsum([0.3] + [len(lines) + 0.4 for lines in findings])
        for check, lines, top in zip(self.check, findings, tops, strict=False):
            cells = [
                (0, check.name.replace("_", " ").capitalize(), "black"),
                (9, check.verdict, _COLOURS.get(check.verdict, "black")),
                (14, "\n".join(map(plain, lines)), "0.2"),
            ]
            for indent, words, colour in cells:
                text = ax.annotate(
                    words,
                    (0, 1 - top / tops[-1]),
                    (indent * size, 0),
                    xycoords="axes fraction",
                    textcoords="offset points",
                )
                text.set(color=colour, fontsize=size, va="top", in_layout=False)
                typeset(text)

    def _draw_autocorrelation(self, ax: Axes, line_kw: dict[str, Any]) -> None:
        limit = self.autocorrelation_limit
        self._draw_band(ax, self.lags, limit)
        (dots,) = ax.plot(self.lags, self.autocorrelation, ".", **line_kw)
        ax.vlines(self.lags, 0, self.autocorrelation, color=dots.get_color(), linewidth=0.8)
        ax.locator_params(axis="x", integer=True)
        label_axes(ax, "Lag (readings or jobs)", "Autocorrelation", "Bursts or feedback?")
        add_legend(ax, loc="upper right")

    def _draw_running_sum(self, ax: Axes, line_kw: dict[str, Any]) -> None:
        self._draw_band(ax, np.array([0, 100]), np.full(2, self.running_sum_limit))
        position = np.linspace(0, 100, len(self.running_sum))
        path = thin(Path(position, self.running_sum, np.empty(0, int)), 0, 100, columns=512)
        ax.plot(path.times, path.values, **line_kw or {"linewidth": 1})
        label_axes(ax, "Position in the record (%)", "Running sum, scaled", "A change of input?")
        add_legend(ax, loc="upper right")

    def _draw_band(self, ax: Axes, x: Array, limit: Array) -> None:
        label = plain(f"{100 * self.confidence_level:.6g}% band under the model")
        ax.fill_between(x, -limit, limit, color="0.5", alpha=0.18, linewidth=0, label=label)
        ax.axhline(0, color="0.4", linewidth=0.6)
        ax.margins(x=0.01, y=0.28)


def _lagged_products(values: Array, lags: Array) -> Array:
    return np.array([values[lag:] @ values[:-lag] for lag in lags])


def _panel_axes(given: Any, names: list[str]) -> dict[str, Axes]:
    """Axes for each panel. One that is given for several makes way for them."""
    axes = list(np.ravel(given))
    for ax in axes:
        check_axes(ax)
    if len(axes) == len(names):
        return dict(zip(names, axes, strict=True))
    place = axes[0].get_subplotspec() if len(axes) == 1 else None
    if place is None:
        raise ValueError(
            f"ax must be {len(names)} axes, one for each panel, or one subplot for them to share, "
            f"got {len(axes)} axes. Or choose fewer panels."
        )
    figure, charts = axes[0].figure, [name for name in names if name != "verdicts"]
    axes[0].remove()
    heights = [0.85, 1.0] if "verdicts" in names else [1.0]
    grid = place.subgridspec(len(heights), len(charts), height_ratios=heights)
    return {
        name: figure.add_subplot(grid[0, :] if name == "verdicts" else grid[-1, charts.index(name)])
        for name in names
    }
