"""The scorecard's rule, on made-up figures and reports."""

from math import inf, log
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import lqestim as lq
from benchmarks.decision_cases import poisson_jobs
from benchmarks.kinds import DEVELOPMENT, draw_case, truths
from benchmarks.kinds.scoring import RIGHT, WITHHELD, WRONG, Figure, judge, score


@pytest.mark.parametrize(
    ("figure", "truth", "verdict"),
    [
        (Figure(), 5, WITHHELD),
        (Figure(10, [9, 13]), 15.9, RIGHT),
        (Figure(10, [9, 13]), 16.1, WRONG),
        (Figure(10, [9, 13]), 8.1, RIGHT),
        (Figure(10, [9, 13]), 7.9, WRONG),
        (Figure(10, [10, 10]), 10.9, RIGHT),
        (Figure(10, [10, 10]), 11.1, WRONG),
        (Figure(10), 12.4, RIGHT),
        (Figure(10), 12.6, WRONG),
        (Figure(10, [9, 13], lower_limit=True), inf, RIGHT),
        (Figure(10, [9, 13], lower_limit=True), 7, WRONG),
        (Figure(10, [9, inf]), inf, RIGHT),
        (Figure(10, [9, 13]), inf, WRONG),
        (Figure(inf, [9, inf]), 12, RIGHT),
        (Figure(inf), 12, WRONG),
        (Figure(np.nan), 12, WRONG),
    ],
)
def test_a_figure_is_wrong_beyond_both_chance_and_the_tolerance(figure, truth, verdict):
    assert judge(figure, [(truth, 1.0)]) == verdict


def test_a_figure_needs_one_truth_to_agree_with():
    assert judge(Figure(10), [(20, 1), (10, 1)]) == RIGHT
    assert judge(Figure(10), []) == WRONG


def estimate(value):
    return SimpleNamespace(value=value, interval=None, lower_limit=None)


def verdicts(case, **parts):
    absent = "load servers service_rate_interval wait what_if buffer target stability tail"
    report = SimpleNamespace(**dict.fromkeys(absent.split()) | parts)
    return {row["figure"]: row["verdict"] for row in score(report, case)}


def test_figures_are_judged_in_the_units_of_the_record():
    case = draw_case("unknown_rate", 0, seed=1)
    [truth] = case.truths
    waits = truth.waits(1.0)
    found = verdicts(
        case,
        load=estimate(truth.load + 0.06),
        service_rate=case.service_rate,
        wait=SimpleNamespace(
            values=estimate(case.job_time * np.array(waits.percentiles)),
            mean=estimate(1.3 * case.job_time * waits.mean),
        ),
        target=SimpleNamespace(
            service_rate=estimate(case.service_rate * truth.needs(case.target)[0])
        ),
    )
    assert [name for name in found if found[name] == WRONG] == ["load", "wait.mean"]
    assert found["service_rate"] == found["wait.99"] == found["target"] == RIGHT
    assert found["what_if.wait.99"] == found["stable"] == WITHHELD


def test_a_refusal_withholds_every_figure():
    assert {row["verdict"] for row in score(None, draw_case("pool", 0, seed=1))} == {WITHHELD}


def test_the_three_sources_of_truth_agree_on_the_mm1_queue():
    load, speed, rng = 0.6, 1.5, np.random.default_rng(0)
    far = log(load / speed / 0.01) / (speed - load)
    for truth in (
        truths.Exact(lq.CompoundPoisson(load, stats.expon())),
        truths.erlang(load, 1),
        truths.long_run(lambda duration, rng: poisson_jobs(load, 0, duration, rng), rng),
    ):
        # Of 50,000 probes, 500 lie beyond the percentile: its error is about 1.5%.
        assert truth.waits(speed).percentiles[-1] == pytest.approx(far, rel=0.06)
        assert truth.needs(far) == pytest.approx((speed, speed), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("kind", DEVELOPMENT)
def test_a_run_is_the_same_record_each_time(kind):
    first, second = (draw_case(kind, 0, seed=1) for _ in range(2))
    assert first.data.equals(second.data)
    assert first.keywords == second.keywords
