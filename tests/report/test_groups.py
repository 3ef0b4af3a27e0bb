"""Many series and periods in one table."""

import csv
import json
import os
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import lqestim as lq
from lqestim.report import Progress
from lqestim.report._units import Units
from lqestim.report._values import duration
from lqestim.report.groups import _tasks
from lqestim.report.groups._periods import cut
from lqestim.report.groups._pool import Pool

RATE, STEP, COUNT = 2.5, 0.2, 1500
LOADS = {"007": 0.3, "=north": 0.8, "south": 0.55}


def link(name, load, seed=0):
    queue = lq.LevyQueue(lq.CompoundPoisson(2 * RATE * load, stats.expon(scale=0.5)), RATE)
    times = STEP * np.arange(COUNT)
    backlog = queue.simulate(times, random_state=seed)
    return pd.DataFrame({"time": times, "link": name, "backlog": backlog})


@pytest.fixture(scope="module")
def links():
    frames = [link(name, load, seed) for seed, (name, load) in enumerate(LOADS.items())]
    return pd.concat([*frames, link("brief", 0.5)[:4]]).sort_values("time", ignore_index=True)


@pytest.fixture(scope="module")
def table(links):
    return lq.analyze_workload(links, by="link", service_rate=RATE)


def test_each_row_is_the_report_of_its_series_alone_and_the_worst_comes_first(links, table):
    assert [group.key for group in table] == [
        {"link": k} for k in ("=north", "south", "007", "brief")
    ]
    alone = lq.analyze_workload(links, where={"link": "south"}, service_rate=RATE, n_resamples=0)
    row = table.to_dict()["groups"][1]
    for key in ("load", "load_interval", "wait", "answers_from", "model_check"):
        assert row[key] == alone.to_dict()[key]
    own = table.to_frame().iloc[1].dropna()
    assert own.drop("link").to_dict() == alone.to_frame().iloc[0].dropna().to_dict()
    assert own["required_service_rate"] == pytest.approx(RATE * alone.load.value / 0.8)


def test_a_target_sets_the_needed_capacity(links):
    options = {"service_rate": RATE, "target_wait": 1.0, "what_if": "2x", "where": "link=south"}
    [row] = lq.analyze_workload(links, by="link", **options).to_frame().to_dict("records")
    alone = lq.analyze_workload(links, n_resamples=0, **options)
    assert row["required_service_rate"] == alone.target.service_rate.value
    assert row["what_if_wait"] == alone.what_if.wait.values.value[-1]
    assert row["required_for"].startswith("99% wait within 1")


def test_a_series_that_fails_has_its_reason_in_every_form(table):
    assert table.n_failed == 1 and "too short" in table[-1].error
    assert json.loads(json.dumps(table.to_dict(), allow_nan=False))["groups"][-1]["load"] is None
    for text in (str(table), table.to_csv(), table._repr_html_()):
        assert "short" in text


def test_not_even_a_defect_stops_the_others(links, monkeypatch):
    analyze = _tasks.analyze

    def faulty(analysis):
        if analysis.report.input.n_rows == 4:
            raise KeyError("unforeseen")
        analyze(analysis)

    monkeypatch.setattr(_tasks, "analyze", faulty)
    some = links[links["link"].isin(["brief", "007"])]
    result = lq.analyze_workload(some, by="link", service_rate=RATE)
    assert [group.error for group in result] == [None, "KeyError: 'unforeseen'"]


def test_labels_stay_text(table):
    lines = table.to_csv().splitlines()
    assert [line.split(",")[0] for line in lines] == [
        '"link"', '"\'=north"', '"south"', '"007"', '"brief"'
    ]  # fmt: skip
    assert float(next(csv.DictReader(lines))["load"]) == table[0].load
    odd = lq.analyze_workload(
        link("<b>\x1b[2J", 0.5)[:5].rename(columns={"link": "load"}), by="load", value="backlog"
    )
    assert "\x1b" not in str(odd) and "<b>" not in odd.to_html()
    assert odd.to_frame()["key_load"][0].startswith("<b>")


def test_the_result_is_small_and_can_be_pickled(table):
    stored = pickle.dumps(table)
    assert len(stored) < 8 * COUNT * 3
    assert pickle.loads(stored).to_dict() == table.to_dict()
    with pytest.raises(ValueError, match="alone"):
        table[0].report.queue  # noqa: B018


def test_several_files_have_a_row_each_even_if_unreadable(tmp_path):
    paths = [tmp_path / name for name in ("a.csv", "absent.csv", "b.csv")]
    link("x", 0.3).to_csv(paths[0], index=False)
    link("x", 0.7).to_csv(paths[2], index=False)
    result = lq.analyze_workload(paths, service_rate=RATE)
    assert [group.key["file"] for group in result] == [str(paths[i]) for i in (2, 0, 1)]
    assert result.n_failed == 1
    figure = result.plot()
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["b.csv", "a.csv"]
    pyplot.close(figure)


def test_what_concerns_the_whole_file_is_an_error(links):
    with pytest.raises(ValueError, match="'host'"):
        lq.analyze_workload(links, by="host")
    with pytest.raises(ValueError, match="by must name"):
        lq.analyze_workload(links, by=2.5)
    with pytest.raises(ValueError, match="scheduler must be"):
        lq.analyze_workload(links, by="link", scheduler=8786)


def starts(times, every):
    periods = cut(pd.Series(times), True, duration(every), Units("s"))
    return [period.start.isoformat(timespec="minutes") for period in periods]


def test_periods_follow_the_clock_on_the_wall():
    night = pd.date_range("2025-10-26 01:20", periods=150, freq="min", tz="Europe/Berlin")
    hours = ["01:00+02:00", "02:00+02:00", "02:00+01:00"]
    assert starts(night, "1h") == [f"2025-10-26T{hour}" for hour in hours]
    days = pd.date_range("2025-10-26 09:00", periods=200, freq="h", tz="Europe/Berlin")
    assert starts(days, "1day")[:2] == ["2025-10-26T00:00+02:00", "2025-10-27T00:00+01:00"]
    assert starts(days, "1week")[1] == "2025-10-27T00:00+01:00"
    assert starts(days.tz_localize(None), "1month") == ["2025-10-01T00:00", "2025-11-01T00:00"]
    assert starts(night.tz_convert("Asia/Kolkata"), "1h")[0] == "2025-10-26T04:00+05:30"
    assert starts(7300.0 + np.arange(50), "1h") == ["1970-01-01T02:00+00:00"]
    with pytest.raises(ValueError, match="Lengthen every"):
        starts(night, "2min")


def rush_hour(rng):
    """Three minutes at loads of about 0.4, 1.5 and 0.3. The queue never empties in the second."""
    counts = (240, 900, 180)
    arrivals = np.concatenate([rng.uniform(60 * i, 60 * i + 60, n) for i, n in enumerate(counts)])
    arrivals = np.append(arrivals, np.full(20, 59.9))
    trace = lq.TraceQueue(
        arrivals, rng.exponential(0.1, len(arrivals)), spans=[[0, 180]], resolution=0
    )
    return trace, np.histogram(trace.arrivals, 3, (0, 180), weights=trace.sizes)[0] / 60


def assert_loads(result, true, tolerance):
    loads = result.to_frame().sort_values("period")["load"]
    np.testing.assert_allclose(loads, true, atol=tolerance)


def test_a_busy_period_takes_the_base_delay_from_the_whole_series():
    trace, true = rush_hour(np.random.default_rng(0))
    times = 0.1 * np.arange(1800)
    dates = pd.Timestamp("2026-03-02 08:00") + pd.to_timedelta(times, "s").round("ms")
    delays = pd.DataFrame({"time": dates, "rtt": 1000 * trace.read(times) + 30})
    result = lq.analyze_workload(delays, unit="ms", every="1min")
    assert result[0].key == {"period": "2026-03-02T08:01:00"}
    assert result[0].report.delay.baseline == pytest.approx(0.03)
    # A share of idle readings among 600 has a standard error of about 0.03.
    assert_loads(result, true, 0.09)
    figure = result.plot()
    assert np.nanmax(figure.axes[0].lines[0].get_ydata()) == result[0].load
    pyplot.close(figure)


def test_a_busy_period_takes_an_estimated_service_rate_from_the_whole_series():
    trace, true = rush_hour(np.random.default_rng(1))
    times = 0.1 * np.arange(1800)
    result = lq.analyze_workload(
        np.column_stack([times, 400 * trace.read(times)]), service_rate="auto", every=60
    )
    [rate] = set(result.to_frame()["service_rate"])
    assert rate == pytest.approx(400, rel=0.01)
    assert_loads(result, true, 0.09)


def test_the_load_of_a_log_is_over_the_whole_period_at_one_service_rate():
    rng = np.random.default_rng(0)
    stretches = (0, 100, 300), (140, 160, 200), (200, 300, 100)
    arrivals = np.sort(np.concatenate([rng.uniform(*stretch) for stretch in stretches]))
    sizes = rng.exponential(2.0, 600)
    result = lq.analyze_jobs(np.column_stack([arrivals, sizes]), load=0.5, every=100, max_gap="inf")
    frame = result.to_frame().sort_values("period")
    [rate] = set(frame["service_rate"])
    work = np.histogram(arrivals, 3, (0, 300), weights=sizes)[0]
    # The first and the last job of 100 mark the period to within a few mean gaps.
    np.testing.assert_allclose(frame["load"], work / (100 * rate), rtol=0.05)
    assert frame["n_observations"].tolist() == [300, 200, 100]
    assert (frame["load_low"] < frame["load"]).all()


def test_threads_keep_each_warning_with_its_series(links):
    few = links[links["time"] < 60].copy()
    few.loc[[30, 31, 34, 35, 38], "backlog"] = np.nan
    options = {"by": "link", "service_rate": RATE}
    alone = lq.analyze_workload(few, **options)
    assert len({tuple(group.report.warnings) for group in alone if group.report}) > 1
    with joblib.parallel_config(backend="threading"):
        assert lq.analyze_workload(few, n_jobs=4, **options).to_dict() == alone.to_dict()


def local_cluster(folder, processes):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=folder,
        silence_logs=50,
    )


def test_a_cluster_gives_the_same_table_and_a_task_gets_one_series(
    links, table, tmp_path, monkeypatch
):
    distributed, read, seen = pytest.importorskip("distributed"), _tasks.read_data, []

    def spy(part, analysis):
        seen.append((distributed.get_worker().name, len(part.table.cells)))
        read(part, analysis)

    monkeypatch.setattr(_tasks, "read_data", spy)
    with local_cluster(tmp_path, processes=False) as cluster:
        address = cluster.scheduler_address
        result = lq.analyze_workload(links, by="link", service_rate=RATE, scheduler=address)
    assert result.to_dict() == table.to_dict()
    assert sorted(count for _, count in seen) == [4, COUNT, COUNT, COUNT]
    assert len({name for name, _ in seen}) == 2


def survive(n_jobs):
    def work(number):
        return os._exit(1) if number == 2 else number

    pool = Pool(n_jobs, Progress(quiet=True), quiet=True)
    return pool.map(work, range(6), lambda number: "died", "series")


@pytest.mark.slow
def test_processes_give_the_same_table_and_outlive_a_death(links, tmp_path):
    distributed = pytest.importorskip("distributed")
    import dask

    options = {"by": "link", "every": 150, "service_rate": RATE, "n_resamples": 5}
    here = lq.analyze_workload(links, **options).to_dict()
    assert lq.analyze_workload(links, n_jobs=2, **options).to_dict() == here
    assert survive(2) == [0, 1, "died", 3, 4, 5]
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local_cluster(tmp_path, processes=True) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert lq.analyze_workload(links, scheduler=client, **options).to_dict() == here
        with joblib.parallel_config(backend="dask", client=client):
            assert survive(None) == [0, 1, "died", 3, 4, 5]
