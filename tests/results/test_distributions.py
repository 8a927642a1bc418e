"""Results behave like frozen scipy.stats distributions."""

from threading import Event

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import smq_core as smq
from smq_core.cancellation import Cancelled, cancel_on

POINTS = np.array([[-np.inf, -2, -0.5, 0], [0.5, 1, 7.25, np.nan], [3, 40, 1e30, np.inf]])


@pytest.fixture(params=["householder", "level_reduction", "pollaczek_khinchine"])
def mm1(request):
    return smq.solve(smq.Queue(smq.Exponential(0.5), smq.Exponential(1)), request.param)


def test_the_length_is_scipys_geometric_law_at_every_kind_of_point(mm1):
    length, frozen = mm1.queue_length(), stats.geom(0.5, loc=-1)
    for name in "pmf", "cdf", "sf":
        expected = np.where(np.inf == POINTS, name == "cdf", getattr(frozen, name)(POINTS.clip(max=1e40)))
        assert_allclose(getattr(length, name)(POINTS), expected, rtol=1e-10)
    assert_array_equal(length.ppf([0.1, 0.5, 0.75, 0.76, 0.999999, 1]), [0, 0, 1, 2, 19, np.inf])
    assert length.isf(1e-200) == 664
    assert_allclose([length.var(), length.std(), length.moment(4)], [2, 2**0.5, frozen.moment(4)])


def test_the_sojourn_is_scipys_exponential_law_at_every_kind_of_point(mm1):
    sojourn, frozen = mm1.sojourn_time(), stats.expon(scale=2)
    for name in "pdf", "cdf", "sf":
        assert_allclose(getattr(sojourn, name)(POINTS), getattr(frozen, name)(POINTS), rtol=1e-10, atol=1e-300)
    levels = [-1, 0, 1e-100, 0.01, 0.5, 1, 2, np.nan]
    assert_allclose(sojourn.isf(levels), frozen.isf(levels), rtol=1e-10)
    assert sojourn.median() == pytest.approx(frozen.median())


def test_numbers_give_numbers_and_empty_arrays_give_empty_arrays(mm1):
    wait = mm1.waiting_time()
    assert isinstance(wait.sf(1), float)
    assert isinstance(wait.ppf(0.9), float)
    assert wait.sf([]).shape == wait.ppf([]).shape == mm1.queue_length().pmf([]).shape == (0,)
    assert (wait.cdf(0), wait.ppf(0.4), wait.moment(0)) == (pytest.approx(0.5), 0, 1)


def test_an_even_grid_and_scattered_points_agree():
    wait, t = smq.solve(smq.example("figure1")).waiting_time(2), np.linspace(3, 4000, 50)
    assert_allclose(wait.sf(t), [wait.sf(x) for x in t], rtol=1e-11)
    assert_allclose(wait.pdf(t[::-1]), wait.pdf(t)[::-1], rtol=1e-11)


def test_types_are_picked_by_number_or_name_and_add_up():
    solution = smq.solve(smq.example("reads_and_writes"))
    assert solution.queue_length("writes") is solution.queue_length(types=np.array([2]))
    assert_allclose(solution.queue_length(["reads", 2]).sf([0, 30]), solution.queue_length().sf([0, 30]))
    summary = solution.summary()
    assert list(summary.index) == ["all", "reads", "writes"]
    assert summary["queue_length.mean"].iloc[1:].sum() == pytest.approx(summary.loc["all", "queue_length.mean"])
    assert summary.loc["reads", "waiting_time.p99"] == solution.waiting_time(1).isf(0.01)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda s: s.queue_length(types=[0]), "from 1"),
        (lambda s: s.queue_length(types=[4]), "no type 4"),
        (lambda s: s.queue_length(types="type1"), "did you mean 'type 1'"),
        (lambda s: s.queue_length(types=[]), "empty"),
        (lambda s: s.queue_length(phases=[13]), "from 1 to 12"),
        (lambda s: s.queue_length(types=[1], phases=[1]), "only one"),
        (lambda s: s.waiting_time(phases=[1]), "ever arrives"),
        (lambda s: s.queue_length().pdf(1), "use pmf"),
        (lambda s: s.waiting_time().pmf(1), "use pdf"),
        (lambda s: s.waiting_time().moment(1.5), "whole number"),
        (lambda s: s.waiting_time().sf("soon"), "not a number"),
    ],
)
def test_a_bad_question_gets_a_remedy(ask, words):
    with pytest.raises(smq.ModelError, match=words):
        ask(smq.solve(smq.example("figure1")))


@pytest.mark.parametrize(
    ("service", "servers"), [(smq.Erlang(2, 4), 1), (smq.Gamma(0.5, 1), 1), (smq.Exponential(1), 2)]
)
def test_a_type_that_never_arrives_has_length_0_and_no_wait(service, servers):
    solution = smq.solve(smq.Queue(smq.Mix(smq.Exponential(1), [1, 0]), service, servers))
    assert (solution.queue_length(2).pmf(0), solution.queue_length(2).mean(), solution.queue_length(2).ppf(0.99)) == (
        1,
        0,
        0,
    )
    assert_allclose(solution.queue_length(1).sf(3), solution.queue_length().sf(3))
    with pytest.raises(smq.ModelError, match="ever arrives"):
        solution.waiting_time(2)
    assert np.isnan(solution.summary().loc["type 2", "sojourn_time.p99"])


def test_a_qbd_model_has_no_waiting_time():
    solution = smq.solve(smq.example("qbd_setup"))
    assert solution.measures == ("queue_length", "sojourn_time")
    with pytest.raises(smq.UnsupportedError, match="sojourn"):
        solution.waiting_time()


def test_a_signed_model_is_not_clipped():
    with pytest.warns(smq.AccuracyWarning, match="signed"):
        sojourn = smq.solve(smq.Queue(smq.Exponential(0.1), smq.Pade(1, 2))).sojourn_time()
    assert sojourn.sf(0.2) > 1
    assert sojourn.sf(sojourn.ppf(0.9)) == pytest.approx(0.1)


def test_names_stay_text_in_a_notebook():
    model = smq.from_dict({**smq.example("reads_and_writes").to_dict(), "name": "<img>", "type_names": ["<img>", "b"]})
    for page in model._repr_html_(), smq.solve(model)._repr_html_():
        assert "<img>" not in page
        assert "&lt;img&gt;" in page


def test_a_solve_stops_when_asked_to():
    stop = Event()
    stop.set()
    with cancel_on(stop), pytest.raises(Cancelled):
        smq.solve(smq.example("figure2"))
