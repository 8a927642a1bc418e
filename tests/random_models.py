"""Seeded random models, for property tests and benchmarks."""

import numpy as np

import smq_core as smq


def rates(rng, shape, sparse=False, decades=0):
    """Positive rates over some ``decades``; if sparse, about half are 0."""
    values = rng.uniform(0.1, 1, shape) * 10 ** rng.uniform(-decades / 2, decades / 2, shape)
    return values * (rng.random(shape) < 0.5) if sparse else values


def closed(moves, exits, slotted):
    """Give a matrix of moves the diagonal, or in slotted time the scale, that its ``exits`` call for."""
    if slotted:
        total = moves.sum(axis=1) + exits
        return moves / total[:, None], total[:, None]
    moves = moves - np.diag(moves.diagonal())
    return moves - np.diag(moves.sum(axis=1) + exits), 1.0


def marked_matrices(rng, order, types, slotted=False, quiet=1.0, **texture):
    """D0 and D of an irreducible MMAP. A higher ``quiet`` makes the slotted gaps longer."""
    ring = np.roll(np.eye(order), 1, axis=1) * rates(rng, (order, 1), decades=texture.get("decades", 0))
    moves = (0.2 * (rates(rng, (order, order), **texture) / order + ring) + np.eye(order) * quiet) * quiet
    D = rates(rng, (types, order, order), **texture) * rng.uniform(0.2, 2, (order, 1)) / order / types
    D[np.arange(types), rng.integers(order, size=types), rng.integers(order, size=types)] += 0.2
    D0, scale = closed(moves, D.sum(axis=(0, 2)), slotted)
    return D0, D / scale


def mmap(rng, order, types, **options):
    return smq.MMAP(*marked_matrices(rng, order, types, **options))


def single_map(rng, order, **options):
    D0, D = marked_matrices(rng, order, 1, **options)
    return smq.MAP(D0, D[0])


def service_matrix(rng, order, slotted=False, **texture):
    exits = rates(rng, order, decades=texture.get("decades", 0))
    return closed(rates(rng, (order, order), **texture) / order, exits, slotted)[0]


def phase_type(rng, order, **options):
    return smq.PhaseType(rng.dirichlet(np.ones(order)), service_matrix(rng, order, **options))


def marked_queue(rng, arrival_order, types, service_order, load):
    """An MMAP[K]/PH[K]/1 queue whose order is the product of the three sizes."""
    service = [phase_type(rng, service_order) for _ in range(types)]
    return smq.Queue(mmap(rng, arrival_order, types), service, load=load)


def general_kernel_queue(rng, order, laws, load):
    weights = rng.random((len(laws), order, order)) ** 4
    weights /= weights.sum(axis=(0, 2))[:, None]
    kernel = smq.MarkovRenewal([smq.Term(W, law) for W, law in zip(weights, laws, strict=True)])
    half = order // 2
    sets = {"first": range(1, half + 1), "second": range(half + 1, order + 1)}
    return smq.SemiMarkovQueue(service_matrix(rng, order), kernel, sets, load=load)


def qbd_queue(rng, order, load, **texture):
    B, F, L, L0 = (rates(rng, (order, order), **texture) / order + np.roll(np.eye(order), 1, 1) / 9 for _ in range(4))
    L, L0 = closed(L, (B + F).sum(axis=1), False)[0], closed(L0, F.sum(axis=1), False)[0]
    return smq.QBDQueue(B, L, F, L0, load=load)
