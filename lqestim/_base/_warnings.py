"""Warnings that point at the user's own line, however deep in the package they arise."""

from __future__ import annotations

import inspect
import warnings

# These lie between the user's call and ours: pipelines, searches and cached properties.
_LOOKED_THROUGH = ("lqestim", "sklearn", "joblib", "functools")


def warn(message: str | Warning, category: type[Warning] | None = None) -> None:
    """Like ``warnings.warn``, with the stack level of the nearest caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LOOKED_THROUGH:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
