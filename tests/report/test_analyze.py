"""The analyses as Python calls. What they find is tested through the commands, in tests/cli."""

import inspect
import pickle
import sys
from datetime import timedelta
from html.parser import HTMLParser

import numpy as np
import pytest

import lqestim as lq
from lqestim.cli._parser import build_parser
from lqestim.report._options import FLAG_NAMES, READING
from tests.cli import running
from tests.cli.running import ARRIVAL_RATE, MEAN_SIZE, SERVICE_RATE, jobs, readings, write

RATE = ("--service-rate", SERVICE_RATE)


@pytest.fixture(scope="module")
def report():
    return lq.analyze_workload(readings(1500), service_rate=SERVICE_RATE, n_resamples=3)


@pytest.mark.parametrize(
    ("command", "analyze", "data"),
    [("fit", lq.analyze_workload, readings(1500)), ("jobs", lq.analyze_jobs, jobs(200))],
)
@pytest.mark.filterwarnings("ignore::lqestim.exceptions.BootstrapWarning")
def test_the_call_gives_the_commands_report_and_json(tmp_path, command, analyze, data):
    path = write(tmp_path, data)
    flags = (command, path, *RATE, "--what-if", "1.25x", "--target-wait", "900ms")
    flags += ("--resamples", 3, "--seed", 4, "--percentiles", 90)
    found = analyze(
        path,
        service_rate=SERVICE_RATE,
        what_if="1.25x",
        target_wait=timedelta(milliseconds=900),
        n_resamples=3,
        seed=4,
        percentiles=0.9,
    )
    assert found.to_dict() == running.facts(*flags)
    assert f"{found}\n" == running.report(*flags).out


@pytest.mark.parametrize(
    ("command", "analyze"), [("fit", lq.analyze_workload), ("jobs", lq.analyze_jobs)]
)
def test_the_keywords_are_the_flags(command, analyze):
    flags = set(vars(build_parser().parse_args([command, "-"])))
    flags -= {"command", "run", "files", "json", "csv", "plot", "html", "save"}
    keywords = set(inspect.signature(analyze).parameters) - {"data", "reading"}
    assert {FLAG_NAMES.get(flag, flag) for flag in flags} == keywords | set(READING)


def test_a_frame_an_array_and_a_series_give_the_same(report):
    frame = readings(1500)
    for data in (frame.to_numpy(), frame.to_numpy().tolist()):
        found = lq.analyze_workload(data, service_rate="250", n_resamples=0)
        assert (found.load, found.wait.values.value) == (report.load, report.wait.values.value)
    found = lq.analyze_workload(
        frame["backlog"], service_rate=250, sampling_rate=5, answers="model", n_resamples=0
    )
    assert found.load.interval[0] < running.LOAD < found.load.interval[1]
    assert frame.equals(readings(1500)) and not frame.attrs


def test_the_parts_are_the_models(report):
    assert report.load.value == report.model.load_
    assert report.wait.mean.value == report.queue.waiting_time().mean()
    assert report.target is None and "target" not in report.to_dict()
    assert len(report.jobs.arrival_rate.interval) == len(report.jobs.mean_size.interval) == 2


def test_a_pickled_report_prints_and_draws_the_same(report):
    twin = pickle.loads(pickle.dumps(report))
    assert (str(twin), twin.to_dict()) == (str(report), report.to_dict())
    figure = twin.plot()
    assert {"Workload", "Waits", "Job sizes"} <= {
        ax.get_title(side) for ax in figure.axes for side in ("left", "center")
    }
    sys.modules["matplotlib.pyplot"].close(figure)


def test_the_page_needs_no_other_file_and_says_what_the_text_says(report, monkeypatch):
    links, words = [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            links.extend(value for name, value in attributes if name in ("src", "href"))

        def handle_data(self, data):
            words.extend(data.split())

    Reader().feed(report.to_html())
    assert [link[:22] for link in links] == ["data:image/png;base64,"]
    assert set(str(report).split()) <= set(words)
    assert "<table>" in report._repr_html_()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "lqestim[plot]" in report.to_html()


def test_warnings_reach_the_caller_by_name_and_stay_in_the_report():
    data = readings(600, step=0.2)
    data.loc[100:104, "backlog"] = np.nan
    with pytest.warns(lq.exceptions.ReadingWarning, match="5 of 600") as caught:
        found = lq.analyze_workload(data, service_rate=SERVICE_RATE, n_resamples=0)
    assert found.warnings == [str(caught[0].message)] and caught[0].filename == __file__


def test_a_family_gives_its_parameters(tmp_path):
    flags = ("fit", write(tmp_path, readings(3000)), *RATE, "--family", "M/M/1")
    found = running.facts(*flags)
    for name, truth in (("rate", ARRIVAL_RATE), ("scale", MEAN_SIZE)):
        low, high = found["parameters"][f"{name}_interval"]
        # An interval is about four standard errors wide.
        assert abs(found["parameters"][name] - truth) < high - low < 0.3 * truth
    assert found["jobs"]["arrival_rate"] == found["parameters"]["rate"]
    assert "family 'mm1'" in running.report(*flags).words


def test_an_amount_of_time_takes_a_unit():
    delays = readings(1500).assign(backlog=lambda data: 26.6 + 4 * data["backlog"])
    settings = {"unit": "ms", "idle_tol": "10us", "n_resamples": 0}
    for baseline in (26.6, "26.6ms", "0.0266 s"):
        delay = lq.analyze_workload(delays, baseline=baseline, **settings).delay
        assert (delay.baseline, delay.idle_tol) == pytest.approx((0.0266, 1e-5))


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"service_rat": 2}, TypeError, "unexpected keyword argument 'service_rat'"),
        ({"service_rate": -2}, ValueError, "service_rate: -2 is not above zero"),
        ({"what_if": "fast"}, ValueError, "what_if: 'fast' is not a number"),
        ({"delay": "no"}, ValueError, "neither True nor False"),
        ({"target_wait": 1, "target_level": 2}, ValueError, "target_wait is not allowed with"),
        ({"baseline": "3ms"}, ValueError, "not known to be times. If they are, give unit"),
        ({"baseline": 3, "delay": False}, ValueError, "cannot go with delay=False"),
        ({"family": "mm1", "method": "direct"}, ValueError, "leave out method"),
    ],
)
def test_errors_name_keywords(options, error, text):
    with pytest.raises(error, match=text):
        lq.analyze_workload(readings(100), **options)
