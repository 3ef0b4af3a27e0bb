import pytest

from lqestim._base import either, message, quantity
from lqestim.report._figures import figure, percent
from lqestim.report._units import Units
from lqestim.report._wording import for_analysis, in_command_terms

PING = Units("s", "s", "ms")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (message("{day_first=}", day_first=True), "--day-first"),
        (message("{day_first=}", day_first=False), "--month-first"),
        (message("{delay=}", delay=False), "--no-delay"),
        (message("{where=}", where="level>=0"), "--where 'level>=0'"),
        (message("{missing=}", missing="-99"), "--missing=-99"),
        (message("{value=}", value="it's; rm"), """--value 'it'"'"'s; rm'"""),
        (message("{value=}", value="a\\b"), r"--value 'a\b'"),
        (message("{name} lacks {grid_step}.", name="X time=3"), "X time=3 lacks --grid-step."),
        (
            message("{X} is short. {X} is. So is {X}."),
            "The record is short. The record is. So is the record.",
        ),
        (either("use read_jobs", message("use {analyze_jobs}")), "use lqestim jobs"),
    ],
)
def test_messages_name_flags_that_can_be_pasted(text, expected):
    assert in_command_terms(text) == expected


def test_numbers_are_in_the_unit_that_the_option_takes():
    text = message("{idle_tol=} is below {low}.", idle_tol=0.002, low=quantity(0.0266, "work"))
    assert text == "idle_tol=0.002 is below 0.0266."
    assert for_analysis(text, PING) == "idle_tol='2ms' is below 26.6 ms."
    assert in_command_terms(text, PING) == "--idle-tol 2ms is below 26.6 ms."
    daily = message("{service_rate=}", service_rate=40 / 86400)
    assert in_command_terms(daily, Units("s", "m3", per="day")) == "--service-rate 40/day"


def test_figures():
    values = (0.0, 0.0012345, 9.996, 1234567.0, 2.5e-9, float("inf"))
    assert [*map(figure, values)] == ["0", "0.00123", "10.0", "1,230,000", "2.5e-09", "unbounded"]
    assert [*map(percent, (0.5, 0.99999, 1.0))] == ["50.0%", ">99.9%", "100%"]
