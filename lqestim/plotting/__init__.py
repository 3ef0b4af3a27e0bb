"""Displays in scikit-learn's manner, and :func:`save_page` to write several as one page.

A display holds the numbers of one picture. Its ``from_*`` constructors work them out and draw
them, and ``plot(ax)`` draws them again. Only drawing needs matplotlib, from the extra ``plot``.

Every ``from_*`` constructor takes ``ax``, the axes to draw on, and these options:

draw : bool, default True
    False only computes, for ``plot`` or :func:`save_page` to draw later.
line_kw : dict, optional
    Properties of the main line, such as ``{"color": "black"}``.
name, title : str, optional
    The curve's entry in the legend, and the heading. Both are shown as plain text.
time_unit, work_unit : str or (float, str), optional
    The unit to show, by its size in the data's unit and its name: ``(1e6, "MB")`` for data in
    bytes. A name alone is that of the data's own unit, unless ``X`` has dates or a reader noted its
    unit in ``X.attrs``: then ``"ms"``, ``"h"`` and the like convert. By default, the unit that
    ``X`` states, or else that of the display already on ``ax``.
"""

from lqestim.plotting._diagnostics import DiagnosticsDisplay
from lqestim.plotting._exponent import ExponentDisplay
from lqestim.plotting._inflow import InflowDisplay
from lqestim.plotting._job_size import JobSizeDisplay
from lqestim.plotting._load import LoadDisplay
from lqestim.plotting._page import draw_page, save_page
from lqestim.plotting._tail import TailDisplay
from lqestim.plotting._workload import WorkloadDisplay

__all__ = [
    "DiagnosticsDisplay",
    "ExponentDisplay",
    "InflowDisplay",
    "JobSizeDisplay",
    "LoadDisplay",
    "TailDisplay",
    "WorkloadDisplay",
    "draw_page",
    "save_page",
]
