import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import lqestim as lq
from lqestim.io._split import split_series


def fleet(n_series=6, n_rows=40):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "time": np.repeat(np.arange(n_rows) * 2.5, n_series),
            "host": np.tile([f"h{i // 2}" for i in range(n_series)], n_rows),
            "queue": np.tile([i % 2 for i in range(n_series)], n_rows),
            "backlog": rng.exponential(3, n_series * n_rows).round(3),
        }
    )


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("reader", [lq.read_workload, lq.read_jobs])
def test_a_part_reads_as_the_filtered_whole_does(as_file, reader):
    def source():
        return io.StringIO(fleet().to_csv(index=False)) if as_file else fleet()

    split = split_series(source(), ["host", "queue"], jobs=reader is lq.read_jobs, unit="ms")
    assert split.labels == [(f"h{i // 2}", str(i % 2)) for i in range(6)]
    assert split.sizes.tolist() == [40] * 6
    for part in split:
        alone = reader(pickle.loads(pickle.dumps(part)))
        pd.testing.assert_frame_equal(alone, reader(source(), where=part.labels, unit="ms"))


def test_a_part_holds_its_own_rows_alone():
    small, large = (
        len(pickle.dumps(split_series(fleet(n), ["host", "queue"])[0])) for n in (4, 400)
    )
    assert large < 1.2 * small


def test_labels_stay_as_written_and_one_failure_stays_in_its_series():
    text = "time,id,delay\n1,007,5\n1,7,oops\n1,NA,2\n1,,3\n2,007,6\n2,7,1\n3,007,0\n"
    split = split_series(io.StringIO(text), "id")
    assert split.labels == [("007",), ("7",), ("NA",), ("",)]
    assert lq.read_workload(split[0]).to_numpy().tolist() == [[1, 5], [2, 6], [3, 0]]
    with pytest.raises(ValueError, match="Line 3 of column 'delay' holds 'oops'"):
        lq.read_workload(split[1])


def test_prometheus_labels_split():
    result = [
        {"metric": {"__name__": "depth", "queue": name}, "values": [[1, "0"], [2, str(top)]]}
        for name, top in [("mail", 4), ("sms", 9)]
    ]
    answer = json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})
    split = split_series(io.StringIO(answer), "queue")
    assert [lq.read_workload(part)["depth"].tolist() for part in split] == [[0, 4], [0, 9]]
    assert str(split[1]) == "queue=sms"
