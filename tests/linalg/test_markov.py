"""Stationary vectors and occupation times keep the digits of their smallest entries, whatever the order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from smq_core.linalg.markov import occupation, stationary


@pytest.mark.parametrize("order", [3, 9, 60])
@pytest.mark.parametrize("links", ["dense", "line", "two groups"])
@pytest.mark.parametrize("decades", [0, 3, 40])
def test_a_reversible_chain_has_the_vector_that_it_was_made_from(order, links, decades):
    rng = np.random.default_rng(order)
    pi = 10 ** rng.uniform(-decades, 0, order)
    flux = np.triu(rng.uniform(0.1, 1, (order, order)), 1)
    if links == "line":
        flux = np.tril(flux, 1)
    elif links == "two groups":
        flux[: order // 2, order // 2 :] *= 1e-12
    assert_allclose(stationary((flux + flux.T) / pi[:, None]), pi / pi.sum(), rtol=1e-12)


@pytest.mark.parametrize("order", [5, 65, 150])
def test_occupation_times_along_a_lossy_line_of_phases(order):
    rates = np.geomspace(1e-4, 1e4, order)
    S = rates[:, None] * (0.1 * np.eye(order, k=1) - np.eye(order))
    steps = np.arange(order) - np.arange(order)[:, None]
    assert_allclose(occupation(S), np.triu(0.1**steps) / rates, rtol=1e-12)


@pytest.mark.parametrize("corner", [0.0, 1e-13])
def test_occupation_pivots_between_the_halves_when_signed_rates_need_it(corner):
    S = np.random.default_rng(1).normal(size=(100, 100))
    S[:50, :50] *= corner
    assert_allclose(occupation(S) @ -S, np.eye(100), atol=1e-10)
