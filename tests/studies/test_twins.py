"""Twins keep the marginals and drop the dependence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.studies.inputs import describe_inputs
from smq_core.studies.twins import correlation_effect, marginal_service

CORRELATED = [key for key in smq.examples() if smq.twins(smq.example(key))]


@pytest.mark.parametrize("key", CORRELATED)
def test_the_independent_twin_has_the_same_marginals_and_no_correlation(key):
    model = smq.example(key)
    twin = smq.ignore_correlation(model, "all")
    before, after = describe_inputs(model), describe_inputs(twin)
    assert twin.load == pytest.approx(model.load)
    assert_allclose(after.gaps.density, before.gaps.density, atol=1e-9)
    assert marginal_service(twin).moment(3) == pytest.approx(marginal_service(model).moment(3))
    correlations = [*after.gap_autocorrelation, *after.service_autocorrelation, after.service_gap_correlation]
    assert_allclose(correlations, 0, atol=1e-9)


def test_the_types_twin_keeps_the_arrival_times_and_the_shares():
    model = smq.example("slotted_sm_ph_1")
    twin = smq.ignore_correlation(model)
    assert_allclose(twin.type_shares, model.type_shares)
    assert_allclose(describe_inputs(twin).gap_autocorrelation, describe_inputs(model).gap_autocorrelation, atol=1e-12)
    assert_allclose(describe_inputs(twin).service_autocorrelation, 0, atol=1e-12)
    assert "types" not in smq.twins(twin)


@pytest.mark.parametrize("key", ["mm1", "ph_ph_1", "qbd_setup"])
def test_a_model_without_correlation_has_no_twin(key):
    assert smq.twins(smq.example(key)) == {}
    with pytest.raises(smq.UnsupportedError, match="no such correlation"):
        smq.ignore_correlation(smq.example(key))


def test_the_effect_is_put_in_one_sentence():
    def effect(key, **values):
        model = smq.example(key).with_values(**values)
        return correlation_effect(smq.solve(model), smq.solve(smq.ignore_correlation(model)))

    assert effect("figure1") == "mean queue length 7.83 instead of 6.43: 22% too high"
    assert effect("figure2") == "mean queue length 4.27 instead of 4.75: 10% too low"
    assert effect("map_ph_1").endswith("times too low")
    assert effect("bursty", correlation=1e-9).endswith("either way")


def test_correlations_of_a_queue_that_alternates():
    """Short service, short gap, long service, long gap: every time is fixed by the customer's turn."""
    turns = [([[0, 1], [0, 0]], 2), ([[0, 0], [1, 0]], 6)]
    arrivals = smq.MarkovRenewal([smq.Term(W, smq.Deterministic(gap), 2 - k) for k, (W, gap) in enumerate(turns)])
    inputs = describe_inputs(smq.Queue(arrivals, [smq.Deterministic(1), smq.Deterministic(3)], time="discrete"))
    assert_allclose([inputs.gap_autocorrelation, inputs.service_autocorrelation], [(-1) ** np.arange(1, 21)] * 2)
    assert inputs.service_gap_correlation == pytest.approx(1)
    assert inputs.diagram.edges == [(1, 0, 1.0, "type 1"), (0, 1, 1.0, "type 2")]


def test_a_semi_markov_queue_correlates_a_service_with_the_next_gap():
    inputs = describe_inputs(smq.example("section3_2").with_values(s=0, r=0.25))
    # Services have means 1 and 4/3, are followed by gaps of 1 and 2, and only the second varies, by 4/9.
    assert inputs.service_gap_correlation == pytest.approx((1 / 6) * (1 / 2) / np.sqrt(1 / 36 + 2 / 9) / (1 / 2))


def test_where_there_is_loss_the_effect_is_on_the_loss():
    model = smq.example("router_buffer")
    twin = smq.ignore_correlation(model)
    assert twin.capacity == model.capacity
    assert correlation_effect(smq.solve(model), smq.solve(twin)).startswith("loss ")
    roomy = model.with_values(waiting_room=100_000)
    assert correlation_effect(smq.solve(roomy), smq.solve(smq.ignore_correlation(roomy))).startswith("mean queue")
