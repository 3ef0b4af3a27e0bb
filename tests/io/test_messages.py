"""A message that names a parameter carries it as data, for the commands to spell as a flag."""

import io
import re
import warnings

import pytest

import lqestim as lq
from lqestim._base._messages import message_of

PING = "64 bytes from 10.0.0.1: icmp_seq=1 ttl=64 time=1.5 ms\n"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("t,a,b\n1,5,2\n2,3,7\n", {}, {"value": "a"}),
        ("t,a\n1,5\n2,3\n", {"value": "{x}"}, {"value": "{x}"}),
        ("t,a\n1,5\n2,3\n", {"decimal": ";"}, {"decimal": ";"}),
        ("t,a\n1,5\n2,-999\n", {}, {"missing": "-999"}),
        ("t,host,a\n1,x,5\n1,y,3\n2,x,1\n2,y,1\n", {}, {"where": "host=x", "pool": True}),
        ("date,a\n01/02/2024,5\n02/02/2024,3\n", {}, {"day_first": False}),
        ("date,a\n01/02/2024 1:00,5\n01/02/2024 2:00,3\n", {}, {"day_first": False}),
        ("t,a\n45000.5,5\n45100.5,3\n", {}, {"time_unit": "s"}),
        ("t,a_ms\n1,5\n2,3\n", {"unit": "s"}, {"unit": "s"}),
        ("one\ntwo\n", {}, {"separator": "CHARACTER"}),
        (PING, {}, {"interval": "SECONDS"}),
        (
            "t,a\n1,5\n1,3\n2,4\n2,6\n",
            {},
            {"grid_step": None, "sampling_rate": None, "where": "COLUMN=VALUE", "time": "none"},
        ),
    ],
)
def test_parameters_are_terms(text, options, expected):
    with warnings.catch_warnings(action="error"), pytest.raises((ValueError, Warning)) as caught:
        lq.read_workload(io.StringIO(text), **options)
    said = message_of(caught.value)
    assert said.parameters == expected
    assert not re.search(r"\w=|read_jobs", said.respelled(lambda term: ""))
