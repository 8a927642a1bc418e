"""Structured chains: answers go back into their equations, and levels match a long finite chain."""

import numpy as np
import pytest
from numpy.linalg import matrix_power
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core import chains
from smq_core.solvers.levels.arrivals import in_chain_form

DRIFTS = {"down": [5, 2, 1, 0.5, 0.2], "up": [1, 2, 2, 1, 0.5]}
METHODS = ["cyclic_reduction", "functional_iteration", "newton"]


def blocks_with(weights, order=3, seed=0):
    blocks = np.random.default_rng(seed).random((len(weights), order, order)) * np.array(weights)[:, None, None]
    return blocks / blocks.sum(axis=(0, 2))[:, None]


def long_chain(step, order, levels=150):
    """The stationary vectors of the chain with blocks step(i, j), cut off where nothing is left."""
    P = np.block([[step(i, j) for j in range(levels)] for i in range(levels)])
    Q = P - np.diag(P.sum(axis=1))
    return np.linalg.solve((Q + 1).T, np.ones(len(Q))).reshape(levels, order)


def block(blocks, k):
    return blocks[k] if 0 <= k < len(blocks) else 0 * blocks[0]


@pytest.mark.parametrize("shift", [True, False])
@pytest.mark.parametrize("weights", [[3, 1, 2], [2, 1, 3]], ids=["stable", "unstable"])
@pytest.mark.parametrize("method", [*METHODS, "logarithmic_reduction", "invariant_subspace"])
def test_qbd_methods_find_the_minimal_solutions(method, weights, shift):
    down, local, up = blocks_with(weights)
    minimal = np.zeros((3, 3))
    for _ in range(2000):
        minimal = down + local @ minimal + up @ minimal @ minimal
    G, R, U, _, residual = chains.qbd(down, local, up, method=method, shift=shift)
    assert_allclose(G, minimal, atol=1e-12)
    assert_allclose(R, up + R @ local + R @ R @ down, atol=1e-12)
    assert_allclose(U, local + up @ G)
    assert residual < 1e-12
    as_rates = chains.qbd(1e9 * down, 1e9 * (local - np.eye(3)), 1e9 * up, method=method, shift=shift)
    assert_allclose(as_rates.G, minimal, atol=1e-12)


@pytest.mark.parametrize("shift", [True, False])
@pytest.mark.parametrize("drift", DRIFTS)
@pytest.mark.parametrize("method", [*METHODS, "invariant_subspace", "ramaswami_reduction"])
def test_skip_free_methods_find_the_minimal_solutions(method, drift, shift):
    A, G, R = blocks_with(DRIFTS[drift]), np.zeros((3, 3)), np.zeros((3, 3))
    for _ in range(500):
        G = sum(block @ matrix_power(G, k) for k, block in enumerate(A))
        R = sum(matrix_power(R, k) @ block for k, block in enumerate(A))
    assert_allclose(chains.mg1(A, method=method, shift=shift).matrix, G, atol=1e-12)
    assert_allclose(chains.gim1(A, method=method, shift=shift).matrix, R, atol=1e-12)


def test_cyclic_reduction_is_not_fooled_by_blocks_that_are_zero():
    blocks = np.zeros((10, 1, 1))
    blocks[0], blocks[9] = 0.25, 0.75
    G = chains.mg1(blocks).matrix.item()
    assert pytest.approx(0.25 + 0.75 * G**9, rel=1e-14, abs=0) == G


def test_the_shift_saves_steps_and_digits_near_the_edge():
    down, up = np.array([[2, 0], [0, 1.0]]), np.array([[1, 0], [0, 2.0]]) * (1 - 1e-7)
    local = np.array([[0, 1], [1, 0]]) - np.diag((down + up).sum(axis=1) + 1)
    shifted, plain = (chains.qbd(down, local, up, shift=shift) for shift in (True, False))
    assert shifted.iterations < plain.iterations / 3
    assert np.abs(shifted.G.sum(axis=1) - 1).max() < 1e-15


def test_levels_match_a_long_finite_chain():
    A, B = blocks_with(DRIFTS["down"]), blocks_with([1, 1, 1], seed=1)
    expected = long_chain(lambda i, j: block(A, j - i + 1) if i else block(B, j), 3)
    assert_allclose(chains.mg1_levels(A, B, 9), expected[:9], atol=1e-12)

    A = blocks_with(DRIFTS["up"])
    B = np.array([A[k + 1 :].sum(axis=0)[:, ::-1] for k in range(4)])
    expected = long_chain(lambda i, j: block(A, i - j + 1) if j else block(B, i), 3)
    assert_allclose(chains.gim1_levels(A, B, 9), expected[:9], atol=1e-12)

    A = blocks_with([2, 2, 2, 1, 1, 0.5, 0.5])
    expected = long_chain(lambda i, j: block(A, j - max(i - 3, 0)), 3)
    assert_allclose(chains.non_skip_free_levels(A, 3, 10), expected[:10], atol=1e-12)
    assert_allclose(chains.non_skip_free(A, 3).matrix.sum(axis=1), 1)


def with_level_0(corner, first_row, first_column, step, levels=120):
    """The stationary vectors of a long chain whose level 0 has its own size."""
    m = len(step(1, 1))
    rows = [[corner, *(first_row(j) for j in range(1, levels))]]
    rows += [[first_column(i), *(step(i, j) for j in range(1, levels))] for i in range(1, levels)]
    P = np.block(rows)
    pi = np.linalg.solve((P - np.diag(P.sum(axis=1)) + 1).T, np.ones(len(P)))
    return [pi[: len(corner)], *pi[len(corner) :].reshape(-1, m)]


def spread(rng, sums, width):
    return sums[:, None] * rng.dirichlet(np.ones(width), len(sums))


@pytest.mark.parametrize("rate", [None, 7.0], ids=["probabilities", "rates"])
@pytest.mark.parametrize("kind", ["qbd", "mg1", "gim1"])
def test_level_0_may_have_another_size(kind, rate):
    rng, zero = np.random.default_rng(3), np.zeros((3, 2))
    A = blocks_with({"qbd": [3, 1, 2], "mg1": DRIFTS["down"], "gim1": DRIFTS["up"]}[kind])
    corner, *rises = np.hsplit(spread(rng, np.ones(2), 8 if kind == "mg1" else 5), [2, 5][: 1 + (kind == "mg1")])
    sums = [A[k + 1 :].sum(axis=(0, 2)) for k in (1, 2, 3)] if kind == "gim1" else [A[0].sum(axis=1)]
    falls, sign = [spread(rng, each, 2) for each in sums], -1 if kind == "gim1" else 1
    expected = with_level_0(
        corner,
        lambda j: rises[j - 1] if j <= len(rises) else zero.T,
        lambda i: falls[i - 1] if i <= len(falls) else zero,
        lambda i, j: block(A, sign * (j - i) + 1),
    )
    if rate:
        A[1], corner = A[1] - np.eye(3), corner - np.eye(2)
        A, corner, rises, falls = (rate * np.array(each) for each in (A, corner, rises, falls))
    found = {
        "qbd": lambda: chains.qbd_levels(*A, corner, 6, up0=rises[0], down1=falls[0], method="newton"),
        "mg1": lambda: chains.mg1_levels(A, [corner, *rises], 6, down1=falls[0], method="ramaswami_reduction"),
        "gim1": lambda: chains.gim1_levels(A, [corner, *falls], 6, up0=rises[0], method="invariant_subspace"),
    }[kind]()
    assert [len(level) for level in found] == [2, 3, 3, 3, 3, 3]
    assert_allclose(np.concatenate(found), np.concatenate(expected[:6]), atol=1e-12)


@pytest.mark.parametrize("rate", [None, 7.0], ids=["probabilities", "rates"])
def test_a_non_skip_free_chain_takes_any_boundary(rate):
    A, rows = blocks_with([2, 2, 2, 1, 1, 0.5, 0.5]), [blocks_with([1] * size, seed=size) for size in (2, 8, 4)]
    expected = long_chain(lambda i, j: block(rows[i], j) if i < 3 else block(A, j - i + 3), 3)
    for i, blocks in enumerate([*rows, A] if rate else []):
        blocks[i] -= np.eye(3)
        blocks *= rate
    assert_allclose(chains.non_skip_free_levels(A, 3, 10, boundary=rows), expected[:10], atol=1e-12)
    with pytest.raises(smq.ModelError, match="boundary: there are 2 rows"):
        chains.non_skip_free_levels(A, 3, 10, boundary=rows[:2])
    with pytest.raises(smq.ModelError, match=r"boundary\[2\]: row 1 of level 1 adds up"):
        chains.non_skip_free_levels(A, 3, 10, boundary=[rows[0], rows[1][:-1], rows[2]])


@pytest.mark.parametrize("method", [*METHODS, "logarithmic_reduction", "invariant_subspace"])
def test_rap_blocks_give_the_length_that_the_state_space_method_does(method):
    queue = smq.example("rap_rap_1")
    gap, service = (in_chain_form(each.rational) for each in (queue.arrivals, queue.service))
    Ia, Ib = np.eye(len(gap.T)), np.eye(len(service.T))
    D0, D1 = np.kron(gap.T, Ib), np.kron(gap.H[0] @ gap.V, Ib)
    blocks = np.kron(Ia, service.H[0] @ service.V), D0 + np.kron(Ia, service.T), D1
    levels = chains.qbd_levels(*blocks, D0, 20, method=method, rap=True)
    assert_allclose(levels.sum(axis=1), smq.solve(queue, "schur").queue_length().pmf(range(20)), rtol=1e-9)
    with pytest.raises(smq.ModelError, match="blocks"):
        chains.qbd(*blocks)


@pytest.mark.parametrize("up", [0.4, 0.45], ids=["far from the edge", "near it"])
def test_closed_classes_with_opposite_drifts_each_get_their_own_root(up):
    blocks = np.array([np.diag([1 - up, 0.25]), np.zeros((2, 2)), np.diag([up, 0.75])])
    for method in [*METHODS, "invariant_subspace"]:
        assert_allclose(chains.qbd(*blocks, method=method).G, np.diag([1, 1 / 3]), atol=1e-12)
        assert_allclose(chains.mg1(blocks, method=method).matrix, np.diag([1, 1 / 3]), atol=1e-12)
        assert_allclose(chains.gim1(blocks, method=method).matrix, np.diag([1, 1 / 3]), atol=1e-12)


def test_a_result_that_solves_nothing_is_never_returned(monkeypatch):
    monkeypatch.setitem(chains._skip_free.ALGORITHMS, "newton", lambda blocks: (0 * blocks[0], 1))
    with pytest.raises(smq.ConvergenceError, match="newton broke down"):
        chains.mg1(blocks_with(DRIFTS["down"]), method="newton")


def test_qbd_levels_of_mm1_are_geometric():
    assert_allclose(chains.qbd_levels([[4]], [[-7]], [[3]], [[-3]], 50)[:, 0], 0.25 * 0.75 ** np.arange(50))


def test_bad_chains_are_refused():
    with pytest.raises(smq.UnstableQueueError):
        chains.qbd_levels([[3]], [[-7]], [[4]], [[-4]], 5)
    with pytest.raises(smq.ModelError, match=r"row 1 .* adds up to 0\.9"):
        chains.mg1([[[0.5]], [[0.4]]])
    with pytest.raises(smq.ModelError, match="did you mean 'newton'"):
        chains.qbd([[0.5]], [[0.2]], [[0.3]], method="Newton")


@pytest.mark.parametrize("load", [1e-6, 0.9, 1.2])
@pytest.mark.parametrize("links", ["dense", "ring"])
def test_cyclic_reduction_of_a_large_stiff_qbd_agrees_with_logarithmic_reduction(links, load):
    rng, order = np.random.default_rng(7), 90
    down, local = rng.random((2, order, order)) * (1 if links == "dense" else np.roll(np.eye(order), 1, 1))
    up = load * np.diag(down.sum(axis=1))
    down, local, up = np.geomspace(1e-6, 1, order)[:, None] * np.array([down, local, up])
    local -= np.diag((down + local + up).sum(axis=1))
    found = chains.qbd(down, local, up)
    expected = chains.qbd(down, local, up, method="logarithmic_reduction", shift=False)
    assert_allclose(found.G, expected.G, rtol=1e-10, atol=1e-14)
    assert_allclose(found.R, expected.R, rtol=1e-9, atol=1e-14 * expected.R.max())
