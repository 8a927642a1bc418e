"""Approximations against exact answers and long simulations, and the ladder that picks among them."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.ladder import Effort, Ladder
from smq_core.results.service_laws import ServiceTime, WaitThenService
from smq_core.solvers import solve_quietly
from smq_core.solvers.approximation.fits import stand_in
from smq_core.solvers.approximation.projection import by_projection
from tests import random_models as draw
from tests.approximation_models import lognormal, station
from tests.solvers.test_stations import BATCHES, E2, FEEDBACK, MIXED, TIED

SIMULATED = json.loads((Path(__file__).parents[1] / "approximation_references.json").read_text())
QUICK = Ladder(effort=Effort(1, 200_000))


def main_figures(solution, types=None):
    wait = solution.waiting_time(types)
    return np.array([wait.mean(), wait.sf(0), wait.ppf(0.99), solution.sojourn_time(types).ppf(0.99)])


@pytest.mark.parametrize(
    "reference",
    [each for each in SIMULATED[2:60:4] if each["values"][1] > 0.02],
    ids=lambda reference: str(reference["seed"]),
)
def test_the_error_that_an_approximation_states_holds_against_simulation(reference):
    """Where only about 1% wait, the p99 is next to 0 and has no relative accuracy; so those models are left out."""
    solution = solve_quietly(station(reference["seed"]), approximate=True)
    values, half_widths = np.array(reference["values"]), np.array(reference["half_widths"])
    assert solution.basis == "approximate"
    assert (np.abs(main_figures(solution) - values) <= 1.5 * half_widths + solution.error * values).all()
    assert solution.error < 0.1


@pytest.mark.parametrize(
    "queue",
    [
        smq.Queue(TIED, [smq.Erlang(2, 8), FEEDBACK], 7, load=0.7),
        smq.Queue(BATCHES, FEEDBACK, 20, load=0.8),
        smq.Queue(smq.Gamma(0.4, 1), smq.Erlang(3, 1), 6, load=0.8),
        smq.Queue(MIXED, [E2, smq.Exponential(0.2)], 8, load=0.9, waiting_room=10),
    ],
    ids=["types", "batches", "general gaps", "finite room"],
)
def test_the_projection_gives_each_type_nearly_its_exact_figures(queue):
    exact, projected = smq.solve(queue), by_projection(queue, "auto", 1.0)
    for k in range(1, len(queue.type_names) + 1):
        assert_allclose(main_figures(projected, k), main_figures(exact, k), rtol=0.01)
        assert projected.queue_length(k).mean() == pytest.approx(exact.queue_length(k).mean(), rel=0.01)
    assert projected.loss_probability() == pytest.approx(exact.loss_probability(), rel=0.01)
    assert_allclose(projected.queue_length().sf(range(30)), exact.queue_length().sf(range(30)), atol=0.003)


@pytest.mark.parametrize(
    "law", [lognormal(8), smq.Gamma(0.3, 2), smq.Uniform(1, 4), smq.Pmf([1, 12], [0.9, 0.1])], ids=lambda law: law.kind
)
def test_a_stand_in_has_the_mean_and_nearly_the_shape_of_its_law(law):
    fitted, x = stand_in(((law, 1.0),), 192, 1.0), law.mean * np.array([0.1, 0.7, 1.3, 10])
    assert fitted.mean == pytest.approx(law.mean, rel=1e-12)
    assert fitted.moment(2) == pytest.approx(law.moment(2), rel=0.02)
    assert_allclose(*(ServiceTime([(each, 1.0)]).excess(x) for each in (fitted, law)), atol=0.005 * law.mean)


@pytest.mark.parametrize(
    "law", [smq.Lognormal(0, 1), smq.Uniform(0.5, 1), smq.Pmf([1, 12], [0.9, 0.1])], ids=lambda law: law.kind
)
@pytest.mark.parametrize("load", [0.1, 0.98])
@pytest.mark.filterwarnings("ignore:tail probabilities")
def test_adding_a_service_to_a_wait_gives_the_sojourn_of_pollaczek_and_khinchine(law, load):
    solution = smq.solve(smq.Queue(smq.Exponential(1), law, load=load))
    added, q = WaitThenService(solution.waiting_time(), ServiceTime([(law, 1.0)])), [0.3, 0.9, 0.99]
    assert_allclose(added.ppf(q), solution.sojourn_time().ppf(q), rtol=0.01)


@pytest.mark.filterwarnings("ignore:tail probabilities")
@pytest.mark.parametrize("load", [0.3, 0.9])
@pytest.mark.parametrize(
    "law", [smq.Lognormal(0, 1), smq.Lognormal(0, 3), smq.Weibull(0.2, 1), smq.Gamma(0.02, 1)], ids=repr
)
def test_however_heavy_the_tail_both_approximations_are_near_pollaczek_and_khinchine(law, load):
    """Poisson arrivals in disguise have no exact method."""
    expected = main_figures(smq.solve(smq.Queue(smq.Exponential(1), law, load=load)))
    disguised = smq.Queue(smq.MMPP([1, 1], [[0, 1], [1, 0]]), law, load=load)
    for solution in solve_quietly(disguised, approximate=True), by_projection(disguised, "auto", 1.0):
        assert_allclose(main_figures(solution), expected, rtol=max(solution.error, 0.03))


@pytest.mark.parametrize("servers", [30, 300])
def test_where_hardly_anyone_waits_the_answer_is_sound_and_says_so(servers):
    solution = solve_quietly(smq.Queue(MIXED, [lognormal(3), smq.Uniform(0, 1)], servers, load=0.1), approximate=True)
    assert "Hardly anyone" in solution.notes[0]
    assert 0 <= solution.waiting_time().mean() < 1e-6
    assert solution.queue_length().mean() == pytest.approx(0.1 * servers, rel=1e-4)


def test_a_model_that_is_too_large_says_so_and_takes_the_next_rung():
    rng = np.random.default_rng(1)
    queue = smq.Queue(draw.mmap(rng, 3, 3), [draw.phase_type(rng, 8) for _ in range(3)], 32, load=0.9)
    assert smq.methods(queue) == []
    with pytest.raises(smq.UnsupportedError, match=r"servers: .*too large.*approximate=True"):
        smq.solve(queue)
    with pytest.warns(smq.AccuracyWarning, match="approximate.*may be off by about 2%"):
        solution = smq.answer(queue)
    assert (solution.basis, solution.approximate, solution.label) == ("approximate", True, "approximate, about 2%")
    assert "(approximate)" in solution.summary().to_csv()


def test_the_effort_decides_between_a_slow_exact_answer_and_a_quick_approximate_one():
    queue = smq.Queue(TIED, [E2, FEEDBACK], 9, load=0.7)
    assert [Ladder(effort=Effort(seconds))(queue).basis for seconds in (30, 0.1)] == ["exact", "approximate"]
    assert Ladder("exact", Effort(0.1))(queue).label == "exact"


ONLY_SIMULATED = {
    "a long line of tied types": smq.Queue(TIED, [E2, FEEDBACK], 2, capacity=50, load=1.1),
    "correlated service on several servers": smq.Queue(TIED, smq.MMPP([1, 4], [[0, 1], [1, 0]]), 3, load=0.7),
    "slotted": smq.Queue(smq.Geometric(0.5), smq.Uniform(1, 5), 2, time="discrete"),
}


@pytest.mark.parametrize("name", ONLY_SIMULATED)
def test_what_nothing_else_covers_is_simulated_by_the_ladder_alone(name):
    queue = ONLY_SIMULATED[name]
    with pytest.raises(smq.UnsupportedError, match=r"No approximation helps.*smq\.answer"):
        smq.solve(queue, approximate=True)
    with pytest.raises(smq.UnsupportedError):
        smq.answer(queue, down_to="approximate")
    solution = QUICK(queue)
    assert solution.label.startswith("simulated, ± ")
    assert solution.queue_length().mean() == pytest.approx(
        solution.throughput() * solution.sojourn_time().mean(), rel=0.02
    )


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_simulated_solution_answers_as_an_exact_one_does(time):
    arrivals, service = (TIED, FEEDBACK) if time == "continuous" else (smq.Geometric(0.6), smq.Uniform(1, 5))
    queue = smq.Queue(arrivals, service, 2, capacity=8, time=time)
    exact, simulated = smq.solve(queue), Ladder(effort=Effort(0, 600_000))._simulated(queue)
    for measure in "queue_length", "line_length", "waiting_time", "sojourn_time":
        for options in {}, {"types": 1, "given_busy": True}:
            laws, x = [getattr(each, measure)(**options) for each in (simulated, exact)], np.array([1, 2, 3])
            figures = ([law.mean(), law.std(), *law.sf(x), *(law.pmf if law.discrete else law.pdf)(x)] for law in laws)
            assert_allclose(*figures, rtol=0.03, atol=0.003)
    for each in "loss_probability", "throughput":
        assert getattr(simulated, each)(1) == pytest.approx(getattr(exact, each)(1), rel=0.05)


def test_a_poor_approximation_gives_way_to_a_simulation():
    """Nobody can wait here, which no phase-type law can know."""
    solution = QUICK(smq.Queue(smq.Uniform(0.44, 0.46), smq.Uniform(0.8, 1.2), 3))
    assert (solution.basis, solution.waiting_time().mean()) == ("simulated", 0)
    assert "saw no waiting time" in solution.notes[0]


def test_a_model_with_no_sample_path_and_no_method_is_refused():
    with pytest.raises(smq.UnsupportedError, match="cannot be simulated: this pade is signed"):
        smq.answer(smq.Queue(smq.Exponential(1), smq.Pade(1, 3), 2))
    with pytest.raises(smq.ModelError, match=r"down_to: .*did you mean 'exact'"):
        smq.answer(smq.example("mm1"), down_to="exactly")


@pytest.mark.parametrize(("rate", "servers", "room", "longest"), [(3, 2, 2, 1), (6, 4, 4, 1), (4, 2, 9, 5)])
def test_constant_service_in_a_finite_room_never_waits_longer_than_it_can(rate, servers, room, longest):
    queue = smq.Queue(smq.Exponential(rate), smq.Deterministic(1), servers, waiting_room=room)
    with pytest.warns(smq.AccuracyWarning):
        solution = smq.solve(queue, approximate=True)
    assert solution.service_level(longest) == pytest.approx(1 - solution.loss_probability())
    simulated = smq.simulate(queue, 200_000).waiting_time().ppf(0.99).value
    assert solution.waiting_time().ppf(0.99) == pytest.approx(simulated, rel=0.04)  # the least that it states


@pytest.mark.parametrize("load", [1.4, 2])
def test_servers_that_fall_into_a_rhythm_are_within_the_stated_error(load):
    queue = smq.Queue(smq.Erlang(3, 1), smq.Deterministic(1), 3, waiting_room=1, load=load)
    with pytest.warns(smq.AccuracyWarning):
        solution = smq.solve(queue, approximate=True)
    simulated = smq.simulate(queue, 100_000).waiting_time().ppf(0.99).value
    assert solution.waiting_time().ppf(0.99) == pytest.approx(simulated, rel=solution.error)
