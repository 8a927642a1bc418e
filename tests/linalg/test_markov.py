"""Stationary vectors keep the digits of their smallest entries, whatever the order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from smq_core.linalg.markov import stationary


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
