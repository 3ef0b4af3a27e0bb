"""The same replicates in threads, in processes and on a Dask cluster."""

import contextlib
import os
import warnings

import joblib
import numpy as np
import pytest
import sklearn
import threadpoolctl
from sklearn.pipeline import make_pipeline

import lqestim as lq
from lqestim.inference.resampling._splicing import Splicer

QUEUE = lq.LevyQueue(lq.GammaProcess(shape=3.0, rate=2.0), service_rate=2.0)
X = QUEUE.simulate(0.5 * np.arange(2000), random_state=0)
#: "probe" draws random times of its own, and has no seed here.
RANDOM = lq.GridProbeExponentEstimator(0.5, sampling_rate=1.0, service_rate=2.0, random_state=None)


def run(estimator=RANDOM, statistic=lambda fit: fit.load_, random_state=1, **options):
    options = {"n_resamples": 24, "scheme": "blocks", "method": "bca"} | options
    return lq.bootstrap(estimator, X, statistic, random_state=random_state, **options)


def assert_same(result, expected):
    assert result.estimate == expected.estimate
    assert result.confidence_interval == expected.confidence_interval
    np.testing.assert_array_equal(result.bootstrap_distribution, expected.bootstrap_distribution)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_result_does_not_depend_on_n_jobs(backend):
    expected, filters = run(), list(warnings.filters)
    assert len(set(expected.bootstrap_distribution)) == 24
    # Worker processes get the record as a read-only memory map, as they do any long one.
    with joblib.parallel_config(backend=backend, max_nbytes=1000):
        assert_same(run(n_jobs=2), expected)
    assert warnings.filters == filters


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_random_state_reaches_nested_estimators(seed):
    pipeline = make_pipeline("passthrough", RANDOM)
    first, again, other = (
        run(pipeline, lambda p: p[-1].load_, seed(n), scheme="cycles", method="basic")
        for n in (1, 1, 2)
    )
    assert_same(again, first)
    assert other.estimate != first.estimate
    assert RANDOM.random_state is None


def test_a_seeded_estimator_keeps_its_own_estimate():
    seeded = sklearn.clone(RANDOM).set_params(random_state=5)
    assert run(seeded, scheme="cycles", method="basic").estimate == seeded.fit(X).load_


def test_workers_share_the_scikit_learn_settings():
    def statistic(fit):
        return sklearn.get_config()["working_memory"]

    with sklearn.config_context(working_memory=77), joblib.parallel_config(backend="threading"):
        result = run(statistic=statistic, scheme="cycles", method="basic", n_jobs=2)
    assert result.confidence_interval == (77, 77)


def test_replicates_sum_on_one_thread_whatever_the_caller_has():
    def blas_threads(fit=None):
        pools = threadpoolctl.threadpool_info()
        return max((pool["num_threads"] for pool in pools if pool["user_api"] == "blas"), default=1)

    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        result = run(RANDOM, blas_threads, n_resamples=2, scheme="cycles", method="percentile")
        assert blas_threads() == before
    assert result.confidence_interval == (1, 1)


@pytest.mark.parametrize("processes", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_dask_cluster_gives_the_same_result_and_gets_the_data_once(
    tmp_path, monkeypatch, processes
):
    distributed = pytest.importorskip("distributed")
    import dask

    def note(event, line):
        with open(tmp_path / event, "a") as log:
            log.write(f"{line}\n")

    def arrive(record, state):
        vars(record).update(state)
        note("arrived", os.getpid())

    def statistic(fit):
        with contextlib.suppress(ValueError):  # The first fits are made by the client.
            note("used", distributed.get_worker().name)
        return fit.load_

    def plugin_names(dask_worker):
        return sorted(dask_worker.plugins)

    monkeypatch.setattr(Splicer, "__setstate__", arrive, raising=False)
    with (
        # The memory manager drops spare copies of data. It must not make the record travel again.
        dask.config.set({"distributed.scheduler.active-memory-manager.interval": "10ms"}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            processes=processes,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        workers, before = client.run(os.getpid).values(), client.run(plugin_names)
        client.run(setattr, Splicer, "__setstate__", arrive)
        result = run(statistic=statistic)
        assert client.run(plugin_names) == before
    assert_same(result, run())
    assert sorted(map(int, (tmp_path / "arrived").read_text().split())) == sorted(workers)
    assert len(set((tmp_path / "used").read_text().split())) == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.slow
def test_a_lambda_reaches_the_multiprocessing_backend():
    with joblib.parallel_config(backend="multiprocessing"):
        assert_same(run(n_jobs=2), run())
