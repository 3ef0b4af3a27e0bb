"""Run an analysis, print its report and its warnings, and write the files asked for."""

from __future__ import annotations

import importlib.util
import json
import pickle
import sys
from argparse import Namespace
from pathlib import Path

from lqestim.cli._files import check_destinations, replacing

_PLOT_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def deliver(args: Namespace) -> None:
    """Run "fit", "jobs" or "demo". A file that cannot be written is refused before any work."""
    from lqestim.report import Progress, run_command, save_plots, visible

    file = getattr(args, "file", None)
    check_destinations(file, {"--plot": args.plot, "--html": args.html, "--save": args.save})
    if args.plot is not None:
        _check_plot(args.plot)
    with Progress(args.quiet) as progress:
        report = run_command(args.command, file, vars(args), progress)
        progress.stage("drawing")
        if args.plot is not None:
            with replacing(args.plot) as stream:
                save_plots(report, stream, Path(args.plot).suffix[1:])
        if args.html is not None:
            with replacing(args.html) as stream:
                stream.write(report.to_html().encode())
        if args.save is not None:
            progress.stage("saving the model")
            with replacing(args.save) as stream:
                pickle.dump(report.model, stream)
    for text in report.warnings:
        print(f"lqestim: warning: {visible(text)}", file=sys.stderr)
    print(json.dumps(report.to_dict(), indent=2, allow_nan=False) if args.json else report)


def _check_plot(name: str) -> None:
    if Path(name).suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot {name!r} must end in one of {', '.join(_PLOT_FORMATS)}.")
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("--plot needs matplotlib: pip install 'lqestim[plot]'.")
