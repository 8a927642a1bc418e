"""Times plans: the answer alone, and with its table, headroom and the plan by Erlang's formula.

python -m tests.benchmarks.plans
"""

import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import smq_core as smq
from smq_core.solvers.approximation import fits
from tests.benchmarks.solvers import show, timed


def erlang(offered, **station):
    return smq.Queue(smq.Poisson(offered), smq.Duration(1), **station)


def bursty(offered):
    """The lognormal service has mean 1 and scv 4."""
    return smq.Queue(smq.Bursty(offered, 4, 0.2), smq.Lognormal(-np.log(5) / 2, np.sqrt(np.log(5))))


PLANS = [
    *(("Erlang C", erlang(offered), "80% in 1/12") for offered in (20, 990, 9980)),
    ("Erlang C", erlang(9850), "p99 wait <= 0.02"),
    *(("Erlang B", erlang(offered, waiting_room=0), "loss <= 1%") for offered in (20, 10_030)),
    *(("bursty, lognormal", bursty(offered), "80% in 1/12") for offered in (3, 20, 80, 178)),
    *(("bursty, lognormal", bursty(offered), "p99 <= 9") for offered in (20, 180)),
]


def answer(queue, target):
    fits._fitted.cache_clear()  # each plan fits its own laws
    return smq.plan(queue, target)


def whole(queue, target):
    plan = answer(queue, target)
    return plan.records, plan.between, plan.headroom, plan.erlang


def main():
    warnings.simplefilter("ignore", smq.AccuracyWarning)
    print("| queue | target | servers | basis | answer | with the rest |\n|---|---|---|---|---|---|")
    for name, queue, target in PLANS:
        whole(queue, target)  # the imports
        (first, plan), (rest, _) = (timed(partial(job, queue, target)) for job in (answer, whole))
        print(f"| {name} | `{target}` | {plan.servers:,} | {plan.label} | {show(first)} | {show(rest)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
