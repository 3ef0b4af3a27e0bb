"""Run an analysis, and hand over its report, its warnings, its plots and its model."""

from __future__ import annotations

import importlib.util
import json
import math
import pickle
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lqestim import __version__
from lqestim.cli._files import check_destinations, replacing
from lqestim.cli._messages import in_command_terms, visible
from lqestim.cli._progress import Progress
from lqestim.cli._questions import Questions
from lqestim.cli._report import Report
from lqestim.cli._text import as_text
from lqestim.exceptions import FewCyclesWarning, IdleReadingsWarning, ServiceRateWarning

_PLOT_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
#: These speak to programmers, not about the user's data.
_UNSHOWN = (DeprecationWarning, FutureWarning, PendingDeprecationWarning, ResourceWarning)
#: These undermine the plots too, which are often passed on without the report.
_DOUBTS = (FewCyclesWarning, IdleReadingsWarning, ServiceRateWarning)


def deliver(args: Namespace, analyse: Callable[[Namespace, Progress], Questions]) -> None:
    """Finish and print the report that ``analyse`` begins, and write the files asked for."""
    check_destinations(getattr(args, "file", None), {"--plot": args.plot, "--save": args.save})
    if args.plot is not None:
        _check_plot(args.plot)
    if args.resamples == 1:
        raise ValueError("--resamples must be 0, or at least 2.")
    with warnings.catch_warnings(record=True) as caught, Progress(args.quiet) as progress:
        warnings.simplefilter("always")
        questions = analyse(args, progress)
        report, page = questions.report, None
        if args.plot is not None:
            from lqestim.cli._page import Page

            page = Page(report, questions, questions.args)
        questions.add_intervals(progress)
        if page is not None:
            progress.stage("drawing")
            page.write(args.plot, _warnings(report, caught, _DOUBTS))
        if args.save is not None:
            progress.stage("saving the model")
            with replacing(args.save) as stream:
                pickle.dump(report.model, stream)

    report.facts["warnings"] = _warnings(report, caught, (Warning,))
    for message in report.facts["warnings"]:
        print(f"lqestim: warning: {visible(message)}", file=sys.stderr)
    if args.json:
        print(
            json.dumps(_plain({"version": __version__} | report.facts), indent=2, allow_nan=False)
        )
    else:
        print(as_text(report))


def _warnings(
    report: Report, caught: list[warnings.WarningMessage], kinds: tuple[type[Warning], ...]
) -> list[str]:
    """Return a failed check and the warnings of some kinds, once each: refits repeat them."""
    shown = [w for w in caught if issubclass(w.category, kinds)]
    messages = [
        in_command_terms(str(w.message)) for w in shown if not issubclass(w.category, _UNSHOWN)
    ]
    if failed := ", ".join(report.failures):
        messages.insert(0, f"The model check failed ({failed}), so the results may be far off.")
    return list(dict.fromkeys(messages))


def _check_plot(name: str) -> None:
    if Path(name).suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot {name!r} must end in one of {', '.join(_PLOT_FORMATS)}.")
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("--plot needs matplotlib: pip install 'lqestim[plot]'.")


def _plain(value: Any) -> Any:
    """Return ``value`` in JSON's types. What has no finite value becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
