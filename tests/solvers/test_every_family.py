"""Random stations of every family: all methods against each other, their own tails, the simulator and a plain chain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from tests import random_models as draw
from tests.solvers.brute_force import BruteForce

LINEAR = {"sylvester", "fixed_point", "qbd_functional_iteration"}
SEEDS = [*range(24), 43, 59]  # the last two: a quantile on an atom, and a wait that is always 0


def one_of(rng, *makers):
    return makers[rng.integers(len(makers))]()


def law(rng, slotted):
    both = [
        lambda: draw.phase_type(rng, 2, slotted=slotted),
        lambda: smq.Deterministic(int(rng.integers(1, 4))),
        lambda: smq.Pmf([1, 2, 4], rng.dirichlet([3, 3, 3])),
        lambda: smq.Uniform(1, int(rng.integers(2, 4))),
    ]
    if slotted:
        return one_of(rng, *both, lambda: smq.Geometric(rng.uniform(0.3, 0.9)))
    more = [smq.Exponential(1), smq.Exponential(2), smq.Erlang(2, 3), smq.Gamma(0.7, 1), smq.Weibull(1.5, 1)]
    return one_of(rng, *both, *(lambda each=each: each for each in more))


def station(rng):
    slotted = rng.random() < 0.3
    arrivals = one_of(
        rng,
        lambda: smq.Geometric(0.3) if slotted else smq.Exponential(1),
        lambda: smq.MMAP(*draw.marked_matrices(rng, 2, rng.integers(1, 3), slotted, quiet=3)),
        lambda: smq.BMAP(*draw.marked_matrices(rng, 2, 2, slotted, quiet=6)),
        lambda: smq.Mix(law(rng, slotted), [0.3, 0.7]),
        lambda: law(rng, slotted),
    )
    service = one_of(rng, lambda: law(rng, slotted), lambda: [law(rng, slotted) for _ in range(arrivals.type_count)])
    options = {"time": "discrete"} if slotted else {"load": rng.uniform(0.3, 0.85)} if rng.random() < 0.8 else {}
    options |= {"waiting_room": int(rng.integers(3))} if rng.random() < 0.3 else {}
    return smq.Queue(arrivals, service, int(rng.choice([1, 1, 2, 3])), **options)


def solvable(seed):
    rng = np.random.default_rng(seed)
    while not (((queue := station(rng)).capacity or queue.load < 0.9) and smq.methods(queue)):
        pass
    return queue


def check_against_itself(result):
    """The moments, the quantiles and the decay rate are each found in their own way, and must fit the tail."""
    levels = result.sf(0) * np.array([0.5, 1e-2, 1e-4])
    points = result.isf(levels)
    assert (result.sf(points) <= levels * (1 + 1e-6)).all()
    assert (result.sf(points * (1 - 1e-6) - 1e-12) >= levels * (1 - 1e-6)).all()
    if not result.discrete:
        return
    n = np.arange(result.isf(1e-13) + 1)
    assert_allclose([result.mean(), result.moment(2)], np.array([n**0, 2 * n + 1]) @ result.sf(n), 1e-6, 1e-10)
    if 0.2 < result.decay_rate < 1:
        near, far = result.isf([1e-5, 1e-11])
        measured = np.log(result.sf(far) / result.sf(near)) / (far - near)
        assert measured == pytest.approx(np.log(result.decay_rate), rel=0.15)


@pytest.mark.filterwarnings("ignore:The batches of this run")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_station(seed):
    queue = solvable(seed)
    default, *others = (smq.solve(queue, name) for name in smq.methods(queue) if name not in LINEAR)
    simulated = smq.simulate(queue, 60_000, seed=seed)
    for measure in default.measures:
        ours, sampled = getattr(default, measure)(), getattr(simulated, measure)().mean()
        check_against_itself(ours)
        assert abs(ours.mean() - sampled.value) <= 3 * np.nan_to_num(sampled.half_width) + 1e-3
        points = ours.isf([0.3, 1e-4]) * (1 + 1e-6)  # clear of any atom
        for other in others:
            theirs = getattr(other, measure)()
            figures = [[*x.sf(points), x.mean(), x.moment(2), x.isf(1e-3), x.decay_rate] for x in (ours, theirs)]
            assert_allclose(*figures, rtol=1e-6, atol=1e-12, err_msg=f"{measure} by {other.method}")
    if queue.capacity and "finite_levels" in smq.methods(queue):
        masses = BruteForce(queue).masses(tuple(range(len(queue.services))))
        assert_allclose(default.queue_length().pmf(range(len(masses))), masses, atol=1e-10)
