"""Several displays as one page."""

from __future__ import annotations

import copy
import io
import os
import textwrap
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from lqestim._base import check_choice, check_positive
from lqestim.plotting._display import _Display, require_matplotlib
from lqestim.plotting._text import plain, shrink_to_fit, typeset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The formats, with the metadata that would make two files of one page differ.
_FORMATS: dict[str, Any] = {
    "png": None,
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
    "jpg": None,
    "jpeg": None,
}
# In inches.
_WIDTH, _ROW_HEIGHT, _MARGIN, _INDENT = 10.0, 3.4, 0.15, 0.25
_LETTERS_IN_A_NOTE = 130

#: Displays that share their axes.
Panel = list[_Display]


def draw_page(
    displays: Iterable[_Display | Sequence[_Display]],
    *,
    title: str | None = None,
    notes: str | Sequence[str] = (),
    warnings: str | Sequence[str] = (),
    pyplot: bool = False,
) -> Figure:
    """Return the page that :func:`save_page` would write, as a matplotlib figure.

    Parameters
    ----------
    displays, title, notes, warnings
        As in :func:`save_page`.
    pyplot : bool, default False
        Whether pyplot gets the figure, so that ``plt.show`` and notebooks show it.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.GammaProcess(shape=1.4, rate=2.0))
    >>> exponent = lq.plotting.ExponentDisplay.from_queue(queue, draw=False)
    >>> len(lq.plotting.draw_page([exponent], title="Gamma input").axes)
    1
    """
    require_matplotlib()
    from matplotlib import rc_context

    lines = [] if title is None else [(plain(title, limit=80), 14, "black")]
    lines += _wrapped(warnings, "#cf222e") + _wrapped(notes, "0.25")
    # A fixed height for the titles saves measuring every axis again at each drawing.
    with rc_context({"text.usetex": False, "axes.titley": 1.0}):
        return _lay_out(_rows(_panels(displays)), lines, pyplot)


def save_page(
    displays: Iterable[_Display | Sequence[_Display]],
    file: str | os.PathLike[str] | BinaryIO,
    *,
    format: str | None = None,
    title: str | None = None,
    notes: str | Sequence[str] = (),
    warnings: str | Sequence[str] = (),
    dpi: float = 130,
) -> Figure:
    """Write displays as one page. It opens no window, and leaves pyplot and the displays alone.

    Displays over time and diagnostics take the page's width, and the others go two to a row. The
    file is written only once the page has been drawn, and the same page gives the same bytes.

    Parameters
    ----------
    displays : iterable of displays
        Best made with ``draw=False``. Those in an inner list share their axes, and all curves
        but the first are dashed.
    file : str, path or binary file
    format : {"png", "pdf", "svg", "jpg"}, optional
        By default the ending of the file's name.
    title : str, optional
    notes, warnings : str or sequence of str
        Lines under the title, as plain text. Warnings come first, in red.
    dpi : float, default 130
        Pixels to the inch. The page is 10 inches wide.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import io
    >>> import lqestim as lq
    >>> queue = lq.LevyQueue(lq.GammaProcess(shape=1.4, rate=2.0))
    >>> exponent = lq.plotting.ExponentDisplay.from_queue(queue, draw=False)
    >>> stream = io.BytesIO()
    >>> figure = lq.plotting.save_page([exponent], stream, format="pdf", title="Gamma input")
    >>> stream.getvalue()[:4]
    b'%PDF'
    """
    require_matplotlib()
    from matplotlib import rc_context

    if not isinstance(file, str | os.PathLike) and not hasattr(file, "write"):
        raise ValueError(f"file must be a path or a binary file, got {type(file).__name__}.")
    if format is None:
        name = os.fspath(file) if isinstance(file, os.PathLike | str) else getattr(file, "name", "")
        format = Path(str(name)).suffix[1:]
        check_choice("Without format, the ending of the file's name", format.lower(), _FORMATS)
    format = check_choice("format", str(format).lower(), _FORMATS)
    dpi = check_positive("dpi", dpi)
    drawn = io.BytesIO()
    with rc_context(
        {
            "svg.hashsalt": "lqestim",
            "text.usetex": False,
            "figure.constrained_layout.use": False,
            "figure.autolayout": False,
        }
    ):
        figure = draw_page(displays, title=title, notes=notes, warnings=warnings)
        # Left to itself, savefig draws the whole page once more just to lay it out.
        engine, own_dpi = figure.get_layout_engine(), figure.dpi
        assert engine is not None
        figure.set_dpi(dpi)
        engine.execute(figure)
        figure.set_dpi(own_dpi)
        figure.set_layout_engine(None)
        figure.savefig(drawn, format=format, dpi=dpi, metadata=_FORMATS[format])
        figure.set_layout_engine(engine)
    if isinstance(file, str | os.PathLike):
        Path(file).write_bytes(drawn.getvalue())
    else:
        file.write(drawn.getvalue())
    return figure


def _wrapped(notes: str | Sequence[str], colour: str) -> list[tuple[str, int, str]]:
    return [
        (plain(line), 10, colour)
        for note in ([notes] if isinstance(notes, str) else notes)
        for line in textwrap.wrap(str(note), _LETTERS_IN_A_NOTE, max_lines=4, placeholder=" …")
    ]


def _panels(displays: Any) -> list[Panel]:
    entries = list(displays) if isinstance(displays, Iterable) else [displays]
    panels = [list(entry) if isinstance(entry, list | tuple) else [entry] for entry in entries]
    if not panels or not all(panels):
        raise ValueError("displays is empty, or holds an empty list. Give at least one display.")
    for panel in panels:
        for display in panel:
            if not isinstance(display, _Display):
                raise ValueError(
                    "displays must hold displays of lqestim.plotting, or lists of them, got "
                    f"{type(display).__name__}."
                )
        if len(panel) > 1 and not all(panel[0]._can_share(other) for other in panel[1:]):
            kinds = ", ".join(type(display).__name__ for display in panel)
            raise ValueError(f"These displays cannot share their axes: {kinds}. List them apart.")
    return panels


def _rows(panels: list[Panel]) -> list[list[Panel]]:
    rows: list[list[Panel]] = []
    has_room = False
    for panel in panels:
        narrow = panel[0]._size is None
        if narrow and has_room:
            rows[-1].append(panel)
        else:
            rows.append([panel])
        has_room = narrow and not has_room
    return rows


def _lay_out(rows: list[list[Panel]], lines: list[tuple[str, int, str]], pyplot: bool) -> Figure:
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    heights = [(row[0][0]._size or (_WIDTH, _ROW_HEIGHT))[1] for row in rows]
    spacings = [1.6 * size / 72 for _, size, _ in lines]
    total = sum(heights) + sum(spacings) + 2 * _MARGIN
    body = (_MARGIN / _WIDTH, _MARGIN / total, 1 - 2 * _MARGIN / _WIDTH, sum(heights) / total)
    engine = ConstrainedLayoutEngine(rect=body, h_pad=0.08, w_pad=0.08)
    maker = import_module("matplotlib.pyplot").figure if pyplot else Figure
    figure = maker(figsize=(_WIDTH, total), layout=engine)
    top = total - _MARGIN
    for (words, size, colour), spacing in zip(lines, spacings, strict=True):
        text = figure.text(_INDENT / _WIDTH, top / total, words, size=size, color=colour, va="top")
        typeset(text)
        shrink_to_fit(text, _WIDTH - 2 * _INDENT)
        top -= spacing
    grid = figure.add_gridspec(len(rows), 2, height_ratios=heights)
    for number, row in enumerate(rows):
        for column, panel in enumerate(row):
            ax = figure.add_subplot(grid[number, :] if len(row) == 1 else grid[number, column])
            for position, display in enumerate(panel):
                copy.copy(display).plot(ax, **display._beside if position else {})
    return figure
