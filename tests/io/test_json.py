"""JSON in the shapes that tools and services document."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import lqestim as lq
from lqestim.exceptions import ReadingWarning
from lqestim.io._split import split_series
from tests.io.reading import FILES, assert_reads, numbers, read

TIMES = [1700000000 + 60 * i for i in range(40)]
VALUES = [(7 * i % 11) / 4 for i in range(40)]
ROWS = list(zip(TIMES, VALUES, strict=True))
DATES = [pd.Timestamp(time, unit="s").isoformat() + "+00:00" for time in TIMES]
DATED = list(zip(DATES, VALUES, strict=True))
FRAME = pd.DataFrame(ROWS, columns=["time", "x"])


def usgs(*sites, rows=DATED):
    series = [
        {
            "sourceInfo": {
                "siteName": site,
                "siteCode": [{"value": f"0{i}", "agencyCode": "USGS"}],
                "geoLocation": {"latitude": 40.0 + i},
                "siteProperty": [{"value": "7", "name": "huc"}, {"value": "53", "name": "state"}],
            },
            "variable": {"unit": {"unitCode": "ft"}, "noDataValue": -999999.0},
            "values": [
                {
                    "value": [
                        {"value": str(v), "qualifiers": ["P", "e"], "dateTime": t} for t, v in rows
                    ]
                }
            ],
        }
        for i, site in enumerate(sites)
    ]
    note = [{"value": "2024-01-01T00:00:00Z", "title": "requestDT"}, {"value": "x", "title": "y"}]
    return {"value": {"queryInfo": {"note": note}, "timeSeries": series}, "nil": False}


def cloudwatch(*names):
    columns = {"Timestamps": DATES[::-1], "Values": VALUES[::-1], "StatusCode": "Complete"}
    return {"MetricDataResults": [{"Id": name, **columns} for name in names], "Messages": []}


SHAPES = {
    "status": [{"status": "ok", "time": t, "x": v} for t, v in ROWS],
    "status column": {"status": ["ok"] * 40, "time": TIMES, "x": VALUES},
    "envelope": {"status": "success", "count": 40, "data": [{"t": t, "x": v} for t, v in ROWS]},
    "metric": [
        {"metric": "a", "at": {"time": t}, "q": {"depth": v}, "tags": ["a", "b"]} for t, v in ROWS
    ],
    "pairs": {"result": {"points": ROWS}},
    "two lists": {"data": {"values": [TIMES, VALUES]}},
    "by date": dict(DATED),
    **{
        f"pandas {orient}": json.loads(FRAME.to_json(orient=orient))
        for orient in ("columns", "index", "split", "values", "table")
    },
    "CloudWatch data": cloudwatch("m1"),
    "CloudWatch statistics": {
        "Label": "Depth",
        "Datapoints": [{"Timestamp": t, "Maximum": v, "Unit": "Count"} for t, v in DATED],
    },
    "USGS": usgs("Mill Creek"),
    "GeoJSON": {
        "features": [
            {"properties": {"time": t, "value": str(v)}, "geometry": {"coordinates": [-80.5, 25.5]}}
            for t, v in DATED
        ]
    },
}


@pytest.mark.parametrize("document", SHAPES.values(), ids=SHAPES)
def test_shapes(document):
    assert_reads(json.dumps(document), ROWS)


@pytest.mark.parametrize(
    ("document", "label"), [(usgs("a", "b"), "siteName"), (cloudwatch("a", "b"), "Id")]
)
def test_what_stands_around_a_series_labels_it(document, label):
    with pytest.raises(ValueError, match=f"2 series.*where='{label}=a'"):
        read(json.dumps(document))
    assert_reads(json.dumps(document), ROWS, where=f"{label}=b")
    split = read(json.dumps(document), split_series, by=label)
    np.testing.assert_array_equal(numbers(lq.read_workload(split[1])), ROWS)


def test_stated_units_codes_and_pages():
    with pytest.warns(ReadingWarning, match="1 of 41 readings is missing"):
        frame = read(json.dumps(usgs("a", rows=[*DATED, ("2024-01-01T00:00:00+00:00", -999999)])))
    assert frame.attrs["stated_unit"] == "ft"
    with pytest.warns(ReadingWarning, match="one page of several"):
        read(json.dumps(cloudwatch("a") | {"NextToken": "abc"}))


def test_the_named_column_decides_the_rows():
    document = {"long": {"t": TIMES, "depth": VALUES}, "short": {"t": [1, 2], "depth": [5, 0]}}
    with pytest.raises(ValueError, match=r"'short.depth'.*value='long.depth'"):
        read(json.dumps(document))
    assert_reads(json.dumps(document), [[1, 5], [2, 0]], value="short.depth")


def test_ripe_atlas():
    frame = lq.read_workload(FILES / "nested_records.json")
    assert len(frame) == 120
    assert frame.iloc[:2].to_numpy().tolist() == [[1700000000, 10.055], [1700000001, 9.601]]
    times = lq.read_workload(FILES / "nested_records.json", interval=0.25)["timestamp"]
    assert np.diff(times[:4]).tolist() == [0.25, 0.25, 239.5]
    assert (frame.attrs["stated_unit"], frame.attrs["looks_like"]) == ("ms", "delay")
    pings = [
        {"prb_id": probe, "timestamp": t, "size": 48, "avg": 5, "result": [{"rtt": v}, {"x": "*"}]}
        for t, v in ROWS
        for probe in (1, 2)
    ]
    with pytest.raises(ValueError, match="where='prb_id=1'"):
        read(json.dumps(pings))
    with pytest.warns(ReadingWarning, match="40 of 80"):
        assert_reads("\n".join(map(json.dumps, pings)), ROWS, where="prb_id=2")


def test_flent():
    frame = lq.read_workload(FILES / "columns.flent.gz", unit="ms")
    assert len(frame) == 50
    np.testing.assert_allclose(frame.iloc[1], [0.2, 0.00949])
    document = {
        "x_values": [0, 0.2, 0.4],
        "results": {"Ping (ms) ICMP": [1, 2, 3], "TCP upload": [9, 8, 9]},
        "raw_values": {"Ping (ms) ICMP": [{"seq": 1, "t": t, "val": v} for t, v in ROWS]},
    }
    assert_reads(json.dumps(document), ROWS)
    assert_reads(json.dumps(document), [[0, 9], [0.2, 8], [0.4, 9]], value="TCP upload")


@pytest.mark.parametrize(("value", "key"), [(None, "rtt"), ("delay.send", "send")])
def test_irtt(value, key):
    document = json.loads(gzip.decompress((FILES / "irtt_first_40.json.gz").read_bytes()))
    lost, *trips = document["round_trips"]
    lost.update(lost="true_up", delay={})
    with pytest.warns(ReadingWarning, match="1 of 40"):
        frame = read(json.dumps(document), value=value)
    sent = [trip["timestamps"]["client"]["send"]["wall"] for trip in trips]
    assert frame.iloc[:, 0].astype(np.int64).tolist() == sent
    assert frame.iloc[:, 1].tolist() == [trip["delay"][key] for trip in trips]
    assert (frame.attrs["stated_unit"], frame.attrs["looks_like"]) == ("ns", "delay")


def test_a_broken_line_among_many_is_left_out():
    lines = [json.dumps({"time": t, "x": v}) for t, v in ROWS]
    lines[7] = lines[7][:-3]
    with pytest.warns(ReadingWarning, match="Left out line 8"):
        assert_reads("\n".join(lines), ROWS[:7] + ROWS[8:])
