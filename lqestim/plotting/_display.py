"""What every display shares: its options, its axes and units, its labels and its legend."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypedDict, TypeVar
from weakref import WeakKeyDictionary

from lqestim.persistence import Persistent
from lqestim.plotting._text import plain, typeset
from lqestim.plotting._units import Unit, UnitLike, against_stated

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

#: The units in which each main line was drawn, for the displays that join it on its axes.
_UNITS_OF_LINES: WeakKeyDictionary[Line2D, tuple[Unit, ...]] = WeakKeyDictionary()

D = TypeVar("D", bound="_Display")


class Labels(TypedDict, total=False):
    """What a display's own constructor takes beside its numbers."""

    name: str | None
    title: str | None
    time_unit: UnitLike
    work_unit: UnitLike


class Options(Labels, total=False):
    """What every ``from_*`` constructor takes beside ``ax``."""

    draw: bool
    line_kw: dict[str, Any] | None


def require_matplotlib() -> None:
    """Import matplotlib, or say how to get it."""
    try:
        importlib.import_module("matplotlib")
    except ImportError as error:
        raise ImportError(
            "Drawing needs matplotlib, which comes with the extra 'plot': "
            "pip install 'lqestim[plot]'."
        ) from error


def check_axes(ax: Any) -> None:
    """Refuse anything but matplotlib axes."""
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise ValueError(
            f"ax must be one matplotlib Axes, got {type(ax).__name__}. Make one with "
            "fig, ax = plt.subplots(), or leave it out."
        )


def new_axes(size: tuple[float, float] | None = None) -> Axes:
    """Open a figure with pyplot, so that ``plt.show`` and notebooks show it."""
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def label_axes(ax: Axes, xlabel: str, ylabel: str, title: str | None) -> None:
    """Set labels that are ready to draw and a user's title, and add a light grid."""
    from matplotlib.ticker import ScalarFormatter

    if isinstance(ticks := ax.xaxis.get_major_formatter(), ScalarFormatter):
        ticks.set_powerlimits((-3, 5))  # Longer numbers would run into each other.
    texts = [ax.set_xlabel(xlabel), ax.set_ylabel(ylabel)]
    if title is not None:
        texts.append(ax.set_title(plain(title, limit=80)))
    for text in texts:
        typeset(text)
    ax.grid(True, alpha=0.25, linewidth=0.6)


def add_legend(ax: Axes, **placement: Any) -> None:
    """Show the legend, if anything on ``ax`` has a label."""
    if ax.get_legend_handles_labels()[0]:
        legend = ax.legend(fontsize="small", framealpha=0.85, edgecolor="none", **placement)
        legend.set_in_layout(False)
        for text in legend.get_texts():
            typeset(text)


class Request:
    """The options of a ``from_*`` constructor, checked before any long work is done."""

    def __init__(self, ax: Any, options: Options) -> None:
        self._labels: dict[str, Any] = dict(options)
        self._ax, self._draw = ax, self._labels.pop("draw", True)
        self._line_kw = self._labels.pop("line_kw", None) or {}
        for key in self._labels.keys() - Labels.__annotations__.keys():
            known = ", ".join(Options.__annotations__)
            raise TypeError(f"Unexpected keyword argument {key!r}. The options are {known}.")
        _Display(**self._labels)
        if self._draw:
            require_matplotlib()
        elif ax is not None or self._line_kw:
            raise ValueError("With draw=False, give ax and the line's properties to plot instead.")

    def labels(self, defaults: Labels | None = None) -> Any:
        """The labels that were given, and ``defaults`` for the others."""
        labels: dict[str, Any] = dict(defaults or {})
        for key, value in self._labels.items():
            if value is not None:
                is_unit = key.endswith("_unit")
                labels[key] = against_stated(key, value, labels.get(key)) if is_unit else value
        return labels

    def finish(self, display: D) -> D:
        """Draw ``display`` if that was asked for."""
        return display.plot(self._ax, **self._line_kw) if self._draw else display


class _Display(Persistent):
    """Attributes that end in "_" are the artists that ``plot`` made. Pickles omit them."""

    #: The size of a figure of its own, in inches. A display that states one takes a page's width.
    _size: ClassVar[tuple[float, float] | None] = None
    #: The properties of its line on a page where it joins another display's axes.
    _beside: ClassVar[dict[str, Any]] = {"linestyle": "--"}

    def __init__(
        self,
        *,
        name: str | None = None,
        title: str | None = None,
        time_unit: UnitLike = None,
        work_unit: UnitLike = None,
    ) -> None:
        self.name, self.title = name, title
        self.time_unit, self.work_unit = time_unit, work_unit
        self._own_units()

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in super().__getstate__().items() if not name.endswith("_")
        }

    def plot(self, ax: Axes | None = None, **line_kw: Any) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure. Several displays can share one.
        **line_kw
            Properties of the main line, such as ``color`` and ``linestyle``.

        Returns
        -------
        self
            With the axes as ``ax_``, the figure as ``figure_`` and the main line as ``line_``.
        """
        require_matplotlib()
        ax = new_axes(self._size) if ax is None else ax
        check_axes(ax)
        units = self._units_on(ax)
        self.line_ = self._draw(ax, units[0], units[1], line_kw)
        self.ax_, self.figure_ = ax, ax.figure
        _UNITS_OF_LINES[self.line_] = units
        return self

    def _draw(self, ax: Axes, time: Unit, work: Unit, line_kw: dict[str, Any]) -> Line2D:
        raise NotImplementedError

    def _can_share(self, other: _Display) -> bool:
        """Whether ``other`` measures the same things along both axes."""
        return type(other) is type(self) and other._measures() == self._measures()

    def _measures(self) -> Any:
        """What, beside the class, decides the meaning of the axes."""
        return self._shown_kinds()

    def _own_units(self) -> tuple[Unit, Unit]:
        return Unit.read("time", self.time_unit), Unit.read("work", self.work_unit)

    def _shown_kinds(self) -> tuple[str, ...]:
        """Which of "time" and "work" the axes depend on."""
        return "time", "work"

    def _units_on(self, ax: Axes) -> tuple[Unit, ...]:
        """The display's own units, and where it has none, those that ``ax`` already shows."""
        earlier = [_UNITS_OF_LINES[line] for line in ax.lines if line in _UNITS_OF_LINES]
        if not earlier:
            return self._own_units()
        units = []
        for own, present in zip(self._own_units(), earlier[-1], strict=True):
            clash = own.name and present.name and own.name != present.name
            if clash and own.kind in self._shown_kinds():
                raise ValueError(
                    f"These axes show {own.kind} in {present.name!r}, but this display has it in "
                    f"{own.name!r}. Give both the same {own.kind}_unit, or use other axes."
                )
            units.append(own if own.is_known else present)
        return tuple(units)
