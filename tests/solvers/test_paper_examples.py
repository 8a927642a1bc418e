"""An example that cites a paper opens on that paper's queue. Van Houdt's own are in test_van_houdt."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.solvers import solve_quietly

#: P[W = 0], E[W] and E[W^2] as Akar and Sohraby 2009 print them.
PRINTED = {
    "batches": [0.2, 11.9375, 311.2734],
    "alternating_service": [6.6725e-2, 7.7041, 1.2309e2],
    "alternating_constants": [6.6718e-2, 7.7044, 1.2310e2],
    "voice": [5.138854e-1, 1.021375e-3, 4.857179e-6],
    "priority": [None, 10.8345, None],
}
# Five printed digits; and a simulation, whose narrowest interval is 0.13%.
TOLERANCES = {"alternating_service": 5e-5, "alternating_constants": 1.3e-3}


@pytest.mark.parametrize("key", PRINTED)
def test_an_example_gives_its_row_of_the_table(key):
    wait = solve_quietly(smq.example(key)).waiting_time()
    for value, printed in zip([wait.cdf(0), wait.mean(), wait.moment(2)], PRINTED[key], strict=True):
        assert printed is None or value == pytest.approx(printed, rel=TOLERANCES.get(key, 5e-6))


def test_the_examples_of_akar_2006_have_his_parameters():
    source = smq.example("ipp_erlang").with_values(peak_rate=360)
    assert_allclose(source.arrivals.S, [[-10, 10], [30, -390]])
    assert [smq.example("ipp_erlang").load, source.load, source.service.mean] == pytest.approx([0.6, 0.9, 0.01])
    assert smq.example("d_me_1").arrivals.value == pytest.approx((3 + 4 * np.pi**2) / (1 + 4 * np.pi**2) / 0.9)


def test_no_other_example_cites_him():
    citing = {key for key in smq.examples() if re.search("Akar|Horv|Pérez", smq.example(key).description)}
    assert citing == {*PRINTED, "ipp_erlang", "d_me_1"}
