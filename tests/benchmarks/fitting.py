"""Measures the fit: its waits against a replay on the logs given, then its time and memory on long synthetic logs.

    python tests/benchmarks/fitting.py [LOG ...]

Only the arrivals of a log are used, from the column that the reader guesses.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import smq_core as smq
from smq_core.assets import ASSETS

TUNED_LOADS, OTHER_LOADS = (0.3, 0.5, 0.7), (0.4, 0.6, 0.8)
SEEDS = range(5)
RUNS = 200


def replay(gaps, load):
    """Return the mean wait and its 99th percentile, by Lindley's recursion on draws that the fit has not seen."""
    waits = np.random.default_rng(2024).exponential(load * gaps.mean(), (len(gaps), RUNS))
    wait = np.zeros(RUNS)
    for row, gap in zip(waits, gaps, strict=True):
        row[:] = wait = np.maximum(wait + row - gap, 0)
    return np.array([waits.mean(), np.quantile(waits, 0.99)])


def solved(arrivals, load):
    wait = smq.solve(smq.Queue(arrivals, smq.Exponential(rate=1 / (load * arrivals.mean)))).waiting_time()
    return np.array([wait.mean(), wait.ppf(0.99)])


def accuracy(path):
    gaps = smq.read_log(path).gaps
    replayed = {load: replay(gaps, load) for load in TUNED_LOADS + OTHER_LOADS}
    fits = [smq.fit(gaps=gaps, seed=seed) for seed in SEEDS]
    processes = {f"seed {seed}": fit.model.arrivals for seed, fit in zip(SEEDS, fits, strict=True)}
    processes["not tuned"] = smq.fit(gaps=gaps, tune=False).model.arrivals
    processes["M/M/1"] = smq.MAP([[-1 / gaps.mean()]], [[1 / gaps.mean()]])
    print(f"\n{Path(path).name}: model over replay, mean wait at each load, then p99 at 0.5 and 0.7")
    print(f"{'':10} order", *(f"{load:5}" for load in (*replayed, 0.5, 0.7)))
    for name, arrivals in processes.items():
        ratios = {load: solved(arrivals, load) / replayed[load] for load in replayed}
        figures = [*(mean for mean, _ in ratios.values()), ratios[0.5][1], ratios[0.7][1]]
        print(f"{name:10} {len(arrivals.D0):5}", *(f"{ratio:5.2f}" for ratio in figures))
    print(*fits[0].warnings, sep="\n")


def timed_command(path, options, cache):
    """Run ``smq fit`` in a process of its own and return its wall time, CPU time and peak memory."""
    command = [sys.executable, "-c", "from smq_core.cli import main; main()", "fit", path, *options]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([*command, "-o", cache / "model.json"], env=environment, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    wall, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    return f"{wall:5.1f} s wall, {cpu:5.1f} s CPU, {usage.ru_maxrss / 1024:4.0f} MB"


def write_log(path, rows):
    customers = smq.sample_path(smq.read_model(ASSETS / "logs" / "synthetic_requests.toml"), rows)
    customers["arrival"] = np.datetime64("2024-05-06T09:00") + (1e6 * customers["arrival"]).to_numpy().astype("m8[us]")
    customers[["arrival", "service", "type"]].to_csv(path, index=False, float_format="%.6f")


def speed():
    print("\nsmq fit on a CSV file with dates, service times and two types")
    options = ["--time", "arrival", "--service", "service", "--type", "type"]
    # A child inherits its parent's peak memory, so the logs are made elsewhere and this comes before the rest.
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as pool:
        folder = Path(name)
        for rows, remark in [(50_000, "first run"), (50_000, ""), (150_000, ""), (500_000, "")]:
            pool.submit(write_log, folder / "log.csv", rows).result()
            print(f"{rows:7,} rows: {timed_command(folder / 'log.csv', options, folder)} {remark}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", smq.AccuracyWarning)
    speed()
    for log in sys.argv[1:]:
        accuracy(log)
