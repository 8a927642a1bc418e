import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import count
from threading import Event

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.cancellation import Cancelled, cancel_on
from tests.studies.queues import erlang_c, exponential, mmc, queue

GRID = {"mu": [1, 2], "load": [0.2, 0.5, 0.9, 1.1]}
METRICS = ["waiting_time.mean", "sojourn_time.p99.9", "queue_length[1].std"]
UNIFORM = {"kind": "uniform", "low": 0, "high": 1}


class CountingPool(ThreadPoolExecutor):
    def __init__(self):
        super().__init__(2)
        self.futures = []

    def submit(self, *arguments):
        self.futures.append(super().submit(*arguments))
        return self.futures[-1]


def test_each_point_is_a_row_with_the_mm1_formulas():
    table = smq.sweep(mmc(), GRID, METRICS)
    assert list(table) == ["mu", "load", *METRICS, "error"]
    assert table[["mu", "load"]].to_numpy().tolist() == [[mu, load] for mu in GRID["mu"] for load in GRID["load"]]
    stable = table[table["load"] < 1]
    mu, load = stable["mu"], stable["load"]
    assert_allclose(stable["waiting_time.mean"], load / (mu * (1 - load)), rtol=1e-9)
    assert_allclose(stable["sojourn_time.p99.9"], math.log(1000) / (mu * (1 - load)), rtol=1e-8)
    assert_allclose(stable["queue_length[1].std"], np.sqrt(load) / (1 - load), rtol=1e-9)
    assert stable["error"].isna().all()


def test_points_that_cannot_be_solved_hold_nan_and_the_reason():
    table = smq.sweep(mmc(), {"mu": [0.4, -1, 2]}, "queue_length.mean")
    assert table["queue_length.mean"].isna().tolist() == [True, True, False]
    assert table["error"][0].startswith("unstable")
    assert table["error"][1].startswith("service.rate")


def test_a_metric_that_does_not_exist_at_a_point_leaves_the_others():
    arrivals = {"kind": "mmap", "D0": [["-0.5 - b"]], "D": [[[0.5]], [["b"]]]}
    model = queue(arrivals, exponential(1), parameters={"b": 0.1}, type_names=["old", "new.v2"])
    table = smq.sweep(model, {"b": [0, 0.25]}, ["waiting_time[new.v2].mean", "waiting_time[1].mean"])
    assert_allclose(table.iloc[:, 1:3], [[math.nan, 1], [3, 3]])
    assert "waiting_time[new.v2].mean" in table["error"][0]


@pytest.mark.parametrize(("keep_traffic", "offered"), [(False, lambda servers: 0.8 * servers), (True, lambda _: 1.6)])
def test_servers_keep_either_the_load_or_the_traffic(keep_traffic, offered):
    model = mmc(servers=2, load=0.8)
    table = smq.sweep(model, {"servers": range(2, 6)}, ["waiting_time.mean"], keep_traffic=keep_traffic)
    assert table["servers"].dtype.kind == "i"
    assert_allclose(table["waiting_time.mean"], [erlang_c(offered(c), c) / (c - offered(c)) for c in range(2, 6)])


def test_approximate_rows_are_opt_in_labelled_and_warned_of_once():
    arguments = (queue(UNIFORM, UNIFORM), {"load": [0.3, 0.6]}, ["waiting_time.mean"])
    assert smq.sweep(*arguments)["error"].str.contains("approximate=True").all()
    with pytest.warns(smq.AccuracyWarning, match="pproximat") as caught:
        table = smq.sweep(*arguments, approximate=True)
    assert len(caught) == 1
    assert table["approximate"].all()
    assert not smq.sweep(mmc(), *arguments[1:], approximate=True)["approximate"].any()


def test_the_method_reaches_the_solver():
    model = smq.example("figure1")
    for method in smq.methods(model)[:2]:
        table = smq.sweep(model, {"load": [0.5]}, ["queue_length.mean"], method=method)
        assert table["queue_length.mean"][0] == smq.solve(model.with_values(load=0.5), method).queue_length().mean()
    with pytest.raises(smq.ModelError, match="no method"):
        smq.sweep(model, {"load": [0.5]}, ["queue_length.mean"], method="guess")


def test_a_tail_and_its_decay_rate_are_metrics_too():
    table = smq.sweep(mmc(), {"load": [0.5]}, ["waiting_time.sf(0)", "sojourn_time.sf(2.5)", "queue_length.decay_rate"])
    assert_allclose(table.iloc[0, 1:4].astype(float), [0.5, math.exp(-1.25), 0.5])


def test_an_executor_gets_chunks_and_gives_the_same_table():
    grid, reports = {"load": np.linspace(0.01, 1.1, 130)}, []
    with CountingPool() as pool:
        table = smq.sweep(mmc(), grid, METRICS[:1], pool, progress=lambda *report: reports.append(report))
    pd.testing.assert_frame_equal(table, smq.sweep(mmc(), grid, METRICS[:1]))
    assert len(pool.futures) == len(reports) == math.ceil(130 / 3)
    assert reports[-1] == (130, 130)


def test_size_limits_travel_to_worker_processes():
    arguments = (mmc(), {"servers": [1, 3]}, METRICS[:1])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with smq.limits(servers=2):
            limited = smq.sweep(*arguments, pool)
        pd.testing.assert_frame_equal(smq.sweep(*arguments, pool), smq.sweep(*arguments))
    assert limited["error"][0] is None
    assert "above the limit of 2" in limited["error"][1]


def test_cancelling_withdraws_the_chunks_that_wait():
    stop = Event()
    with CountingPool() as pool, cancel_on(stop), pytest.raises(Cancelled):
        grid = {"load": np.linspace(0.1, 0.9, 100_000)}
        smq.sweep(mmc(), grid, METRICS, pool, chunk_size=5, progress=lambda *_: stop.set())
    assert len(pool.futures) < 2000
    assert sum(future.cancelled() for future in pool.futures) > len(pool.futures) / 2


@pytest.mark.parametrize(
    "grid",
    [{"mu": range(10**30)}, {"mu": range(1, 2000), "load": range(1, 2000)}, {"mu": count(1)}],
    ids=["range", "product", "endless"],
)
def test_too_many_points_are_refused_before_any_is_solved(grid):
    with pytest.raises(smq.ModelError, match="sweep_points"):
        smq.sweep(mmc(), grid, METRICS)


@pytest.mark.parametrize(
    ("grid", "metrics", "words"),
    [
        ({"laod": [0.5]}, METRICS, "load"),
        ({}, METRICS, "grid"),
        ({"load": []}, METRICS, "at least one"),
        ({"load": [0.5, math.nan]}, METRICS, "load"),
        ({"load": [0.5]}, [], "metrics"),
        ({"load": [0.5]}, ["waiting.mean"], "waiting_time"),
        ({"load": [0.5]}, ["waiting_time.max"], "percentile"),
        ({"load": [0.5]}, ["waiting_time.p999"], r"p99\.9"),
        ({"load": [0.5]}, ["waiting_time[0].mean"], "from 1 to 1"),
    ],
)
def test_a_bad_request_is_refused_as_a_whole(grid, metrics, words):
    with pytest.raises(smq.ModelError, match=words):
        smq.sweep(mmc(), grid, metrics)


def test_plain_numbers_are_metrics_and_the_room_is_a_variable():
    metrics = [
        "loss_probability[1]",
        "throughput",
        "utilization",
        "service_level(0)",
        "service_level[1](0)",
        "line_length.mean",
    ]
    table = smq.sweep(mmc(1.0), {"waiting_room": [0, 3]}, metrics)
    assert table["waiting_room"].dtype.kind == "i"
    assert_allclose(table[metrics], [[0.5, 0.5, 0.5, 0.5, 0.5, 0], [0.2, 0.8, 0.8, 0.2, 0.2, 1.2]])


@pytest.mark.parametrize(
    "metric", ["throughput.mean", "service_level", "waiting_time", "utilization[1]", "throughput(2)"]
)
def test_a_metric_must_have_the_parts_that_its_measure_takes(metric):
    with pytest.raises(smq.ModelError, match="metric: "):
        smq.sweep(mmc(), {"load": [0.5]}, metric)


def test_a_sweep_goes_down_the_ladder_point_by_point():
    model = smq.Queue(smq.Geometric(0.2), smq.Uniform(1, 5), time="discrete")
    with pytest.warns(smq.AccuracyWarning, match="simulated"), smq.limits(simulated_customers=100_000):
        table = smq.sweep(model, {"servers": [1, 2]}, "waiting_time.mean", simulate=True)
    assert [label.partition(",")[0] for label in table["basis"]] == ["exact", "simulated"]
    assert table.attrs["label"].startswith("partly simulated, ± ")
