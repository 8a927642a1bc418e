"""The parts of the arrival fit, each against a second way to compute the same thing."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import expm

import smq_core as smq
from smq_core.data.em.branches import Binned, Branches, PhaseBudget
from smq_core.data.em.chain import Chain, Observations, as_probabilities, em_step
from smq_core.data.em.tuning import LOADS, Target

CHAIN = Chain(
    Branches(np.array([2, 1, 3]), np.array([0.3, 1.0, 2.5])),
    as_probabilities(np.random.default_rng(1).random((2, 3, 3)) + 3 * np.eye(3)),
)


def observations(count):
    rng = np.random.default_rng(2)
    return Observations(Binned.of(rng.lognormal(size=count)), rng.integers(2, size=count), 2)


def test_the_likelihood_is_that_of_the_matrices():
    data, (D0, D) = observations(30), CHAIN.matrices()
    row = np.zeros(len(D0))
    row[CHAIN.branches.first_phases] = 1 / 3
    for gap, kind in zip(data.gaps.values[data.gaps.bin_of], data.types, strict=True):
        row = row @ expm(D0 * gap) @ D[kind]
    assert_allclose(em_step(CHAIN, data, PhaseBudget(6)).log_likelihood, np.log(row.sum()), rtol=1e-10)


def test_em_climbs_and_keeps_the_mean_and_the_shares():
    data, chain, likelihoods = observations(2000), CHAIN, []
    for _ in range(20):
        chain = em_step(chain, data, PhaseBudget(6))
        likelihoods.append(chain.log_likelihood)
    assert np.all(np.diff(likelihoods) > 0)
    assert_allclose(chain.visits @ chain.branches.means, 1, rtol=1e-4)
    assert_allclose(chain.type_shares, np.bincount(data.types) / 2000, rtol=1e-4)


def test_the_tuning_computes_the_same_waits_and_slopes_as_the_solver():
    means = np.array([0.5, 2.0])

    def solved(chain):
        service = [smq.Exponential(rate=1 / mean) for mean in means]
        queues = (smq.Queue(smq.MMAP(*chain.matrices()), service, load=load) for load in LOADS)
        return np.array([smq.solve(queue).waiting_time().mean() for queue in queues]) / (chain.type_shares @ means)

    near = Chain(CHAIN.branches, as_probabilities(CHAIN.moves * (1 + 1e-5 * np.eye(3))))
    errors = Target(solved(CHAIN), means, CHAIN.type_shares, 1).errors([CHAIN, near])[:, : len(LOADS)]
    assert_allclose(errors[0], 0, atol=1e-9)
    exact = Target(solved(CHAIN), means, CHAIN.type_shares, 1).errors([near])[0, : len(LOADS)]
    assert_allclose(errors[1], exact, rtol=1e-3)
    assert Target(solved(near), means, near.type_shares, 1).wait_error(near) < 1e-9
