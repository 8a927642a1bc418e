"""Mean queue lengths against 40-digit arithmetic, by routes that share nothing with the solvers.

Most references are the chain whose level is the queue length, solved by logarithmic reduction.
"""

import mpmath as mp
import numpy as np
import pytest

import smq_core as smq

TARGETS = {0.5: 1e-10, 0.99: 1e-10, 0.9999: 1e-7}


def exact(array):
    return np.vectorize(mp.mpf, otypes=[object])(np.asarray(array, dtype=float))


def eye(n):
    return exact(np.eye(n))


def inv(A):
    return np.array(mp.inverse(mp.matrix(A.tolist())).tolist(), dtype=object)


def fixed(generator):
    """The stationary vector of a generator."""
    return inv(generator + 1).sum(axis=0)


def rate_matrix(B, L, F):
    down, up = inv(-L) @ B, inv(-L) @ F
    G, climbed = down, up
    while np.abs(climbed).max() > 1e-36:
        stay = inv(eye(len(B)) - down @ up - up @ down)
        down, up = stay @ down @ down, stay @ up @ up
        G, climbed = G + climbed @ down, climbed @ up
    return F @ inv(-L - F @ G)


def qbd_mean(B, L, F, L0):
    """The diagonals are set here, so that the rows balance to 40 digits."""
    L, L0 = L - np.diag((B + L + F).sum(axis=1)), L0 - np.diag((L0 + F).sum(axis=1))
    R = rate_matrix(B, L, F)
    empty, above = fixed(L0 + R @ B), inv(eye(len(R)) - R)
    return (empty @ R @ above @ above).sum() / (empty @ above).sum()


def as_map(process):
    if hasattr(process, "D1"):
        return exact(process.D0), exact(process.D1)
    if process.kind == "ph":
        return exact(process.S), np.outer(process.slotted - exact(process.S).sum(axis=1), exact(process.alpha))
    return exact(process.D0), exact(process.D).sum(axis=0)


def map_map_1(queue):
    (D0, D1), (S0, S1) = as_map(queue.arrivals), as_map(queue.services[0])
    Ia, Is = eye(len(D0)), eye(len(S0))
    if not queue.slotted:
        return qbd_mean(np.kron(Ia, S1), np.kron(D0, Is) + np.kron(Ia, S0), np.kron(D1, Is), np.kron(D0, Is))
    B, L, F = np.kron(D0, S1), np.kron(D0, S0) + np.kron(D1, S1), np.kron(D1, S0)
    R = rate_matrix(B, L - np.diag((B + L + F).sum(axis=1)), F)
    # Level 1 is entered from an idle server, whose phase stood still.
    start = np.kron(D1, Is) @ inv(np.diag((B + L + F).sum(axis=1)) - L - R @ B)
    moves = np.kron(D0, Is) + start @ B
    first, above = fixed(moves - np.diag(moves.sum(axis=1))) @ start, inv(eye(len(R)) - R)
    return (first @ above @ above).sum() / (1 + (first @ above).sum())


def marked(queue):
    """The workload as a fluid queue gives the mean wait of each type, and Little's law the length."""
    D0, D, rates = exact(queue.arrivals.D0), exact(queue.arrivals.D), [mp.mpf(s.rate) for s in queue.services]
    D0, I = D0 - np.diag((D0 + D.sum(axis=0)).sum(axis=1)), eye(len(D0))
    A = np.kron(np.diag(rates), -I)
    B, C = np.vstack([rate * I for rate in rates]), np.hstack(list(D))
    Psi = 0 * B
    for _ in range(60):  # Newton's method
        T, U = A + Psi @ C, D0 + C @ Psi
        step = inv(np.kron(T, I) + np.kron(eye(len(A)), U.T)) @ (T @ Psi + Psi @ D0 + B).ravel()
        Psi = Psi - step.reshape(Psi.shape)
        if np.abs(step).max() < 1e-30:
            break
    idle, spent = fixed(D0 + C @ Psi), inv(-A - Psi @ C)
    work = idle @ C @ spent @ spent @ Psi / (1 + (idle @ C @ spent @ Psi).sum())
    phases = fixed(D0 + D.sum(axis=0))
    return sum((work @ Dk).sum() + (phases @ Dk).sum() / rate for Dk, rate in zip(D, rates, strict=True))


def two_servers(queue):
    """Levels 0 and 1 are folded into the geometric tail."""
    (D0, D1), mu = as_map(queue.arrivals), mp.mpf(queue.service.rate)
    I = eye(len(D0))
    D0 = D0 - np.diag((D0 + D1).sum(axis=1))
    R = rate_matrix(2 * mu * I, D0 - 2 * mu * I, D1)
    step = D1 @ inv(mu * I - D0 - 2 * mu * R)
    first, above = fixed(D0 + mu * step) @ step, inv(I - R)
    return (first @ above @ above).sum() / (1 + (first @ above).sum())


def inner_roots(function, count, start):
    return [
        mp.findroot(lambda z, k=k: z - mp.expjpi(2 * mp.mpf(k) / count) * function(z), start) for k in range(1, count)
    ]


def crommelin(queue):
    c, a = queue.servers, mp.mpf(queue.arrivals.rate) * queue.service.value
    roots = inner_roots(lambda z: mp.exp(a * (z - 1) / c), c, 0)
    return a + (a**2 - c * (c - 1)) / (2 * (c - a)) + sum(1 / (1 - z) for z in roots).real


def geo_geo_2(queue):
    """From level 2 up the weights are geometric; the flows across the two lowest cuts give the rest."""
    a, p = mp.mpf(queue.arrivals.p), mp.mpf(queue.service.p)
    q = 1 - p
    by_two, by_any = (1 - a) * p**2, 2 * p * q * (1 - a) + p**2
    r = (mp.sqrt(by_any**2 + 4 * by_two * a * q**2) - by_any) / (2 * by_two)
    second = 1 - r  # levels 2, 3, ... have the weights (1 - r) r^k
    first = second * ((1 - a) * (1 - q**2) + a * p**2 + r * (1 - a) * p**2) / (a * q)
    zeroth = (first * p + second * p**2) * (1 - a) / a
    return (first + 2 + r / (1 - r)) / (zeroth + first + 1)


def gi_m_1(transform):
    def mean(queue):
        mu, rate = mp.mpf(queue.service.rate), 1 / transform(queue.arrivals, None)
        guess = 1 - queue.load / smq.solve(queue).queue_length().mean() * 1.001
        sigma = mp.findroot(lambda z: (transform(queue.arrivals, mu * (1 - z)) - z) / (1 - z), (guess, guess - 1e-7))
        return rate / mu / (1 - sigma)

    return mean


def lognormal(law, s):
    """The transform at s, or with None the mean."""
    if s is None:
        return mp.exp(law.mu + mp.mpf(law.sigma) ** 2 / 2)
    return mp.fsum(mp.npdf(z) * mp.exp(-s * mp.exp(law.mu + law.sigma * z)) for z in mp.arange(-13, 13, 0.125)) / 8


def gamma(law, s):
    return mp.mpf(law.shape) / law.rate if s is None else (1 + s / law.rate) ** -mp.mpf(law.shape)


def uniform(law, s):
    low, high = mp.mpf(law.low), mp.mpf(law.high)
    return (low + high) / 2 if s is None else (mp.exp(-s * low) - mp.exp(-s * high)) / (s * (high - low))


def figure_2(queue):
    """Newton's method on the paper's equation (13), whose integrals have closed forms for uniform gaps."""
    S = mp.matrix(queue.S.tolist())
    exits = mp.diag([-sum(S[i, :]) for i in range(2)])
    terms = [(exact(term.weights), term.distribution) for term in queue.kernel.terms]
    total = sum(W for W, _ in terms).sum(axis=1)[:, None]
    terms = [(mp.matrix((W / total).tolist()), mp.mpf(law.low), mp.mpf(law.high)) for W, law in terms]

    def residual(*entries):
        T = mp.matrix([entries[:2], entries[2:]])
        parts = (T**-1 * (mp.expm(T * high) - mp.expm(T * low)) / (high - low) * exits * W for W, low, high in terms)
        return list(S - T + sum(parts, mp.zeros(2)))

    entries = list(mp.findroot(residual, tuple(smq.solve(queue).matrices["T"].ravel())))
    theta = fixed(np.array((S + exits * sum((W for W, *_ in terms), mp.zeros(2))).tolist(), dtype=object))
    leaving = np.array([exits[0, 0], exits[1, 1]])
    mean_gap = sum(theta * leaving @ np.array(W.tolist()).sum(axis=1) * (low + high) / 2 for W, low, high in terms)
    return theta @ inv(-np.array(entries).reshape(2, 2)) @ leaving / mean_gap


def batches(queue):
    """M^X/E_k/1: a customer waits for the work present and for those ahead of it in its batch."""
    rates, sizes = exact(queue.arrivals.D).ravel(), np.arange(1, 4)
    k, mean = queue.service.shape, queue.service.shape / mp.mpf(queue.service.rate)
    load = rates @ sizes * mean
    work = rates @ (sizes**2 + sizes / mp.mpf(k)) * mean**2 / 2 / (1 - load)
    return rates @ sizes * (work + mean) + rates @ (sizes * (sizes - 1)) * mean / 2


def weibull_service(queue):
    rate, (first, second) = mp.mpf(queue.arrivals.rate), (mp.gamma(1 + k / mp.mpf(0.75)) for k in (1, 2))
    return rate * first + rate**2 * second / 2 / (1 - rate * first)


def example(key, **values):
    return smq.example(key).with_values(**values)


FAMILIES = {
    "MAP/MAP/1": (example("map_map_1"), map_map_1),
    "stiff MAP/PH/1": (
        smq.Queue(example("map_m_c").arrivals, smq.PhaseType([0.999, 0.001], [[-1e3, 0], [0, -1e-2]])),
        map_map_1,
    ),
    "RAP/RAP/1": (example("rap_rap_1"), map_map_1),
    "slotted MAP/MAP/1": (
        smq.Queue(example("map_geo_c").arrivals, smq.PhaseType([0.5, 0.5], [[0.5, 0.25], [0, 0.875]]), time="discrete"),
        map_map_1,
    ),
    "MMAP[3]/M[3]/1": (
        smq.Queue(example("figure1").arrivals, [smq.Exponential(rate) for rate in (0.5, 0.125, 0.25)]),
        marked,
    ),
    "QBD": (example("qbd_weather"), lambda q: qbd_mean(*map(exact, (q.B, q.L, q.F, q.L0)))),
    "MAP/M/2": (example("map_m_c", servers=2), two_servers),
    "M/D/3": (example("mdc"), crommelin),
    "Geo/Geo/2": (smq.Queue(smq.Geometric(0.25), smq.Geometric(0.25), 2, time="discrete"), geo_geo_2),
    "lognormal/M/1": (smq.Queue(smq.Lognormal(0, 1), smq.Exponential(1)), gi_m_1(lognormal)),
    "gamma/M/1": (smq.Queue(smq.Gamma(0.3, 1), smq.Exponential(1)), gi_m_1(gamma)),
    "uniform/M/1": (smq.Queue(smq.Uniform(1, 2), smq.Exponential(1)), gi_m_1(uniform)),
    "semi-Markovian": (example("figure2"), figure_2),
    "batches": (example("batches"), batches),
    "M/Weibull/1": (smq.Queue(smq.Exponential(1), smq.Weibull(0.75, 1)), weibull_service),
}


def relative_error(family, load):
    model, reference = FAMILIES[family]
    queue = model.with_values(load=load)
    with mp.workdps(40):
        return float(abs(smq.solve(queue).queue_length().mean() / reference(queue) - 1))


@pytest.mark.parametrize("load", TARGETS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_mean_length_keeps_its_digits_up_to_heavy_load(family, load):
    assert relative_error(family, load) < TARGETS[load]


@pytest.mark.parametrize(("gap", "transform"), [(smq.Erlang(3, 1), gamma), (smq.Uniform(1, 2), uniform)])
def test_rates_a_billion_apart_cost_no_digits(gap, transform):
    """GI/H2/1 waits a mix of two exponential times, whose rates are the roots of A(s) B(-s) = 1."""
    rates = [1, 10**9]
    queue = smq.Queue(gap, smq.Hyperexponential([0.5, 0.5], rates), load=0.99)
    with mp.workdps(60):
        slow = mp.findroot(
            lambda s: (transform(queue.arrivals, s) * sum(mu / (mu - s) for mu in rates) / 2 - 1) / s, (0.01, 0.011)
        )
        # The other root is the fast rate itself to 25 digits, so its term vanishes.
        expected = [float((1 - slow) * mp.exp(-slow * t)) for t in range(100, 2000, 100)]
    tail = smq.solve(queue).waiting_time().sf(np.arange(100, 2000, 100))
    assert tail == pytest.approx(expected, rel=1e-10, abs=0)


if __name__ == "__main__":
    for name in FAMILIES:
        print(f"{name:20}", *(f"{relative_error(name, load):8.0e}" for load in TARGETS))
