"""What every command shares: help, exit statuses, files, progress and users' text."""

import errno
import html
import io
import pickle
import re
import shlex
import subprocess
import sys
import threading
from pathlib import Path
from xml.etree import ElementTree

import pytest

import lqestim as lq
from lqestim.cli._parser import build_parser
from lqestim.report import _progress
from tests.cli.running import SERVICE_RATE, facts, readings, refusal, report, run, write

ROOT = Path(__file__).parents[2]
RATE = ("--service-rate", SERVICE_RATE)
COMMANDS = ("fit", "jobs", "simulate", "demo")


@pytest.fixture
def path(tmp_path):
    return write(tmp_path, readings(300))


@pytest.mark.parametrize("flags", [["--help"], ["--version"], ["fit", "--help"]])
def test_help_and_version_import_nothing_heavy(flags):
    command = [sys.executable, "-X", "importtime", "-m", "lqestim", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert "lqestim" in done.stdout
    assert not re.search(r"\| +(numpy|scipy|sklearn|pandas|matplotlib)\b", done.stderr)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_in_the_help_parse(command):
    text = run(command, "--help").out
    examples = re.findall(r"lqestim ([^|;\n]+)", text.partition("examples:")[2])
    assert examples
    for example in examples:
        assert build_parser().parse_args(shlex.split(example)).command in COMMANDS


def test_no_command_shows_the_help():
    status, out, err = run()
    assert (status, out) == (2, "") and "examples:" in err


def test_a_file_that_cannot_be_opened(tmp_path):
    assert "absent.csv" in refusal("fit", tmp_path / "absent.csv")
    assert tmp_path.name in refusal("jobs", tmp_path)


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyError("x"), 1, "fault in lqestim"),
        (MemoryError(), 2, "memory"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
@pytest.mark.skipif(sys.flags.dev_mode, reason="Development mode asks for tracebacks.")
def test_no_failure_shows_a_traceback(path, monkeypatch, error, status, message):
    def fail(*args, **options):
        raise error

    monkeypatch.setattr("lqestim.report._workload.read_workload", fail)
    outcome = run("fit", path, "--quiet")
    assert outcome.status == status and message in outcome.err and outcome.err.count("\n") <= 1


def test_the_saved_model_is_the_one_reported(path, tmp_path):
    found = facts("fit", path, *RATE, "--save", tmp_path / "model.pkl")
    model = pickle.loads((tmp_path / "model.pkl").read_bytes())
    assert isinstance(model, lq.PoissonProbeExponentEstimator)
    assert model.exponent(found["alpha"]).tolist() == found["exponent"]


def test_a_failed_save_leaves_the_old_file_and_no_other(path, tmp_path, monkeypatch):
    def fill_the_disk(model, stream):
        stream.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    saved = tmp_path / "model.pkl"
    saved.write_bytes(b"good")
    monkeypatch.setattr("pickle.dump", fill_the_disk)
    message = refusal("fit", path, *RATE, "--resamples", 0, "--save", saved)
    assert "No space left" in message and "model.pkl" in message
    assert saved.read_bytes() == b"good"
    assert sorted(tmp_path.iterdir()) == [path, saved]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--save", "data.csv"), "overwrite the input"),
        (("--save", "a.png", "--plot", "a.png"), "overwrite the file of --plot"),
        (("--save", "absent/model.pkl"), "folder that does not exist"),
        (("--save", "."), "is a folder"),
        (("--plot", "page.txt"), ".png"),
    ],
)
def test_bad_destinations_are_refused_before_any_work(path, monkeypatch, flags, message):
    monkeypatch.chdir(path.parent)
    monkeypatch.delattr("lqestim.report._workload.read_workload")
    assert message in refusal("fit", path, *flags)


@pytest.mark.parametrize("flag", ["--save", "--html", "--plot"])
@pytest.mark.parametrize("command", ["fit", "jobs"])
def test_the_input_is_not_overwritten_under_any_name(path, monkeypatch, command, flag):
    content, link = path.read_bytes(), path.with_name("link.png")
    link.hardlink_to(path)
    with path.open() as stream:
        monkeypatch.setattr("sys.stdin", stream)
        for source, name in ("-", path), ("-", link), (path, link):
            assert "overwrite the input" in refusal(command, source, flag, name)
    assert path.read_bytes() == content


def test_only_the_plot_needs_matplotlib(path, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "Load" in report("fit", path, *RATE).out
    assert "lqestim[plot]" in refusal("fit", path, "--plot", tmp_path / "page.png")


def test_users_text_stays_text_in_every_output(tmp_path):
    name = "X \x1b[2J $\\frac{$ <b>&\u202e grid_step=3 (\x1bc)"
    data = readings(300).set_axis(["time", name], axis=1)
    path = write(tmp_path, data, "a $b_$ \x1b[1m\n.csv" if sys.platform != "win32" else "a.csv")
    page = tmp_path / "page.svg"
    outcome = report("fit", path, *RATE, "--plot", page, "--html", tmp_path / "page.html")
    markup = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert html.escape(repr(name)) in markup and "<b>" not in markup and "\x1b" not in markup
    messages = [
        refusal("fit", path, "--value", "absent"),
        refusal("fit", path, "--\x1b[2J"),
        refusal("fit", f"{path}.absent"),
    ]
    for text in (outcome.out, outcome.err, *messages):
        assert text.replace("\n", "").isprintable()
    assert repr(name) in outcome.words and repr(name) in messages[0]
    assert ElementTree.parse(page).getroot().tag.endswith("svg")
    found = facts("fit", path, *RATE)["input"]
    assert (found["file"], found["value_column"]) == (str(path), name)


@pytest.mark.parametrize("quiet", [False, True])
def test_long_work_shows_its_progress(monkeypatch, quiet):
    written = threading.Event()

    class Stream(io.StringIO):
        def flush(self):
            if "3 of 9" in self.getvalue():
                written.set()

    monkeypatch.setattr("sys.stderr", Stream())
    monkeypatch.setattr(_progress, "_FIRST_SECONDS", 0.001)
    monkeypatch.setattr(_progress, "_LATER_SECONDS", 0.001)
    with _progress.Progress(quiet) as progress:
        progress.stage("resampling", 9)
        for _ in range(3):
            progress.advance()
        assert written.wait(0.05 if quiet else 60) != quiet
