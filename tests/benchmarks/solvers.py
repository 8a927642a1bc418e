"""Times smq beside BuTools in one process, checks that they agree, and times the jobs that have no peer.

    python -m tests.benchmarks.solvers [peer] [targets] [scaling] [load] [threads] [--workloads FOLDER]

BuTools comes from the package line-solver, which is not a dependency: install it by hand for the `peer` part.
Every run starts from a freshly built model. The building is timed too, and `peer` also gives the time without it.
"""

import argparse
import json
import os
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import smq_core as smq
from smq_core.linalg import threads as blas
from tests import random_models as draw


def timed(job, seconds=1.5, arguments=tuple):
    """Return the median time of a job that is repeated for a while, and its answer. ``arguments`` is not timed."""
    times = []
    while sum(times) < seconds and len(times) < 300:
        given = arguments()
        start = time.perf_counter()
        answer = job(*given)
        times.append(time.perf_counter() - start)
    return float(np.median(times)), answer


def show(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def curves(queue, levels, times):
    """For each type, the queue-length pmf and the sojourn cdf."""
    solution = smq.solve(queue)
    count = len(solution.model.type_names)
    selections = [[k + 1] for k in range(count)] if count > 1 else [None]
    return np.concatenate(
        [solution.queue_length(types).pmf(np.arange(levels)) for types in selections]
        + [solution.sojourn_time(types).cdf(times) for types in selections if len(times)]
    )


def unsolved(queue):
    """Building a QBD model solves its chain, to learn the load. Drop that work, so that the timed job does it."""
    if isinstance(queue, smq.QBDQueue):
        vars(queue)["steady"] = None
    return queue


def marked_workloads(folder):
    if folder:
        for path in sorted(Path(folder).glob("*.json"), key=lambda path: (len(path.read_text()), path.name)):
            job = json.loads(path.read_text())
            yield path.stem, job["model"], job["levels"], np.linspace(0, job["times"]["stop"], job["times"]["count"])
        return
    rng, times = np.random.default_rng(1), np.linspace(0, 200, 200)
    yield "figure1", smq.example("figure1").to_dict(), 200, times
    yield "figure1-load-0.99", smq.example("figure1").with_values(load=0.99).to_dict(), 200, times
    yield "order-60", draw.marked_queue(rng, 3, 4, 5, 0.9).to_dict(), 300, times
    yield "order-200", draw.marked_queue(rng, 4, 5, 10, 0.9).to_dict(), 300, times


class Points(np.ndarray):
    """MAPMAP1 wants an array of times, yet compares each of its arguments with a string."""

    def __eq__(self, other):
        return False


def peer(options):
    from line_solver.lib.thirdparty.butools import queues

    def compare(name, build, levels, times, theirs):
        rounds = []  # the two take turns, so that a change in the machine's speed hits both
        while len(rounds) < 25 and sum(slow for *_, slow in rounds) < 10:
            with threadpool_limits(1):
                ours, answer = timed(lambda queue: curves(queue, levels, times), 0.1, lambda: [unsolved(build())])
                whole, _ = timed(lambda: curves(build(), levels, times), 0.1)
                slow, expected = timed(theirs, 0.1)
            rounds.append((slow / ours, slow / whole, ours, whole, slow))
        ratio, whole_ratio, ours, whole, slow = np.median(rounds, axis=0)
        difference = np.abs(answer - np.concatenate([np.ravel(part) for part in expected])).max()
        print(
            f"{name:27} smq {show(ours):8} ({show(whole):8} with building)  BuTools {show(slow):8} "
            f"{ratio:7.1f} x ({whole_ratio:.1f} x)  differ by {difference:.0e}"
        )
        assert difference < 1e-8, "the answers disagree"

    def matrices(*arrays):
        return [np.matrix(array) for array in arrays]

    for name, document, levels, times in marked_workloads(options.workloads):
        queue = smq.from_dict(document)
        D = matrices(queue.arrivals.D0, *queue.arrivals.D)
        alpha, S = (matrices(*(law.stages[i] for law in queue.services)) for i in (0, 1))

        def marked(D=D, alpha=alpha, S=S, levels=levels, times=times):
            parts = queues.MMAPPH1FCFS(D, alpha, S, "ncDistr", levels, "stDistr", list(times))
            return parts[::2] + parts[1::2]

        compare(name, partial(smq.from_dict, document), levels, times, marked)
    rng, times = np.random.default_rng(2), np.linspace(0, 100, 200)
    for a, b in (5, 2), (10, 10):
        queue = smq.Queue(draw.single_map(rng, a), draw.single_map(rng, b), load=0.9)
        given = matrices(queue.arrivals.D0, queue.arrivals.D1, queue.service.D0, queue.service.D1)
        theirs = lambda given=given: queues.MAPMAP1(*given, "ncDistr", 300, "stDistr", times.view(Points))  # noqa: E731
        compare(f"MAP/MAP/1, order {a * b}", partial(smq.from_dict, queue.to_dict()), 300, times, theirs)
    for order in 10, 30, 100:
        queue = draw.qbd_queue(rng, order, 0.9)
        blocks = queue.B, queue.L, queue.F, queue.L0
        points = times if order < 100 else times[:0]

        def general(given=matrices(*blocks), points=points):  # noqa: B008
            return [
                queues.QBDQueue(*given, "ncDistr", 300),
                *(queues.QBDQueue(*given, "stDistr", np.array([t])) for t in points),
            ]

        name = f"QBD, order {order}{'' if len(points) else ', length only'}"
        compare(name, partial(smq.QBDQueue, *blocks), 300, points, general)


def means_and_p99s(queue):
    solution = smq.solve(queue.with_values())
    results = [getattr(solution, m)([k + 1]) for m in solution.measures for k in range(len(queue.type_names))]
    return [(result.mean(), result.ppf(0.99)) for result in results]


def everyday(document):
    """What a dashboard asks for: 200 points of each overall curve, out to the 99.9th percentile, and the means."""
    solution = smq.solve(smq.from_dict(document))
    for measure in solution.measures:
        result = getattr(solution, measure)()
        result.sf(np.linspace(0, result.ppf(0.999), 200))
        result.mean()
    return solution


def wait_moments(document):
    wait = smq.solve(smq.from_dict(document)).waiting_time()
    return wait.cdf(0), wait.moment(1), wait.moment(2)


def figure2():
    queue = smq.example("figure2")
    solution, twin = smq.solve(queue), smq.solve(smq.ignore_correlation(queue))
    return dashboard_curves(solution, twin)


def dashboard_curves(solution, twin):
    for source, selections in (solution, [None, [1], [2]]), (twin, [None]):
        for measure in "queue_length", "waiting_time":
            end = getattr(solution, measure)().isf(1e-6)
            grid = np.arange(end + 1) if measure == "queue_length" else np.linspace(0, end, 200)
            for types in selections:
                getattr(source, measure)(types).sf(grid)
    return solution.summary()


def general_service_jobs():
    D0, D = [[-1.5, 0.2], [0.3, -0.8]], [[[1.0, 0.1], [0.0, 0.1]], [[0.2, 0.0], [0.1, 0.3]]]
    marked, single = smq.MMAP(D0, D), smq.MAP(D0, np.sum(D, axis=0))
    queues = {
        "MAP/G/1, lognormal": smq.Queue(single, smq.Lognormal(-0.7, 1)),
        "MAP/G/1, tabulated": smq.Queue(single, smq.Pmf([0.25, 1, 3], [0.6, 0.3, 0.1])),
        "MMAP[2]/G[2]/1, Weibull and lognormal": smq.Queue(marked, [smq.Weibull(0.6, 0.4), smq.Lognormal(-0.1, 0.5)]),
        "MMAP[2]/G[2]/1, constant and uniform": smq.Queue(marked, [smq.Deterministic(0.5), smq.Uniform(0.5, 2)]),
        "two constants in turn": smq.example("alternating_constants"),
        "batches, lognormal": smq.Queue(smq.example("batches").arrivals, smq.Lognormal(1, 1), load=0.8),
        "MAP/G/1, 12 phases, lognormal": smq.Queue(
            draw.single_map(np.random.default_rng(3), 12), smq.Lognormal(0, 1), load=0.8
        ),
    }
    for name, queue in queues.items():
        yield name, partial(everyday, queue.to_dict())


def target_jobs():
    rng = np.random.default_rng(3)
    yield "Figure 2 and its twin, all curves and the summary", figure2
    for laws in [smq.Uniform(0.5, 2), smq.Deterministic(1)], [smq.Lognormal(0, 1), smq.Gamma(0.6, 1)]:
        queue = draw.general_kernel_queue(rng, 60, laws, 0.9)
        for load in 0.9, 0.9999:
            document = queue.with_values(load=load).to_dict()
            yield f"order 60, {laws[0].kind} and {laws[1].kind} gaps, load {load}", lambda d=document: everyday(d)
    yield "M^X/E500/1 moments", lambda: wait_moments(smq.example("batches").with_values(stages=500, load=0.9).to_dict())
    yield "voice, 28 sources", lambda: wait_moments(smq.example("voice").with_values(callers=28).to_dict())
    arrivals = draw.single_map(rng, 4)
    yield "MAP/M/1000, 4 phases", lambda: everyday(smq.Queue(arrivals, smq.Exponential(1), 1000, load=0.95).to_dict())
    yield "MAP/D/50, 4 phases", lambda: everyday(smq.Queue(arrivals, smq.Deterministic(1), 50, load=0.9).to_dict())
    gap, service = draw.phase_type(rng, 200), draw.phase_type(rng, 200)
    yield "PH/PH/1, orders 200 and 200", lambda: everyday(smq.Queue(gap, service, load=0.9).to_dict())
    yield from general_service_jobs()


def targets(_):
    for name, job in target_jobs():
        print(f"{name:54} {show(timed(job)[0])}")


def scaling(_):
    def measured(arrival_order, types, service_order):
        queue = draw.marked_queue(np.random.default_rng(4), arrival_order, types, service_order, 0.9)
        seconds = timed(lambda: means_and_p99s(queue))[0]
        tracemalloc.start()
        means_and_p99s(queue)
        order, megabytes = arrival_order * types * service_order, tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"order {order:5}, {arrival_order:3} arrival phases, {types:3} types {show(seconds):9} {megabytes:4.0f} MB"
        )
        return order, seconds, megabytes

    logs = np.log([measured(5, 5, service_order) for service_order in (4, 8, 16, 28, 40)])
    print("time grows like m^{:.2f} and memory like m^{:.2f}".format(*np.polyfit(logs[:, 0], logs[:, 1:], 1)[0]))
    for shape in (50, 10, 2), (100, 10, 1), (500, 2, 1), (10, 100, 1):
        measured(*shape)


def load(_):
    rng = np.random.default_rng(5)
    keys = "figure1", "figure2", "mm1", "batches", "rap_rap_1", "d_me_1", "slotted_mmap_ph_1", "map_m_c"
    queues = {key: smq.example(key) for key in (*keys, "map_d_c", "md1", "mg1_lognormal", "qbd_weather")}
    queues["map_geo_c"] = smq.example("map_geo_c").with_values(success=0.08)
    queues |= {"order 200": draw.marked_queue(rng, 4, 5, 10, 0.9), "QBD, order 30": draw.qbd_queue(rng, 30, 0.9)}
    queues["order 60, lognormal and gamma gaps"] = draw.general_kernel_queue(
        rng, 60, [smq.Lognormal(0, 1), smq.Gamma(0.6, 1)], 0.9
    )
    for name, queue in queues.items():
        jobs = [partial(everyday, queue.with_values(load=value).to_dict()) for value in (0.9, 0.9999)]
        easy, hard = np.transpose([[timed(job, 0.1)[0] for job in jobs] for _ in range(7)])  # in turns, as in `peer`
        times = f"{show(np.median(easy)):9} {show(np.median(hard)):9}"
        print(f"{name:36} {jobs[0]().method:22} {times} {np.median(hard / easy):.1f} x")


def threads(_):
    os.environ["OMP_NUM_THREADS"] = "2"  # tells smq to leave the count alone
    blas._libraries.cache_clear()
    rng = np.random.default_rng(6)
    for sizes in (3, 4, 5), (4, 5, 10), (5, 5, 20), (5, 5, 40):
        queue, seconds = draw.marked_queue(rng, *sizes, 0.9), []
        for count in 1, 2:
            with threadpool_limits(count):
                seconds.append(timed(lambda queue=queue: means_and_p99s(queue))[0])
        print(f"order {np.prod(sizes):5}   one thread {show(seconds[0]):9} two {show(seconds[1])}")


PARTS = {part.__name__: part for part in (peer, targets, scaling, load, threads)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="all of them if left out")
    parser.add_argument("--workloads", help="a folder of JSON files with model, levels and times {stop, count}")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", PendingDeprecationWarning)
    for chosen in arguments.parts or PARTS:
        print(f"\n{chosen}")
        PARTS[chosen](arguments)
