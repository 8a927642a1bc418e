"""Times the methods for several servers and finite rooms, and holds the approximation against simulation.

    python -m tests.benchmarks.stations [exact] [peer] [approximate] [rooms] [accuracy] [references]

`peer` needs the package line-solver, which is not a dependency. `references` simulates the models of
tests/approximation_models.py again and rewrites their reference file, which takes a quarter of an hour.
"""

import argparse
import json
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import smq_core as smq
from smq_core.solvers import solve_quietly
from tests import random_models as draw
from tests.approximation_models import lognormal, station
from tests.benchmarks.solvers import show, timed

REFERENCES = Path(__file__).parents[1] / "approximation_references.json"


def figures(queue, **options):
    """From a freshly built model: the mean wait, the chance of waiting and the p99 wait, overall and by type."""
    solution = solve_quietly(queue.replace(), **options)
    waits = [solution.waiting_time(types) for types in [None, *range(1, len(queue.type_names) + 1)]]
    return solution, [(wait.mean(), wait.sf(0), wait.ppf(0.99)) for wait in waits]


def megabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def exact():
    shapes = [(2, 2, 32), (2, 3, 20), (12, 8, 2), (12, 2, 37), (1, 4, 12), (2, 2, 224)]
    for r, p, c in [*shapes, (2, 3, 30), (3, 4, 11), (12, 2, 83), (2, 2, 499)]:
        rng = np.random.default_rng(7)
        queue = smq.Queue(draw.mmap(rng, r, 2), [draw.phase_type(rng, n) for n in (p // 2, p - p // 2)], c, load=0.9)
        seconds, (solution, _) = timed(partial(figures, queue))
        size = f"r = {r}, p = {p}, c = {c}: order {len(solution.matrices['T'])}"
        print(
            f"{size:36} {show(seconds):8} (solve {show(solution.seconds)}) {megabytes(partial(figures, queue)):5.0f} MB"
        )


def peer():
    from line_solver.api.qsys.mapphc import qsys_mapphc

    arrivals, service, times = smq.MMPP([2, 0.5], [[0, 0.1], [0.2, 0]]), smq.Erlang(2, 2), np.linspace(0, 10, 20)
    for law in service, smq.Hyperexponential([0.8, 0.2], [1.6, 0.4]):
        for servers in 2, 4, 8, 12, 16, 24:
            queue = smq.Queue(arrivals, law, servers, load=0.7)
            given = queue.arrivals.D0, queue.arrivals.D1, *law.stages[:2], servers

            def ours(queue=queue):
                solution = smq.solve(queue.replace())
                wait = solution.waiting_time()
                return solution.queue_length().pmf(np.arange(500)), [wait.moment(k) for k in (1, 2, 3)], wait.sf(times)

            theirs, name = partial(qsys_mapphc, *given, w_points=times), f"{law.kind}, order {2 * servers + 2}"
            try:
                with threadpool_limits(1), np.errstate(all="ignore"):
                    rounds = [(timed(ours, 0.1), timed(theirs, 0.1)) for _ in range(5 if servers < 12 else 1)]
            except (ValueError, RuntimeError, np.linalg.LinAlgError):
                print(f"{name:28} smq {show(timed(ours, 0.3)[0]):8} LINE fails")
                continue
            quick, slow = np.median([[first[0], second[0]] for first, second in rounds], axis=0)
            (_, (_, moments, _)), (_, expected) = rounds[0]
            gap = abs(moments[0] / expected.meanWaitingTime - 1)
            print(f"{name:28} smq {show(quick):8} LINE {show(slow):8} {slow / quick:7.1f} x  differ by {gap:.0e}")


def bursty_types(rng):
    """Twelve regimes that last a few service times, and differ in their rates and in their mix of three types."""
    rates = rng.uniform(0.7, 1.3, 12) * rng.dirichlet([4, 4, 4], 12).T
    switching = rng.random((12, 12)) * (1 - np.eye(12)) / 1000
    return smq.MMAP(switching - np.diag(switching.sum(axis=1) + rates.sum(axis=0)), [np.diag(row) for row in rates])


def approximate():
    rng = np.random.default_rng(8)
    laws = {
        "8 phases": [draw.phase_type(rng, 8, decades=1) for _ in range(3)],
        "lognormal": [lognormal(k, k / 2) for k in (1, 2, 4)],
    }
    for shape, arrivals in ("dense", draw.mmap(rng, 12, 3)), ("regimes", bursty_types(rng)):
        for name, service in laws.items():
            for servers, load in (32, 0.9), (200, 0.95):
                seconds, (solution, _) = timed(
                    partial(figures, smq.Queue(arrivals, service, servers, load=load), approximate=True)
                )
                print(f"{shape:8} {name:10} {servers:4} servers {show(seconds):8} {solution.label}")


def rooms():
    rng = np.random.default_rng(9)

    def loss_and_means(queue):
        solution = smq.solve(queue.replace())
        return solution.loss_probability(), solution.queue_length().mean(), solution.waiting_time().mean()

    def curve(queue):
        wait = smq.solve(queue.replace()).waiting_time()
        return wait.sf(np.linspace(0, wait.ppf(0.999), 200))

    queues = {
        "MAP/PH/7, order 96": smq.Queue(draw.single_map(rng, 12), draw.phase_type(rng, 2), 7),
        "M/M/8": smq.Queue(smq.Exponential(1), smq.Exponential(1), 8),
        "M/D/1": smq.Queue(smq.Exponential(1), smq.Deterministic(1)),
    }
    for name, queue in queues.items():
        for load in 0.9, 1, 1.5:
            room = queue.replace(capacity=100_000, load=load)
            times = (show(timed(partial(job, room), 0.5)[0]) for job in (loss_and_means, curve))
            print("{:20} load {:<4} loss and means {:8} 200 points of the wait {}".format(name, load, *times))


def observed(solution, room):
    wait = solution.waiting_time()
    return [
        wait.mean(),
        wait.sf(0),
        wait.ppf(0.99),
        solution.sojourn_time().ppf(0.99),
        *[solution.loss_probability()] * room,
    ]


def accuracy():
    """Each model's worst figure, where at least 2% wait or are lost. The noise is the simulation's half-width."""
    for room in False, True:
        rows = []
        for each in json.loads(REFERENCES.read_text()):
            values, half_widths = np.array(each["values"]), np.array(each["half_widths"])
            if each["room"] == room and values[1] + values[4:].sum() >= 0.02:
                solution = solve_quietly(station(each["seed"], room), approximate=True)
                errors = np.abs(observed(solution, room) - values) / np.maximum(values, 1e-300)
                rows.append((errors.max(), (errors - half_widths / np.maximum(values, 1e-300)).max(), solution.error))
        raw, beyond_noise, stated = np.transpose(rows)
        print(f"{'finite' if room else 'unlimited'} room, {len(rows)} models: median error {np.median(raw):.1%}")
        print(f"    beyond the noise: worst {beyond_noise.max():.1%}, {(beyond_noise > 0.1).sum()} over 10%")
        print(f"    {(beyond_noise > stated).sum()} over what they state; {(stated > 0.1).sum()} state over 10%")


def references():
    lines = []
    for seed, room in ((each["seed"], each["room"]) for each in json.loads(REFERENCES.read_text())):
        estimates = observed(smq.simulate(station(seed, room), 10_000_000), room)
        values, half_widths = (
            [float(f"{np.nan_to_num(x):.{digits}g}") for x in column]
            for digits, column in ((5, [e.value for e in estimates]), (3, [e.half_width for e in estimates]))
        )
        lines.append(
            json.dumps(
                {"seed": seed, "room": room, "values": values, "half_widths": half_widths}, separators=(",", ":")
            )
        )
    REFERENCES.write_text("[\n" + ",\n".join(lines) + "\n]\n")


PARTS = {part.__name__: part for part in (exact, peer, approximate, rooms, accuracy)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="all but `references` if left out")
    warnings.simplefilter("ignore", smq.AccuracyWarning)
    for chosen in parser.parse_args().parts or PARTS:
        print(f"\n{chosen}")
        (PARTS | {"references": references})[chosen]()
