"""TraceQueue against a plain simulation of its servers, closed forms, and Ciw."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lqestim as lq
from lqestim.exceptions import UnstableQueueError
from tests.law_checks import assert_valid_law

RATE = 2.5


def poisson_jobs(n, load, servers=1, seed=0):
    """Exponential sizes of mean 0.4, for servers of rate RATE."""
    rng = np.random.default_rng(seed)
    return rng.exponential(0.4 / (load * RATE * servers), n).cumsum(), rng.exponential(0.4, n)


def plain_replay(arrivals, sizes, servers, start, initial=0.0, buffer=math.inf):
    """Each job's wait and admitted work, and the times at which the servers are free after it."""
    free = np.full(servers, start + min(initial, buffer) / (servers * RATE))
    waits, admitted, states = [], [], [free.copy()]
    for arrival, size in zip(arrivals, sizes, strict=True):
        admitted.append(min(size, buffer - RATE * np.maximum(free - arrival, 0).sum()))
        waits.append(max(free.min() - arrival, 0))
        free[free.argmin()] = arrival + waits[-1] + admitted[-1] / RATE
        states.append(free.copy())
    return np.array(waits), np.array(admitted), np.array(states)


@pytest.mark.parametrize("buffer", [math.inf, 1.5])
@pytest.mark.parametrize("servers", [1, 3])
def test_it_agrees_with_a_plain_replay_of_each_span(servers, buffer):
    arrivals, sizes = poisson_jobs(600, 0.8, servers)
    arrivals[5:8] = arrivals[5]
    arrivals[300:] += 1000
    spans = [(-1.0, arrivals[299] + 0.1), (arrivals[300], arrivals[-1] + 2)]
    queue = lq.TraceQueue(arrivals, sizes, RATE, servers, spans=spans, initial=[4.0, 0.5])
    queue = queue.with_buffer(buffer)
    step, columns = 1e-3, []
    for jobs, span, initial in zip(np.split(np.arange(600), 2), spans, [4.0, 0.5], strict=True):
        wait, kept, free = plain_replay(
            arrivals[jobs], sizes[jobs], servers, span[0], initial, buffer
        )
        grid = np.arange(*span, step)
        left = np.maximum(free[np.searchsorted(arrivals[jobs], grid, "right")] - grid[:, None], 0)
        found = RATE * np.maximum(free[:-1] - arrivals[jobs, None], 0).sum(axis=1)
        columns.append((wait, kept, found, grid, RATE * left.sum(axis=1), left.min(axis=1)))
    waits, kept, found, grid, work, probes = map(np.concatenate, zip(*columns, strict=True))

    assert_allclose(queue.waits(), waits, atol=1e-9)
    assert_allclose(queue.read(grid), work, atol=1e-9)
    assert queue.load == pytest.approx(sizes.sum() / (servers * RATE * len(grid) * step), rel=1e-3)
    assert queue.loss_fraction == pytest.approx(1 - kept.sum() / sizes.sum(), abs=1e-12)
    assert queue.sojourn_time().mean() == pytest.approx(np.mean(waits + kept / RATE))
    assert queue.waiting_time().ppf(0.9) == pytest.approx(np.sort(waits)[539])
    for law, sample in (queue.workload(), work), (queue.waiting_time(over="time"), probes):
        levels = np.linspace(0, sample.max(), 9)
        assert_allclose(law.sf(levels), (sample > levels[:, None]).mean(axis=1), atol=1e-3)
        assert law.mean() == pytest.approx(sample.mean(), rel=3e-3)
    times, corners, breaks = queue.path()
    inside = ~np.isin(grid, times)
    assert_allclose(np.interp(grid[inside], times, corners), work[inside], atol=1e-9)
    assert_allclose([times[breaks], times[breaks + 1]], [[spans[0][1]], [spans[1][0]]])
    limit = np.sort(found)[539]
    if buffer == math.inf:
        assert queue.required_service_rate(workload=limit, probability=0.1) == pytest.approx(RATE)


def test_busy_periods_end_when_the_last_server_is_free():
    queue = lq.TraceQueue([1, 2, 3, 10, 20], [8, 2, 2, 0, 4], 2.0, spans=[0, 21], initial=1.0)
    assert queue.busy_period().support() == (2, 6)
    assert queue.with_servers(2).busy_period().support() == (2, 4)
    assert queue.busy_period().mean() == 4


@pytest.mark.parametrize("servers", [1, 3])
def test_its_laws_are_valid(servers):
    queue = lq.TraceQueue(*poisson_jobs(300, 0.7, servers), RATE, servers)
    for law in queue.workload(), queue.waiting_time(over="time"):
        assert_valid_law(law)
    for law in queue.waiting_time(), queue.sojourn_time(), queue.busy_period():
        assert_valid_law(law, atoms=True)


def assert_within_batch_error(values, expected):
    means = values.reshape(20, -1).mean(axis=1)
    assert abs(means.mean() - expected) < 4 * stats.sem(means)


@pytest.mark.parametrize("servers", [1, 4])
def test_poisson_traffic_follows_erlangs_c_formula(servers):
    load = 0.7
    queue = lq.TraceQueue(*poisson_jobs(100_000, load, servers), RATE, servers)
    offered = stats.poisson(load * servers)
    blocked = offered.pmf(servers) / offered.cdf(servers)
    delayed = blocked / (1 - load * (1 - blocked))
    for wait in 0.0, 0.2:
        expected = delayed * math.exp(-servers * (1 - load) * RATE / 0.4 * wait)
        assert_within_batch_error(queue.waits() > wait, expected)


@pytest.mark.filterwarnings("ignore:Pickle, copy, and deepcopy")  # Ciw copies an itertools.cycle.
def test_several_servers_agree_with_ciw():
    ciw = pytest.importorskip("ciw")
    arrivals, sizes = poisson_jobs(500, 0.9, 3)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*np.diff(arrivals, prepend=0), math.inf])],
        service_distributions=[ciw.dists.Sequential(list(sizes / RATE))],
        number_of_servers=[3],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(arrivals[-1] + sizes.sum())
    records = sorted(simulation.get_all_records(), key=lambda record: record.arrival_date)
    expected = [record.waiting_time for record in records]
    assert_allclose(lq.TraceQueue(arrivals, sizes, RATE, 3).waits(), expected, atol=1e-9)


@pytest.mark.parametrize("over", ["jobs", "time"])
@pytest.mark.parametrize("wait", [0.0, 0.3])
@pytest.mark.parametrize("servers, buffer", [(1, None), (3, None), (1, 3.0)])
def test_each_requirement_is_the_least_that_keeps_the_target(servers, buffer, wait, over):
    queue = lq.TraceQueue(*poisson_jobs(500, 1.2, servers), RATE, servers).with_buffer(buffer)

    def keeps(other):
        return other.law("waiting_time", over=over).sf(wait) <= 0.1

    rate = queue.required_service_rate(wait, 0.1, over=over)
    assert keeps(queue.with_service_rate(rate))
    assert not keeps(queue.with_service_rate(rate * (1 - 1e-6)))
    factor = queue.headroom(wait, 0.1, over=over)
    assert keeps(queue.with_growth(factor))
    assert not keeps(queue.with_growth(factor * (1 + 1e-6)))
    count = queue.required_servers(wait, 0.1, over=over)
    assert keeps(queue.with_servers(count))
    assert not keeps(queue.with_servers(count - 1))


def test_a_lax_target_still_needs_a_stable_queue():
    queue = lq.TraceQueue(*poisson_jobs(200, 2.5), RATE)
    needed = queue.with_service_rate(queue.required_service_rate(1e6, 0.5))
    assert needed.is_stable
    assert needed.load == pytest.approx(1)
    assert queue.required_servers(1e6, 0.5) == math.ceil(queue.load)
    assert queue.with_buffer(1.0).headroom(1e6, 0.5) == math.inf


def test_jobs_of_one_instant_always_wait_for_each_other():
    queue = lq.TraceQueue([0, 0, 0, 9], 1.0)
    assert_array_equal(queue.waits(), [0, 1, 2, 0])
    assert queue.required_service_rate(0.5, 0.1) == pytest.approx(4)
    assert queue.required_servers(0, 0.1) == 3
    with pytest.raises(ValueError, match="same instant"):
        queue.required_service_rate(0, 0.1)


def test_growth_and_buffers_agree_with_the_levy_queue_on_poisson_traffic():
    arrivals, sizes = poisson_jobs(100_000, 0.5)
    trace = lq.TraceQueue(arrivals, sizes, RATE).with_growth(1.4)
    model = lq.LevyQueue(lq.CompoundPoisson(0.7 * RATE / 0.4, stats.expon(scale=0.4)), RATE)
    assert_within_batch_error(trace.waits() > 0.5, model.waiting_time().sf(0.5))
    idle = 0.3 / (1 - 0.7 * math.exp(-0.3 * 1.2 / 0.4))
    assert_within_batch_error(trace.with_buffer(1.2).waits() == 0, idle)
    assert trace.with_buffer(trace.required_buffer(0.01)).loss_fraction == pytest.approx(0.01)


def test_overload_has_waits_but_no_laws():
    queue = lq.TraceQueue([0, 1, 2], [2, 2, 2])
    assert (queue.load, queue.is_stable) == (2, False)
    assert_array_equal(queue.waits(), [0, 1, 2])
    for quantity in "workload", "waiting_time", "sojourn_time", "busy_period":
        with pytest.raises(UnstableQueueError, match="service rate above 2"):
            getattr(queue, quantity)()
    assert queue.with_buffer(2).waiting_time().mean() == pytest.approx(2 / 3)
    assert queue.required_buffer(0.4) == math.inf


@pytest.mark.parametrize("tick", [0.1, 2.0])
def test_ties_from_a_coarse_clock_are_spread(tick):
    arrivals, sizes = poisson_jobs(40_000, 0.5)
    queue = lq.TraceQueue(1.7e9 + tick * np.floor(arrivals / tick), sizes, RATE)
    assert queue.resolution == pytest.approx(tick)
    assert_within_batch_error(queue.waits(), 0.4 / RATE)
    assert_array_equal(queue.sizes, sizes)


def test_batches_stay_together():
    arrivals = np.repeat(poisson_jobs(2000, 0.01)[0], 4)
    for times in arrivals, np.round(arrivals):
        queue = lq.TraceQueue(times, 0.4, RATE)
        assert queue.resolution == 0
        assert_array_equal(queue.arrivals, times)


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: dates,
        lambda dates: dates.tz_localize("Asia/Tokyo").to_series(),
        lambda dates: list(dates.tz_localize("Asia/Tokyo").to_pydatetime()),
        lambda dates: dates.to_numpy(),
    ],
)
def test_dates_and_durations_are_seconds_in_any_order(convert):
    dates = pd.Timestamp("2024-03-01") + pd.to_timedelta([90, 0, 1.5, 200], unit="s")
    queue = lq.TraceQueue(
        convert(dates[:3]), pd.to_timedelta([1, 4, 2], unit="s"), spans=convert(dates[[1, 3]])
    )
    assert_array_equal(queue.waits(), [0, 2.5, 0])
    assert queue.load == 7 / 200
    assert_array_equal(queue.read(convert(dates[2:])), [4.5, 0])


def test_it_keeps_its_own_copy_and_pickles():
    arrivals, sizes = poisson_jobs(50, 0.5)
    queue = lq.TraceQueue(arrivals, sizes, RATE, 2, over="time").with_buffer(1.0)
    sizes[:] = 0
    twin = pickle.loads(pickle.dumps(queue))
    assert twin.waiting_time().mean() == queue.waiting_time(over="time").mean() > 0
    assert repr(twin) == "TraceQueue(<50 jobs>, service_rate=2.5, servers=2).with_buffer(1)"


def test_a_span_may_hold_no_job():
    queue = lq.TraceQueue([], [], 2.0, spans=[0, 10], initial=4.0)
    assert (queue.load, queue.workload().sf(0), queue.required_service_rate(1, 0.1)) == (0, 0.2, 0)
    with pytest.raises(ValueError, match="no job"):
        queue.waiting_time()


@pytest.mark.parametrize(
    "arguments, complaint",
    [
        ({"sizes": [1, 2]}, "same length"),
        ({"sizes": [1, -2, 1]}, "sizes must be zero or positive"),
        ({"sizes": np.ma.masked_equal([1, 2, 1], 2)}, "sizes must be finite"),
        ({"arrivals": [0, np.nan, 2]}, "arrivals must be finite"),
        ({"arrivals": np.array(["2024-01-01", "NaT", "2024-01-02"], "M8[D]")}, "position 1"),
        ({"arrivals": [1, 1, 1]}, "two different arrival times"),
        ({"servers": 1.5}, "servers must be a whole number"),
        ({"spans": [0, 1.5]}, "within the spans, got 2"),
        ({"spans": [(0, 2), (1, 3)]}, "in order"),
        ({"initial": [1, 2]}, "one for each"),
        ({"resolution": -1}, "resolution"),
        ({"over": "rows"}, "over must be one of"),
    ],
)
def test_bad_input_is_named(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        lq.TraceQueue(**{"arrivals": [0, 1, 2], "sizes": 1.0} | arguments)
