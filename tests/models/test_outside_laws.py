"""SciPy's laws, measured times and batches, in the solvers, the approximation and the simulator."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smq_core as smq
from smq_core.solvers.general_service.laplace import remainders

TIMES = np.random.default_rng(0).lognormal(size=20_000)
#: Each law as one that is known only by its tail, and as a kind with formulas of its own.
TWICE = [
    (smq.ScipyLaw("gamma", [0.6], scale=1.5), smq.Gamma(0.6, 1 / 1.5)),
    (smq.ScipyLaw("lognorm", [1], scale=0.5), smq.Lognormal(np.log(0.5), 1)),
    (smq.ScipyLaw("uniform", loc=0.3, scale=1.1), smq.Uniform(0.3, 1.4)),
]
PLACES = {
    "M/G/1": lambda law: smq.Queue(smq.Poisson(1), law, load=0.7),
    "M/G/1/N": lambda law: smq.Queue(smq.Poisson(1), law, capacity=5),
    "MAP/G/1": lambda law: smq.Queue(smq.Bursty(1, 3, 0.2), law, load=0.7),
    "G/PH/2": lambda law: smq.Queue(law, smq.Erlang(2, 2), 2, load=0.7),
}


@pytest.mark.parametrize("laws", TWICE, ids=lambda laws: laws[1].kind)
def test_its_transforms_hold_at_every_scale(laws):
    for size in 10.0 ** np.arange(-30, 33, 3):
        s, T = size * np.array([1, 1 + 3j]), size * np.array([[-1.0, 0.5], [0.2, -2]])
        assert_allclose(laws[0].remainders(s), remainders(laws[1], s), rtol=1e-9)
        if size < 1e16:
            assert_allclose(laws[0].transform(T), laws[1].transform(T), atol=1e-9)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("laws", TWICE, ids=lambda laws: laws[1].kind)
def test_a_law_known_by_its_tail_gives_what_its_own_formulas_give(laws, place):
    def figures(law):
        solution = smq.solve(PLACES[place](law))
        wait = solution.waiting_time()
        return wait.mean(), wait.sf(2.2), wait.decay_rate, solution.queue_length().pmf(2), solution.loss_probability()

    assert_allclose(*map(figures, laws), rtol=1e-8)


@pytest.mark.parametrize(
    "law",
    [smq.Normal(1, 0.7), stats.lomax(5, scale=4), stats.rv_histogram(([3, 0, 1], [0, 1, 2, 3]), density=False), TIMES],
    ids=["normal", "lomax", "histogram", "measured"],
)
@pytest.mark.filterwarnings("ignore::smq_core.AccuracyWarning")
def test_the_approximation_and_the_simulator_agree_on_it(law):
    queue = pickle.loads(pickle.dumps(smq.Queue(smq.Poisson(1), law, 3, load=0.7)))
    simulated = smq.simulate(queue, 200_000).waiting_time().mean()
    assert smq.solve(queue, approximate=True).waiting_time().mean() == pytest.approx(simulated.value, rel=0.06)


@pytest.mark.parametrize(
    ("frozen", "kind"),
    [
        (stats.expon(scale=2), "exponential"),
        (stats.gamma(a=2.5, scale=2), "gamma"),
        (stats.lognorm(0.5, 0, 3), "lognormal"),
        (stats.weibull_min(2, scale=3), "weibull"),
        (stats.uniform(1, 2), "uniform"),
        (stats.truncnorm(-2, np.inf, 4, 2), "normal"),
        (stats.gamma(2, loc=1), "scipy"),
        (stats.pareto(2.1), "scipy"),
        (stats.beta(0.5, 0.5), "scipy"),
        (stats.poisson(3, loc=1), "pmf"),
        (stats.rv_discrete(values=([0.5, 4], [0.8, 0.2])), "pmf"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_frozen_law_survives_a_file_and_gives_the_pollaczek_khinchine_mean(frozen, kind):
    queue = smq.from_dict(smq.Queue(smq.Poisson(0.1), frozen).to_dict())
    assert queue.service.kind == kind
    wait = 0.1 * (frozen.var() + frozen.mean() ** 2) / (2 * (1 - 0.1 * frozen.mean()))
    assert smq.solve(queue).waiting_time().mean() == pytest.approx(wait, rel=1e-9)


def test_the_tail_of_a_scipy_law_is_known_for_what_it_is():
    laws = stats.invgauss(0.5), stats.lomax(3), stats.halfnorm(), stats.rice(1), stats.expon(1, 4)
    assert [smq.as_distribution(law).tail_exponent for law in laws] == pytest.approx([2, 0, np.inf, np.inf, 0.25])
    assert smq.as_distribution(stats.lomax(3)).moment(3) == np.inf


def test_measured_times_keep_their_moments_and_percentiles():
    few, many = (smq.Queue(smq.Poisson(0.1), times).services[0] for times in ([2, 0.5, 2, 7], TIMES))
    assert few.atoms == {0.5: 0.25, 2: 0.5, 7: 0.25}
    assert len(many.atoms) <= 250
    assert_allclose([many.moment(k) for k in (1, 2, 3)], [np.mean(TIMES**k) for k in (1, 2, 3)], rtol=1e-12)
    tails = np.array([0.9, 0.5, 0.1, 0.01, 0.001])
    assert (np.abs(many.sf(np.quantile(TIMES, 1 - tails)) - tails) <= np.minimum(0.01, tails / 8)).all()
    assert many.longest == TIMES.max()
    assert smq.Queue([3, 5], [1, 2, 3], time="discrete").load == 0.5


@pytest.mark.parametrize(
    "size",
    [3, [1, 1, 4], smq.Geometric(0.4), stats.nbinom(2, 0.5), smq.PhaseType([0.5, 0.3], [[0.2, 0.5], [0, 0.4]])],
    ids=["constant", "measured", "geometric", "with zeros", "ph"],
)
def test_batches_wait_as_the_formula_says_and_as_their_matrices_do(size):
    batches = smq.Batches(0.2, size)
    queue = smq.from_dict(smq.Queue(batches, smq.Exponential(1)).to_dict())
    mean, second = (batches.size.moment(k) for k in (1, 2))
    assert smq.solve(queue).sojourn_time().mean() == pytest.approx((second / mean + 1) / 2 / (1 - 0.2 * mean))
    rates = 0.2 * batches.size.expand().density(np.arange(1.0, 60))
    plain = smq.Queue(smq.BMAP([[-rates.sum()]], rates[:, None, None]), smq.Exponential(1), 2, capacity=5)
    loss = smq.solve(queue.with_values(servers=2, capacity=5)).loss_probability()
    assert loss == pytest.approx(smq.solve(plain).loss_probability(), rel=1e-9)
    assert smq.sample(batches, 5000)["duration"].mean() == pytest.approx(5 / mean, rel=0.1)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: smq.Queue(smq.Poisson(1), stats.norm(5, 1)), "service: this norm law can be negative.*smq.Normal"),
        (lambda: smq.Queue(stats.pareto(1.5), smq.Duration(1)), "arrivals: this pareto law has no finite variance"),
        (lambda: smq.Queue(smq.Poisson(1), stats.gamma([1, 2])), "an array of laws"),
        (lambda: smq.Queue(smq.Poisson(1), [1, -2]), "service.values: entry 2 is -2"),
        (lambda: smq.Queue(smq.Poisson(1), [1, np.nan]), "service.values: entry 2: nan"),
        (lambda: smq.Queue(smq.Mix(smq.Poisson(1), [0.5, 0.5]), [1, 2]), "as many numbers as there are types"),
        (lambda: smq.ScipyLaw("levy_stable", [1, 1]), "name: 'levy_stable' is not a law that a file can name"),
        (lambda: smq.ScipyLaw("beta", [1]), r"args: beta takes \[a, b\]"),
        (lambda: smq.ScipyLaw("beta", [1, -1]), "args: .*does not take"),
        (lambda: smq.Batches(1, 2.5), "size.value: it is 2.5"),
        (lambda: smq.Batches(1, 0), "size: give a distribution that can be 1 or more"),
        (lambda: smq.Batches(1, stats.zipf(3)), "size: .*too long a tail"),
    ],
)
def test_a_law_that_will_not_do_is_refused_by_field(build, words):
    with pytest.raises(smq.ModelError, match=words):
        build()
