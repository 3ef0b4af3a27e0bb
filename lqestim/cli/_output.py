"""Run an analysis, print its report and its warnings, and write the files asked for."""

from __future__ import annotations

import importlib.util
import json
import pickle
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from lqestim.cli._files import check_destinations, replacing

_PLOT_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def deliver(args: Namespace) -> None:
    """Run "fit", "jobs" or "demo". A file that cannot be written is refused before any work."""
    from lqestim.report import (
        GroupReport,
        Progress,
        run_command,
        save_plots,
        save_table_plot,
        visible,
    )

    files = getattr(args, "files", [])
    check_destinations(files, {"--plot": args.plot, "--html": args.html, "--save": args.save})
    if args.plot is not None:
        _check_plot(args.plot)
    if args.save is not None and files and (files[1:] or args.by or args.every):
        raise ValueError("--save is for one series. Choose it with --where, from one file.")
    with Progress(args.quiet) as progress:
        report: Any = run_command(args.command, files, vars(args), progress)
        is_table = isinstance(report, GroupReport)
        progress.stage("drawing")
        if args.plot is not None:
            save = save_table_plot if is_table else save_plots
            with replacing(args.plot) as stream:
                save(report, stream, Path(args.plot).suffix[1:])
        if args.html is not None:
            with replacing(args.html) as stream:
                stream.write(report.to_html().encode())
        if args.save is not None:
            progress.stage("saving the model")
            with replacing(args.save) as stream:
                pickle.dump(report.model, stream)
    for text in report.warnings:
        print(f"lqestim: warning: {visible(text)}", file=sys.stderr)
    if args.json:
        print(json.dumps(report.to_dict(), indent=2, allow_nan=False))
    else:
        sys.stdout.write(report.to_csv() if args.csv else f"{report}\n")
    if is_table and report.n_failed == len(report):
        raise ValueError("No series could be analysed. Each row has its reason.")


def _check_plot(name: str) -> None:
    if Path(name).suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot {name!r} must end in one of {', '.join(_PLOT_FORMATS)}.")
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("--plot needs matplotlib: pip install 'lqestim[plot]'.")
