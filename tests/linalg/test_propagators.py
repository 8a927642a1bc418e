"""The short cuts through the powers of a matrix give what one step at a time does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from smq_core.linalg.propagators import Powers


@pytest.mark.parametrize("kind", ["mixing", "slowly mixing", "rare slow phase", "nilpotent", "signed"])
def test_powers_of_a_large_matrix(kind):
    rng = np.random.default_rng(1)
    K, row, column = rng.random((60, 60)) / 40, rng.random(60), rng.random(60)
    if kind == "slowly mixing":
        K = 0.1 * K + 0.8 * np.roll(np.eye(60), 1, 1)
    elif kind == "rare slow phase":
        K[0], K[:, 0], K[0, 0], row[0] = 0, 0, 0.999, 1e-30
    elif kind == "nilpotent":
        K[:] = np.eye(60, k=5)
    elif kind == "signed":
        K -= 0.002
    expected = [row @ np.linalg.matrix_power(K, n) @ column for n in range(400)]
    assert_allclose(Powers(row, K).values(np.arange(400.0), column), expected, rtol=1e-11)
