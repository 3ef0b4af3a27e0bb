import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest

import lqestim as lq
from lqestim import _limits
from lqestim.exceptions import ReadingWarning
from tests.io.reading import assert_reads, read

CLEAN = "time,delay\n1,1234.5\n2.5,0\n4,0.25\n7,12\n"
EXPECTED = [[1, 1234.5], [2.5, 0], [4, 0.25], [7, 12]]


def zipped(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return buffer.getvalue()


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.replace("delay", "Verzögerung").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped("a.csv"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "    "),
    "padded names": "  Time (s)   Queue delay\n  1  1234.5 \n  2.5  0 \n  4  0.25\n  7  12\n",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'time,delay\n1,"1234,5"\n"2,5",0\n4,"0,25"\n7,12\n',
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": "time;delay\n1;1.234,5\n2,5;0\n4;0,25\n7;12\n",
    "thousands spaces": "time;delay\n1;1\u202f234,5\n2,5;0\n4;0,25\n7;12\n",
    "thousands apostrophes": "time;delay\n1;1'234.5\n2.5;0\n4;0.25\n7;12\n",
    "currency": 'time,delay\n1,"$1,234.50"\n2.5,$0\n4,$0.25\n7,$12\n',
    "titles": "Link 7\nExported,2024-01-31\nRows,4\n\n" + CLEAN,
    "title and no header": "Link 7\n\n" + CLEAN.partition("\n")[2],
    "comments": "# a, b\n" * 600 + CLEAN.replace("4,0", "# pause\n4,0"),
    "header as comment": "# " + CLEAN.replace(",", " "),
    "no header": CLEAN.partition("\n")[2],
    "units row": CLEAN.replace("delay\n", "delay\ns,ms\n"),
    "name on two lines": CLEAN.replace("delay", '"queue\ndelay"'),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": CLEAN.replace("\n4", "\n\n,\n  \n4") + ",\n\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "one trailing separator": CLEAN.replace("0.25", "0.25,"),
    "names": CLEAN.replace("time,delay", " TIME , Delay "),
    "newest first": "time,delay\n7,12\n4,0.25\n2.5,0\n1,1234.5\n",
    "shuffled": "time,delay\n4,0.25\n1,1234.5\n7,12\n2.5,0\n",
    "value first": "delay,time\n1234.5,1\n0,2.5\n0.25,4\n12,7\n",
    "pandas index": ",time,x\n0,1,1234.5\n1,2.5,0\n2,4,0.25\n3,7,12\n",
    "r index": '"time","x"\n"1",1,1234.5\n"2",2.5,0\n"3",4,0.25\n"4",7,12\n',
    "other columns": "note,time,ttl,x\nok,1,64,1234.5\nok,2.5,64,0\nlate,4,64,0.25\nok,7,64,12\n",
    "joined files": CLEAN.replace("\n4", "\ntime,delay\n4"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "usgs": "agency\ttime\tlevel\n5s\t20d\t14n\n" + "".join(f"US\t{t}\t{v}\n" for t, v in EXPECTED),
}


@pytest.mark.parametrize("name", SAME)
def test_a_quirk_gives_the_result_of_the_clean_file(name):
    assert_reads(SAME[name], EXPECTED)


def test_paths_streams_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "a b [1].CSV"
    path.write_text(CLEAN)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    for source in (path, str(path), io.StringIO(CLEAN), "-"):
        assert lq.read_workload(source).to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize("footer", ["Total,1246.75", "(4 rows)", "Exported by somebody"])
def test_a_footer_is_left_out_aloud(footer):
    with pytest.warns(ReadingWarning, match="1 line below the table"):
        assert_reads(CLEAN + footer, EXPECTED)


@pytest.mark.parametrize("blank", ["", "null", "NA", "NaN", "n/a", "-", "#DIV/0!", " ", "None"])
@pytest.mark.parametrize("row", [0, 1, 3])
def test_a_missing_reading_is_dropped_and_counted(blank, row):
    lines = [f"{t},{blank if i == row else v}" for i, (t, v) in enumerate(EXPECTED)]
    with pytest.warns(ReadingWarning, match=f"1 of 4 readings is missing.* line {row + 2}"):
        frame = read("time,delay\n" + "\n".join(lines))
    assert frame.to_numpy().tolist() == EXPECTED[:row] + EXPECTED[row + 1 :]
    assert frame.attrs["n_missing"] == 1


@pytest.mark.parametrize(
    "content",
    ["level\n3\n\n0\nNA\n5\n", '3\n""\n0\nnull\n5\n', "level,note\n3,a\n,b\n0,c\n,\nNA,\n5,d\n"],
)
def test_without_times_the_index_skips_missing_readings(content):
    with pytest.warns(ReadingWarning, match="2 of 5 readings are missing"):
        frame = read(content)
    assert frame.index.name == "reading"
    assert frame.iloc[:, 0].to_dict() == {0: 3, 2: 0, 4: 5}


def test_skips_in_the_row_numbers_of_a_file_are_holes():
    assert list(read("seq,level\n5,1\n6,0\n7,2\n9,4\n10,3\n").index) == [0, 1, 2, 4, 5]


@pytest.mark.parametrize(
    "content",
    [
        "1234.5\n0\n0.25\n12",
        "level\n1234,5\n0\n0,25\n12\n",
        "1234,5\n0\n0,25\n12\n",
        "1 234,5\n0\n0,25\n12\n",
        "Water level\n1,234.5\n0\n0.25\n12\n",
        "level\n\n1234.5\n\n0\n\n0.25\n\n12\n",
        "1234.5,\n0,\n0.25,\n12,\n",
        "1234.5 mm\n0 mm\n0.25 mm\n12 mm\n",
    ],
)
def test_one_bare_column(content):
    assert_reads(content, [[1234.5], [0], [0.25], [12]])


def test_a_blank_in_padded_columns_does_not_shift_its_neighbours():
    content = "time  level  flow\n   1    5.0    70\n   2           80\n   3    6.0    90\n"
    with pytest.warns(ReadingWarning, match="1 of 3"):
        assert_reads(content, [[1, 5], [3, 6]], value="level")


def test_units_convert_to_seconds_only_on_request():
    content = "time_ms,delay_ms\n1000,20\n2500,40\n"
    assert_reads(content, [[1000, 20], [2500, 40]])
    assert read(content).attrs["stated_unit"] == read(content).attrs["time_unit"] == "ms"
    assert_reads(content, [[1, 0.02], [2.5, 0.04]], unit="milliseconds")
    assert_reads("t,x\n1,20 ms\n2,1.5 s\n3,0\n", [[1, 0.02], [2, 1.5], [3, 0]], unit="ms")
    assert_reads("t,x\n1,2\n2,3\n", [[3600, 120], [7200, 180]], unit="min", time_unit="h")
    with pytest.warns(ReadingWarning, match="suggests the unit ms"):
        read(content, unit="s")


TWO_SERIES = "time,kind,x\n" + "".join(
    f"{t},{k},{t + i}\n" for t in range(4) for i, k in enumerate("ab")
)

# The content, what the message must say, the options that settle it, and the result then.
AMBIGUOUS = [
    (
        "t,a,b\n1,2,3\n2,1,5\n",
        r"'a' \(such as 1\), 'b' \(5\).*value='a'",
        {"value": "B"},
        [[1, 3], [2, 5]],
    ),
    ("1,2,3\n2,1,5\n", "value='2'", {"value": 3}, [[1, 3], [2, 5]]),
    ("t;x\n1;1,234\n2;2,345\n", "'1,234'.*decimal=','", {"decimal": "."}, [[1, 1234], [2, 2345]]),
    ("t;x\n1;1.234\n2;2.345\n", "'1.234'.*decimal='.'", {"decimal": ","}, [[1, 1234], [2, 2345]]),
    ("5,1\n1,7\n3,2\n", "decimal=','", {"decimal": ","}, [[5.1], [1.7], [3.2]]),
    (
        "t,x\n1,2\n2,3\n3,5\n".replace(",", "~"),
        "separator=",
        {"separator": "~"},
        [[1, 2], [2, 3], [3, 5]],
    ),
    (TWO_SERIES, "2 series.*where='kind=a'", {"where": "kind=b"}, [[t, t + 1] for t in range(4)]),
    (
        "t,Host,x\n1,a,5\n2,b,6\n3,a,7\n4,b,8\n",
        "2 series.*where='Host=a'",
        {"where": {"host": "a"}},
        [[1, 5], [3, 7]],
    ),
    (
        "t,x\n1,5\n1,6\n1,4\n2,3\n",
        "share their time.*time='none'",
        {"time": "none"},
        [[5], [6], [4], [3]],
    ),
    ("time\n1\n2\n4\n", "no readings.*value='time'", {"value": "time"}, [[1], [2], [4]]),
]


@pytest.mark.parametrize(("content", "message", "options", "expected"), AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, message, options, expected):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert_reads(content, expected, **options)


@pytest.mark.parametrize("code", ["timeout", "-9999"])
def test_a_code_for_missing_must_be_declared(code):
    content = f"t,x\n1,{code}\n2,3\n3,4\n4,1\n"
    with pytest.raises(ValueError, match=f"Line 2 of column 'x' holds .*missing='{code}'"):
        read(content)
    with pytest.warns(ReadingWarning, match="1 of 4"):
        assert_reads(content, [[2, 3], [3, 4], [4, 1]], missing=code)


def test_a_repeated_row_is_left_out_aloud():
    with pytest.warns(ReadingWarning, match="1 row with the time of an earlier row.* line 6"):
        assert_reads(CLEAN + "2.5,0\n", EXPECTED)


def test_conditions_combine():
    where = ["kind=a", "time >= 1", "x!=2"]
    assert_reads(TWO_SERIES, [[1, 1], [3, 3]], where=where)
    content = "date,x\n2024-01-30,1\n2024-01-31,2\n2024-02-01,3\n"
    assert list(read(content, where="date<2024-02-01")["x"]) == [1, 2]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("time,delay\n", {}, "no rows of numbers"),
        (b"\x89PNG\x00\x01\x02", {}, "not text"),
        (b"PAR1....", {}, "Parquet"),
        ("<!DOCTYPE html><p>1</p>", {}, "web page"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "cut short"),
        (zipped("a.csv", "b.csv"), {}, "'a.csv', 'b.csv'"),
        (CLEAN.replace("0.25", "inf"), {}, "Line 4.*finite"),
        (CLEAN.replace("1234.5", "about 1234.5"), {}, "Line 2.*'about 1234.5'"),
        ("level\nabout 12.5\n3\n4\n5\n", {}, "Line 2.*'about 12.5'"),
        (CLEAN.replace("1234.5", "1,234.5"), {}, "Line 2 has more cells"),
        (CLEAN + "8,1\n" * 500 + "9,1,234.5\n", {}, "Line 506 has more cells"),
        (CLEAN.replace("0.25", '"0.25'), {}, "Line 4 opens a quotation mark"),
        ("t;x\n1;0,5\n2;1,25\n3;0.5\n", {}, "Line 4.*decimal mark"),
        ("t,x\n1,5 kB\n2,7 kB\n3,1 MB\n", {}, "Line 4.*one unit"),
        ("t,delay,ttl\n1,,64\n2,,63\n", {}, "Every reading in column 'delay' is missing"),
        (CLEAN, {"value": "size"}, "fits no column.*'time', 'delay'"),
        (CLEAN, {"value": 0}, "from 1 to 2"),
        (CLEAN, {"value": "time", "time": 1}, "both name"),
        (CLEAN, {"unit": "kg"}, "no unit of time"),
        (CLEAN, {"encoding": "klingon"}, "not known"),
        (CLEAN, {"timezone": "Mars/Olympus"}, "not known"),
        (CLEAN, {"where": "delay"}, "no condition"),
        (CLEAN, {"where": "delay>1e9"}, "No row meets"),
        (TWO_SERIES, {"where": "kind=c"}, "holds 'a', 'b'"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_file_gets_a_message_with_the_cause(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_a_stated_encoding_keeps_the_names():
    content = "время;уровень\n1;2\n2;1\n3;5\n".encode("cp1251")
    assert list(read(content, encoding="cp1251")) == ["время", "уровень"]


def test_size_limits(tmp_path, monkeypatch):
    path = tmp_path / "large.csv"
    with path.open("wb") as stream:
        stream.truncate(_limits.MAX_BYTES + 1)
    with pytest.raises(ValueError, match=r"too large.*1 GiB"):
        lq.read_workload(path)
    monkeypatch.setattr(_limits, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="too large"):
        read(gzip.compress(b"1\n" * 1000))
    monkeypatch.setattr(_limits, "MAX_ROWS", 3)
    with pytest.raises(ValueError, match="holds 4 rows"):
        read(CLEAN)


def test_a_quirk_far_below_the_sample_is_still_read():
    # More rows than pandas parses in one chunk.
    content = "level;note\n" + "1.500;a\n7;b\n" * 140_000 + "1.234,5;c\n0,5;d"
    found = read(content.replace(";", "\t"))["level"]
    np.testing.assert_array_equal(found.iloc[[0, 1, -2, -1]], [1500, 7, 1234.5, 0.5])


def test_the_result_can_be_changed_in_place():
    frame = read(CLEAN)
    frame.iloc[0] = [0.5, 3.0]
    assert frame.to_numpy().tolist() == [[0.5, 3.0], *EXPECTED[1:]]


def test_a_stray_byte_does_not_garble_the_other_text():
    content = "time,Höhe,note\n".encode() + b"0,1,caf\xe9\n" + "1,2,Zürich Süd ö ä ü\n".encode()
    assert list(read(content)) == ["time", "Höhe"]
