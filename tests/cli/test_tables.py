"""The commands on many series, periods and files."""

import io
import json

import pandas as pd
import pytest

import lqestim as lq
from tests.cli.running import SERVICE_RATE, facts, jobs, readings, refusal, report, run, write

RATE = ("--service-rate", SERVICE_RATE)


@pytest.fixture
def links(tmp_path):
    one = readings(300, step=0.2)
    both = pd.concat([one.assign(link="=north"), one.assign(link="south").head(2)])
    return write(tmp_path, both)


def test_the_json_is_that_of_the_call_and_one_failure_stops_nothing(links):
    found = facts("fit", links, *RATE, "--by", "link")
    assert found == lq.analyze_workload(links, service_rate=SERVICE_RATE, by="link").to_dict()
    assert [group["key"] for group in found["groups"]] == [{"link": "=north"}, {"link": "south"}]
    assert (
        found["groups"][0]["load"] == facts("fit", links, *RATE, "--where", "link!=south")["load"]
    )
    assert "too short" in found["groups"][1]["error"]


def test_every_form_of_the_table_is_written(links, tmp_path):
    files = ("--plot", tmp_path / "load.png", "--html", tmp_path / "load.html")
    outcome = report("fit", links, *RATE, "--by", "link", "--every", 30, "--csv", *files)
    table = pd.read_csv(io.StringIO(outcome.out))
    assert table["link"].tolist() == ["'=north", "'=north", "south"]
    assert sorted(table["period"].dropna()) == [0, 30]
    assert (tmp_path / "load.png").read_bytes().startswith(b"\x89PNG")
    assert "=north" in (tmp_path / "load.html").read_text()


def test_one_series_is_one_row_of_csv(tmp_path):
    flags = ("jobs", write(tmp_path, jobs(100)), *RATE)
    [row] = pd.read_csv(io.StringIO(report(*flags, "--csv").out)).to_dict("records")
    found = facts(*flags)
    assert (row["load"], row["wait"]) == pytest.approx((found["load"], found["wait"]["values"][-1]))


def test_files_that_all_fail_give_their_reasons_and_an_error(tmp_path):
    status, out, err = run("fit", tmp_path / "a.csv", tmp_path / "b.csv", "--json")
    assert status == 2 and "No series could be analysed" in err
    assert [group["load"] for group in json.loads(out)["groups"]] == [None, None]


def test_no_input_is_overwritten_and_no_table_is_saved_as_a_model(links, tmp_path):
    assert "overwrite the input" in refusal("fit", "other.csv", links, "--html", links)
    assert "one series" in refusal("fit", links, "--by", "link", "--save", tmp_path / "model.pkl")
