"""Results behave like frozen scipy.stats distributions."""

import pickle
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


def test_the_other_members_are_those_of_scipys_frozen_laws(mm1):
    for law, frozen in (mm1.queue_length(), stats.geom(0.5, loc=-1)), (mm1.sojourn_time(), stats.expon(scale=2)):
        for name in "logsf", "logcdf", "logpmf" if law.discrete else "logpdf":
            assert_allclose(getattr(law, name)([1, 18]), getattr(frozen, name)([1, 18]), rtol=1e-9)
        assert_allclose(law.stats("mvsk"), frozen.stats("mvsk"), rtol=1e-9)
        assert_allclose([law.support(), law.interval(0.9)], [frozen.support(), frozen.interval(0.9)], rtol=1e-9)
        assert law.entropy() == pytest.approx(frozen.entropy(), rel=1e-8)
        for options in {}, {"lb": 1, "ub": 3}, {"lb": 2, "conditional": True}:
            assert law.expect(np.sqrt, **options) == pytest.approx(frozen.expect(np.sqrt, **options), rel=1e-7)
        levels = 1 - np.random.default_rng(1).random((2, 50))
        assert_allclose(law.rvs((2, 50), random_state=1), frozen.isf(levels), rtol=1e-8)
        assert np.ndim(law.rvs()) == 0


def test_atoms_count_in_expectations_and_draws():
    sojourn = smq.solve(smq.Queue(smq.Exponential(0.25), smq.Deterministic(2), capacity=3)).sojourn_time()
    assert sojourn.support() == (2, 6)
    assert sojourn.expect(lambda x: 1, ub=2) == pytest.approx(sojourn.cdf(2))
    levels = 1 - np.random.default_rng(1).random(200)
    assert_array_equal(sojourn.rvs(200, random_state=1) == 2, levels >= sojourn.sf(2))


@pytest.mark.filterwarnings("ignore::smq_core.AccuracyWarning")
@pytest.mark.parametrize("key", ["figure1", "md1", "alternating_constants", "map_d_c", "support_desk", "worker_pool"])
def test_a_solution_can_be_pickled(key):
    solution = smq.answer(smq.example(key))
    before = solution.waiting_time().ppf(0.99)
    again = pickle.loads(pickle.dumps(solution))
    assert (again.label, again.waiting_time().ppf(0.99)) == (solution.label, before)


def test_a_wait_whose_chance_underflows_can_still_be_conditioned_on():
    """Two equal phases make an exponential law, so a wait ends at the servers' rate less the arrivals'."""
    solution = smq.solve(smq.Queue(smq.Exponential(1e-3), smq.Hyperexponential([0.5, 0.5], [1, 1]), 90))
    assert solution.waiting_time().sf(0) == 0
    assert solution.waiting_time(given_busy=True).mean() == pytest.approx(1 / 89.999)
    assert solution.sojourn_time(given_busy=True).mean() == pytest.approx(1 + 1 / 89.999)


@pytest.mark.parametrize(
    ("service", "servers"), [(smq.Exponential(5), 4), (smq.Hyperexponential([0.5, 0.5], [20, 20]), 1)]
)
def test_the_decay_rate_behind_many_sources_is_the_root_of_their_effective_bandwidth(service, servers):
    """A source adds the larger eigenvalue of [[z - 1 - 1/10, 1/10], [1/90, -1/90]] to the growth of E[z^arrivals]."""
    decay = smq.solve(smq.Queue(smq.OnOff(1, 10, 90, 100), service, servers)).waiting_time().decay_rate
    z = 20 / (20 - decay)
    assert 100 * np.linalg.eigvals([[z - 1.1, 0.1], [1 / 90, -1 / 90]]).max() == pytest.approx(decay, rel=1e-8)
