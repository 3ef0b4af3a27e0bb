"""Findings as data, and the route that follows from them."""

import json
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import lqestim as lq
from lqestim._base import CODES, notice
from lqestim.exceptions import WildRowsWarning
from lqestim.report._routing import Evidence, choose_route
from tests.cli.running import SERVICE_RATE, readings
from tests.findings import codes
from tests.report.traffic import bursty_jobs, read

ROOT = Path(__file__).parents[2]


def spiked(count):
    data = readings(1200)
    data.loc[100 * np.arange(1, count + 1), "backlog"] += 1e6
    return data


def test_every_code_is_documented_and_used():
    page = (ROOT / "docs/reference/findings.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?`) \|", page[page.index("## The data") :], re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", " ".join(rows))) == sorted(CODES)
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("lqestim/**/*.py"))
    assert set(re.findall(r'(?:warn|notice|cannot_tell)\(\s*"(\w+)"', source)) <= set(CODES)


def test_a_finding_is_in_the_report_the_json_and_the_warning():
    with pytest.warns(WildRowsWarning) as caught:
        report = lq.analyze_workload(spiked(3), service_rate=SERVICE_RATE, n_resamples=0)
    [finding] = report.findings
    assert caught[0].message.finding.code == finding.code == "outliers"
    assert report.warnings == [finding.message]
    assert json.loads(json.dumps(report.to_dict()))["findings"] == [vars(finding)]


def test_reports_in_threads_keep_their_own_findings_and_leave_the_callers_filters():
    def count(n):
        report = lq.analyze_workload(spiked(n), service_rate=SERVICE_RATE, n_resamples=2)
        return [each.figures["count"] for each in report.findings if each.code == "outliers"]

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(count, range(4))) == [[], [1], [2], [3]]
        warnings.warn("the caller's own", stacklevel=1)
    assert sum(each.category is WildRowsWarning for each in caught) == 3
    assert str(caught[-1].message) == "the caller's own"


@pytest.mark.parametrize(
    ("model", "replay", "routes"),
    [
        (["outliers"], None, ["model", "model", None]),
        (["dependent_input"], [], ["replay", "model", "replay"]),
        (["unchecked"], ["sparse_readings"], [None, "model", "replay"]),
        (["model_misfit"], ["work_lost"], [None, "model", None]),
        (["lost_in_noise"], None, [None, None, None]),
    ],
)
def test_the_route_is_a_function_of_the_findings(model, replay, routes):
    evidence = Evidence([notice(c, "") for c in model], replay and [notice(c, "") for c in replay])
    assert [choose_route(evidence, wish) for wish in ("auto", "model", "replay")] == routes


@pytest.mark.parametrize(
    "data", [readings(1200), read(bursty_jobs(2000), 0.4)], ids=["Lévy", "bursts"]
)
def test_the_route_does_not_depend_on_the_question_the_unit_or_the_replicates(data):
    def outcome(scale=1.0, n_resamples=0, **question):
        scaled = data.assign(backlog=scale * data["backlog"])
        rate = scale * SERVICE_RATE
        report = lq.analyze_workload(scaled, service_rate=rate, n_resamples=n_resamples, **question)
        return report.answers_from, codes(report)

    others = outcome(what_if="1.5x", target_wait=2), outcome(1e-7), outcome(n_resamples=3)
    assert all(other == outcome() for other in others)
