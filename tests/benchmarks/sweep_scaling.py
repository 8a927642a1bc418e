"""A sweep of Figure 1 on one worker and on two. Run on an idle machine: python -m tests.benchmarks.sweep_scaling"""

import argparse
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, nullcontext

import numpy as np
import psutil
from distributed import Client, LocalCluster

import smq_core as smq

METRICS = ["waiting_time.p99", "queue_length[2].mean"]


def processes(workers):
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


@contextmanager
def dask(workers):
    where = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **where) as cluster, Client(cluster) as client:
        yield client.get_executor(pure=False)


def cpu_seconds():
    """Return the CPU time of this process with its workers, and that of the whole machine."""
    ours = sum(sum(each.cpu_times()[:2]) for each in [psutil.Process(), *psutil.Process().children(recursive=True)])
    machine = psutil.cpu_times()
    return np.array([ours, machine.user + machine.system])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10_000)
    model, loads = smq.example("figure1"), np.linspace(0.05, 0.99, parser.parse_args().points)
    runs = {"no executor": nullcontext} | {
        f"{pool.__name__}, {workers}": lambda pool=pool, workers=workers: pool(workers)
        for pool in (processes, dask)
        for workers in (1, 2)
    }
    print(f"{len(loads):,} points on {os.cpu_count()} cores\n{'':14}{'wall s':>8}{'CPU s':>8}{'other CPU s':>13}")
    tables = []
    for name, start in runs.items():
        with start() as executor:
            smq.sweep(model, {"load": loads[:: len(loads) // 200 + 1]}, METRICS, executor)  # workers start and import
            before, started = cpu_seconds(), time.perf_counter()
            tables.append(smq.sweep(model, {"load": loads}, METRICS, executor))
            wall, (ours, machine) = time.perf_counter() - started, cpu_seconds() - before
        np.testing.assert_allclose(tables[-1][METRICS], tables[0][METRICS], rtol=1e-10, equal_nan=False)
        print(f"{name:14}{wall:8.1f}{ours:8.1f}{max(machine - ours, 0):13.1f}", flush=True)


if __name__ == "__main__":
    main()
