"""What must hold for any valid model: sparse, stiff and defective ones included."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import smq_core as smq
from tests import random_models as draw

LINEAR = {"sylvester", "fixed_point", "qbd_functional_iteration"}
quick = settings(max_examples=40, derandomize=True, deadline=None)


def service_law(rng, slotted, texture):
    laws = [draw.phase_type(rng, rng.integers(1, 4), slotted=slotted, **texture)]
    if slotted:
        laws += [smq.Deterministic(2), smq.Uniform(1, 3)]
    else:  # an Erlang law is defective, and the last has mass at zero
        laws += [smq.Erlang(4, rng.uniform(1, 5)), smq.PhaseType([0.5, 0.2], draw.service_matrix(rng, 2, **texture))]
    return laws[rng.integers(3)]


def renewal_kernel(rng, order, types, slotted):
    laws = [smq.Uniform(2, 9), smq.Pmf([0, 3, 12], [0.2, 0.3, 0.5])]
    laws += [smq.Geometric(0.2)] if slotted else [smq.Gamma(0.6, 1), smq.Lognormal(0, 0.7), smq.Erlang(3, 1)]
    weights = draw.rates(rng, (3, order, order), sparse=True) + np.roll(np.eye(order), 1, axis=1)
    weights /= weights.sum(axis=(0, 2))[:, None]
    terms = [smq.Term(W, laws[rng.integers(len(laws))], k % types + 1) for k, W in enumerate(weights)]
    return smq.MarkovRenewal(terms)


@st.composite
def single_server_queues(pick, continuous_only=False):
    rng = np.random.default_rng(pick(st.integers(0, 10**6)))
    slotted, order, types = not continuous_only and pick(st.booleans()), *(pick(st.integers(1, 3)) for _ in range(2))
    texture = {"sparse": pick(st.booleans()), "decades": 0 if slotted else pick(st.sampled_from([0, 4]))}
    options = {"time": "discrete"} if slotted else {"load": pick(st.sampled_from([0.05, 0.5, 0.9, 0.99]))}
    family = pick(st.sampled_from(["marked", "renewal", "batches", "semi_markov"]))
    if family == "semi_markov":
        S = draw.service_matrix(rng, order, slotted, **texture)
        queue = smq.SemiMarkovQueue(S, renewal_kernel(rng, order, 1, slotted), **options)
    else:
        D0, D = draw.marked_matrices(rng, order, types, slotted, quiet=3, **texture)
        marked = smq.BMAP(D0, D) if family == "batches" else smq.MMAP(D0, D)
        arrivals = renewal_kernel(rng, order, types, slotted) if family == "renewal" else marked
        queue = smq.Queue(arrivals, [service_law(rng, slotted, texture) for _ in range(arrivals.type_count)], **options)
    assume(queue.load < 0.995)
    return queue


@quick
@given(single_server_queues())
def test_littles_law_holds_for_each_type(queue):
    solution = smq.solve(queue)
    for k, share in enumerate(queue.type_shares, start=1):
        # The length's own mean is taken from Little's law, so this goes to the recurrence behind its curve.
        mean_length = solution.queue_length(k)._law.mean()
        assert mean_length == pytest.approx(share * queue.arrival_rate * solution.sojourn_time(k).mean(), rel=1e-8)
        service = solution.sojourn_time(k).mean() - solution.waiting_time(k).mean()
        assert service * share * queue.arrival_rate == pytest.approx(queue.load * queue.load_shares[k - 1], rel=1e-7)
    assert solution.queue_length().sf(0) == pytest.approx(queue.load, rel=1e-10)


@quick
@given(single_server_queues())
def test_tails_fall_within_0_and_1_before_any_clipping(queue):
    solution = smq.solve(queue)
    for measure in solution.measures:
        result = getattr(solution, measure)(1)
        tail = result._sf(np.linspace(0, result.isf(1e-12), 60).round(0 if result.discrete else 20))
        assert tail[0] <= 1 + 1e-11
        assert tail.min() >= 0
        assert (np.diff(tail) <= 1e-11 * tail[:-1]).all()


@quick
@given(single_server_queues())
def test_methods_agree(queue):
    default, *others = (smq.solve(queue, name) for name in smq.methods(queue) if name not in LINEAR)
    for other in others:
        for measure in default.measures:
            ours, theirs = getattr(default, measure)(), getattr(other, measure)()
            points = ours.isf([0.3, 1e-4])
            assert_allclose(theirs.sf(points), ours.sf(points), rtol=1e-7, atol=1e-15, err_msg=other.method)


@quick
@given(single_server_queues(continuous_only=True), st.sampled_from([1e-9, 1e9]))
def test_the_time_unit_is_irrelevant(queue, unit):
    if isinstance(queue, smq.Queue):
        rescaled = smq.Queue(queue.arrivals.scaled(unit), [service.scaled(unit) for service in queue.services])
    else:
        rescaled = smq.SemiMarkovQueue(queue.S / unit, queue.kernel.scaled(unit))
    before, after = smq.solve(queue), smq.solve(rescaled)
    assert_allclose(after.queue_length(1).sf([0, 3, 20]), before.queue_length(1).sf([0, 3, 20]), rtol=1e-8)
    assert_allclose(after.sojourn_time(1).isf([0.1, 1e-9]), unit * before.sojourn_time(1).isf([0.1, 1e-9]), rtol=1e-8)


@quick
@given(st.integers(0, 10**6), st.permutations(range(4)))
def test_relabelling_the_phases_changes_nothing(seed, order):
    queue = draw.general_kernel_queue(np.random.default_rng(seed), 4, [smq.Uniform(0, 2), smq.Deterministic(1)], 0.8)
    moved = np.ix_(order, order)
    kernel = smq.MarkovRenewal([smq.Term(term.weights[moved], term.distribution) for term in queue.kernel.terms])
    before, after = smq.solve(queue), smq.solve(smq.SemiMarkovQueue(queue.S[moved], kernel))
    for measure in before.measures:
        expected = getattr(before, measure)(phases=[order[0] + 1, order[2] + 1]).sf([0, 2, 30])
        assert_allclose(getattr(after, measure)(phases=[1, 3]).sf([0, 2, 30]), expected, rtol=1e-10)


@quick
@given(st.integers(0, 10**6))
def test_a_change_of_basis_that_breaks_every_sign_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    plain = smq.Queue(draw.single_map(rng, 3), draw.single_map(rng, 2), load=0.9)

    def disguised(process):
        X = np.eye(len(process.D0)) + rng.uniform(-0.3, 0.3, process.D0.shape)
        X /= X.sum(axis=1, keepdims=True)
        return smq.RAP(*(np.linalg.solve(X, D @ X) for D in (process.D0, process.D1)))

    expected, solution = smq.solve(plain), smq.solve(smq.Queue(disguised(plain.arrivals), disguised(plain.service)))
    for measure in expected.measures:
        assert_allclose(
            getattr(solution, measure)().sf([0, 4, 90]), getattr(expected, measure)().sf([0, 4, 90]), rtol=1e-9
        )


def test_an_oscillating_service_law_meets_arrivals_of_very_different_rates():
    """The density is a multiple of exp(-x) (1 - cos 30x)."""
    service = smq.MatrixExponential(
        np.array([1, -1, 0]) * 901 / 900, [[-1, 0, 0], [0, -1, 30], [0, -30, -1]], [1, 1, 0]
    )
    queue = smq.Queue(smq.MMPP([1000, 0.01], [[0, 500], [0.1, 0]]), service)
    solution = smq.solve(queue)
    by_summing = solution.queue_length().sf(np.arange(400)).sum()
    assert by_summing == pytest.approx(queue.arrival_rate * solution.sojourn_time().mean(), rel=1e-10)


def test_a_slow_phase_that_is_never_entered_stays_out_of_the_far_tail():
    service = smq.PhaseType([1, 0], [[-1, 0], [1e-7, -1e-6]])
    arrivals = smq.MAP([[-0.5, 0], [1e-4, -9.0001]], [[0.5, 0], [0, 9]])
    solution = smq.solve(smq.Queue(arrivals, service))
    assert_allclose(solution.queue_length().sf(600), 0.5**601, rtol=1e-10)
    assert_allclose(solution.waiting_time().sf(600), 0.5 * np.exp(-300), rtol=1e-10)
    assert solution.waiting_time().decay_rate == pytest.approx(0.5)
    assert solution.matrices["T"].shape == (4, 4)


@pytest.mark.parametrize("delay", [1e-9, 1e-3, 1e3, 1e9])
def test_a_companion_form_keeps_its_digits_far_from_unit_time(delay):
    """The fifth-order Pade law of Akar and Sohraby 2009, (86), against the well-conditioned form of the same law."""
    powers = delay ** np.arange(1.0, 6)
    T = np.eye(5, k=-1)
    T[0] = -np.array([25, 300, 2100, 8400, 15120]) / powers
    companion = smq.MatrixExponential(5 * np.array([1, -24, 252, -1344, 3024]) / powers, T, np.eye(5)[0], signed=True)
    with pytest.warns(smq.AccuracyWarning, match="signed"):
        waits = [
            smq.solve(smq.Queue(smq.Erlang(2, 1.8 / delay), law)).waiting_time()
            for law in (companion, smq.Pade(delay, 5))
        ]
    assert_allclose(
        [waits[0].moment(2), waits[0].sf(3 * delay)], [waits[1].moment(2), waits[1].sf(3 * delay)], rtol=1e-10
    )
