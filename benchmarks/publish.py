"""Run a study or a benchmark, and write its page of the manual.

    python -m benchmarks.publish study_accuracy --jobs 2

The page is the module's docstring, which states the method, and then all that it prints. A run
that fails leaves the page as it was. To try other options, run the module itself.
"""

import argparse
import ast
import os
import platform
import re
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = ROOT / "docs" / "studies"
#: Where the module's name makes a poor title.
TITLES = {
    "accuracy": "Accuracy of the exponent",
    "bootstrap": "Bootstrap intervals",
    "brownian": "Brownian input",
    "chung-coverage": "Intervals from a job log",
    "core": "The four core estimators",
    "cross-validation": "Cross-validation",
    "decisions": "Tests, checks and plans",
    "gauges": "Unknown service rates and full buffers",
    "groups": "Many queues at once",
    "inputs": "The exponent by input, load and sampling",
    "intervals": "Analytic intervals",
    "laws": "Exact distributions",
    "parametric": "Parametric fits",
    "recordings": "Real recordings",
    "scaling": "Time and memory by length of record",
}
#: What a published run has and a run of the module itself does not.
OPTIONS = {"study_scorecard": ["--held-out"]}


def page_of(module):
    return PAGES / f"{module.removeprefix('study_').replace('_', '-')}.md"


def compose(module, output, minutes):
    """The text of a module's page, from what it printed."""
    name = page_of(module).stem
    source = (ROOT / "benchmarks" / f"{module}.py").read_text(encoding="utf-8")
    target = module if module.startswith("study_") else f"bench_{module}"
    parts = (
        f"<!-- Written by `make {target}`. Edit benchmarks/{module}.py instead. -->",
        f"# {TITLES.get(name, name.replace('-', ' ').capitalize())}",
        ast.get_docstring(ast.parse(source)),
        output.strip(),
        "## Command and machine",
        f"`make {target}` took {minutes:.1f} minutes on {machine()}.",
    )
    return "\n\n".join(parts) + "\n"


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    packages = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "scikit-learn"))
    return f"{processor} ({os.cpu_count()} cores), Python {platform.python_version()}, {packages}"


def run(module, options):
    """What the module prints, which is also shown as it comes."""
    command = [sys.executable, "-X", "utf8", "-u", "-m", f"benchmarks.{module}", *options]
    lines = []
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, encoding="utf-8") as process:
        for line in process.stdout:
            print(line, end="", flush=True)
            lines.append(line)
    if process.returncode:
        sys.exit(f"benchmarks.{module} failed, so {page_of(module).name} is unchanged.")
    return "".join(lines)


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("module", help="such as study_accuracy or speed")
    parser.add_argument("--jobs", help="processes, for a study")
    arguments = parser.parse_args(argv)
    start = time.perf_counter()
    jobs = ["--jobs", arguments.jobs] if arguments.jobs else []
    output = run(arguments.module, OPTIONS.get(arguments.module, []) + jobs)
    page = compose(arguments.module, output, (time.perf_counter() - start) / 60)
    page_of(arguments.module).write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
