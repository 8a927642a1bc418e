"""Distributions and plain-language kinds, against SciPy and their own definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad_vec
from scipy.linalg import expm

import smq_core as smq
from smq_core.studies.inputs import describe_inputs

CONTINUOUS = [
    (smq.Exponential(2), stats.expon(scale=0.5)),
    (smq.Erlang(3, 2), stats.gamma(3, scale=0.5)),
    (smq.Coxian([2, 2]), stats.gamma(2, scale=0.5)),
    (smq.MatrixExponential([2, -1], [[-2, 0], [0, -4]], [1, 0], signed=False), stats.expon(scale=0.5)),
    (smq.Gamma(0.3, 2), stats.gamma(0.3, scale=0.5)),
    (smq.Gamma(400.5, 200), stats.gamma(400.5, scale=0.005)),
    (smq.Uniform(0.5, 3), stats.uniform(0.5, 2.5)),
    (smq.Lognormal(0.2, 1.5), stats.lognorm(1.5, scale=np.exp(0.2))),
    (smq.Weibull(0.6, 2), stats.weibull_min(0.6, scale=2)),
    (smq.Weibull(7, 2), stats.weibull_min(7, scale=2)),
    (smq.Normal(1, 0.8), stats.truncnorm(-1.25, np.inf, 1, 0.8)),
    (smq.ScipyLaw("pareto", [4.5], scale=0.7), stats.pareto(4.5, scale=0.7)),
]
SLOTTED = [
    (smq.Geometric(0.3), stats.geom(0.3)),
    (smq.Uniform(2, 9, time="discrete"), stats.randint(2, 10)),
    (smq.Pmf([40, 1, 1], [0.5, 0.25, 0.25], time="discrete"), stats.rv_discrete(values=([1, 40], [0.5, 0.5]))),
    (smq.PhaseType([0.5, 0.5], [[0.2, 0.5], [0.4, 0.3]]), stats.geom(0.3)),
]
# Defective, with a pair of modes that oscillate faster than they decay.
T = np.array([[-0.4, 1, 0, 0], [0, -0.4, 0.3, 0], [0, 0, -0.5, 2], [0, 0, -2, -0.5]])


def name(value):
    return getattr(value, "kind", "")


@pytest.mark.parametrize(("law", "frozen"), CONTINUOUS + SLOTTED, ids=name)
def test_a_law_has_scipys_moments_tail_and_density(law, frozen):
    x = np.array([1.0, 2.0, 3.0]) - (0 if law.slotted else 0.03)
    assert_allclose([law.moment(k) for k in (1, 2, 3)], [frozen.moment(k) for k in (1, 2, 3)], rtol=1e-9)
    assert_allclose(law.sf(x), frozen.sf(x), rtol=1e-11)
    assert_allclose(law.density(x), frozen.pmf(x) if law.slotted else frozen.pdf(x), rtol=1e-10)


@pytest.mark.parametrize(("law", "frozen"), CONTINUOUS, ids=name)
def test_the_matrix_transform_is_the_integral_that_it_stands_for(law, frozen):
    def integrand(log_u):
        return expm(T * np.exp(log_u)) * frozen.pdf(np.exp(log_u)) * np.exp(log_u)

    ends = np.log([max(frozen.ppf(1e-15), 1e-60), min(frozen.isf(1e-15), 200)])
    assert_allclose(law.transform(T), quad_vec(integrand, *ends, epsabs=1e-13, epsrel=0)[0], atol=2e-12)


@pytest.mark.parametrize(("law", "frozen"), SLOTTED, ids=name)
def test_the_slotted_transform_is_the_sum_that_it_stands_for(law, frozen):
    expected = sum(frozen.pmf(n) * expm(T * n) for n in range(150))
    assert_allclose(law.transform(expm(T)), expected, atol=1e-14)


def test_a_pade_law_matches_the_moments_of_its_constant():
    assert_allclose([smq.Pade(2, 4).moment(k) for k in range(1, 8)], 2.0 ** np.arange(1, 8), rtol=1e-11)


@pytest.mark.parametrize("scv", [0, 0.013, 0.25, 0.7, 1, 1.5, 1e4])
def test_a_duration_has_its_mean_and_variability(scv):
    law = smq.Duration(3, scv).expand()
    assert_allclose([law.mean, law.moment(2)], [3, 9 * (1 + scv)], rtol=1e-12)


def test_bursty_arrivals_have_their_rate_variability_and_correlation():
    inputs = describe_inputs(smq.Queue(smq.Bursty(2, 5, 0.3), smq.Exponential(9)))
    assert_allclose([inputs.gaps.mean, inputs.gaps.scv], [0.5, 5])
    assert_allclose(inputs.gap_autocorrelation[:3], 0.3 * 0.75 ** np.arange(3))


def test_on_off_sources_are_single_sources_merged_and_one_source_is_an_mmpp():
    def wait(arrivals):
        return smq.solve(smq.Queue(arrivals, smq.Erlang(2, 8))).waiting_time().sf([0, 1, 10])

    one = smq.OnOff(rate=3, mean_on=2, mean_off=5)
    assert one.mean == pytest.approx(7 / 6)
    assert_allclose(wait(smq.OnOff(3, 2, 5, sources=3)), wait(smq.Merge([one, one, one])), rtol=1e-11)
    assert_allclose(wait(one), wait(smq.MMPP([3, 0], [[0, 0.5], [0.2, 0]])), rtol=1e-12)
    assert_allclose(wait(one), wait(smq.Mix(one, [0.3, 0.7])), rtol=1e-12)


def test_a_mix_has_its_shares_whatever_the_arrivals():
    for arrivals in smq.Deterministic(2), smq.Bursty(1, 3, 0.1), smq.Geometric(0.2):
        mix = smq.Mix(arrivals, [0.2, 0, 0.8])
        assert_allclose([mix.mean, *mix.type_shares], [arrivals.mean, 0.2, 0, 0.8])
