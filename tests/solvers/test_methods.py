"""The table of methods: all that apply agree, and what has none is refused or labelled."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.solvers import solve_quietly
from smq_core.solvers.table import METHODS
from tests import random_models as draw

MODELS = {key: smq.example(key) for key in smq.examples()}
MODELS["nobody waits"] = smq.Queue(smq.Deterministic(1), smq.Pmf([0.25, 1], [0.4, 0.6]))


@pytest.mark.filterwarnings("ignore:this model is signed")
@pytest.mark.parametrize("key", [key for key, queue in MODELS.items() if smq.methods(queue)])
def test_all_methods_agree_on_each_example(key):
    queue = MODELS[key]
    default, *others = (smq.solve(queue, method) for method in smq.methods(queue))
    assert default.method == smq.solve(queue).method
    length, sojourn = default.queue_length(), default.sojourn_time()
    # A length's own mean may come from Little's law, so its tail is summed.
    summed = length.sf(np.arange(length.isf(1e-15) + 1)).sum() if length.decay_rate < 1 else length.mean()
    assert_allclose([length.mean(), summed], sojourn.mean() * default.throughput(), rtol=1e-10)
    for other in others:
        assert other.residual < 1e-12
        for measure in default.measures:
            for types in None, [1]:
                ours, theirs = getattr(default, measure)(types), getattr(other, measure)(types)
                points = ours.isf([0.5, 1e-2, 1e-6])
                assert_allclose(theirs.sf(points), ours.sf(points), rtol=1e-9, err_msg=other.method)
                assert_allclose(theirs.moment(2), ours.moment(2), rtol=1e-9, err_msg=other.method)


def test_every_method_has_an_example():
    assert {name for queue in MODELS.values() for name in smq.methods(queue)} == set(METHODS)


@pytest.mark.filterwarnings("ignore:this model is signed")
@pytest.mark.parametrize("key", smq.examples())
def test_an_example_is_stable_at_both_ends_of_each_slider(key):
    queue = smq.example(key)
    assert queue.description
    for name, parameter in queue.parameters.items():
        for end in parameter.min, parameter.max:
            assert solve_quietly(queue.with_values(**{name: end}), approximate=True).sojourn_time().mean() > 0


def test_a_method_that_does_not_apply_lists_those_that_do():
    with pytest.raises(smq.UnsupportedError, match="use newton, fixed_point"):
        smq.solve(smq.example("figure2"), "doubling")
    with pytest.raises(smq.ModelError, match="did you mean 'newton'"):
        smq.solve(smq.example("figure2"), "newtn")


def test_a_linear_method_gives_up_instead_of_stopping_short(monkeypatch):
    monkeypatch.setattr("smq_core.linalg.iteration._MAX_REPEATS", 2000)
    with pytest.raises(smq.ConvergenceError, match="did not converge in 2,000 steps"):
        smq.solve(smq.example("mm1").with_values(load=0.9999), "fixed_point")


def test_g_g_1_is_approximated_only_on_request_and_says_so():
    queue = smq.Queue(smq.Uniform(0.5, 3), smq.Lognormal(-0.5, 1))
    assert smq.methods(queue) == []
    with pytest.raises(smq.UnsupportedError, match=r"service: .*Markovian.*approximate=True"):
        smq.solve(queue)
    with pytest.warns(smq.AccuracyWarning, match="approximate.*lognormal service.*off by about"):
        solution = smq.solve(queue, approximate=True)
    assert solution.approximate
    assert solution.model is queue
    for text in repr(solution), solution._repr_html_(), solution.summary().to_csv():
        assert "approximate" in text
    assert solution.sojourn_time().mean() - solution.waiting_time().mean() == pytest.approx(1)


def test_the_opt_in_changes_nothing_where_an_exact_method_exists():
    assert not smq.solve(smq.example("mg1"), approximate=True).approximate


def test_the_remedy_for_an_unstable_queue_is_one_that_works():
    with pytest.raises(smq.UnstableQueueError, match="add servers"):
        smq.solve(smq.Queue(smq.Exponential(2), smq.Exponential(1)))
    with pytest.raises(smq.UnstableQueueError, match="set it below 1"):
        smq.solve(smq.Queue(smq.Exponential(2), smq.Exponential(1), load=80))


def test_several_servers_give_delays_and_lengths_by_type():
    solution = smq.solve(smq.Queue(smq.example("figure1").arrivals, smq.Exponential(0.1), 2))
    one_fast = smq.solve(smq.Queue(solution.model.arrivals, smq.Exponential(0.2)))
    assert solution.waiting_time(1).decay_rate == pytest.approx(one_fast.waiting_time(1).decay_rate)
    means = [solution.waiting_time(k).mean() for k in (1, 2, 3)]
    assert means[0] > means[1] > means[2]
    assert np.dot(means, [0.3, 0.5, 0.2]) == pytest.approx(solution.waiting_time().mean())
    assert solution.queue_length(1).sf(np.arange(2000)).sum() == pytest.approx(solution.summary().iloc[1, 2])


def test_lost_digits_are_announced():
    with pytest.warns(smq.AccuracyWarning, match="correct digits"):
        solution = smq.solve(smq.example("figure1").with_values(load=1 - 1e-11))
    assert solution.notes


@pytest.mark.parametrize("slotted", [False, True])
@pytest.mark.parametrize("family", ["marked", "batches", "wide", "general"])
def test_large_models_match_the_dense_recurrence(family, slotted, monkeypatch):
    """Above a certain order the step of the queue length is never formed; forming it anyway must change nothing."""
    rng, time = np.random.default_rng(8), "discrete" if slotted else "continuous"
    options = {"slotted": slotted, "quiet": 2.2}
    service = [draw.phase_type(rng, 6, slotted=slotted) for _ in range(3)]
    laws = [smq.Uniform(2, 90), smq.Deterministic(1)]
    arrivals = {
        "marked": draw.mmap(rng, 4, 3, **options),
        "batches": smq.BMAP(*draw.marked_matrices(rng, 3, 2, slotted=slotted, quiet=3)),
        "wide": draw.phase_type(rng, 40, slotted=slotted).scaled(3),
        "general": smq.MarkovRenewal([smq.Term(np.full((4, 4), 1 / 12), laws[k % 2], k + 1) for k in range(3)]),
    }[family]
    queue = smq.Queue(arrivals, service if arrivals.type_count > 1 else service[0], time=time)
    queue = queue if slotted else queue.with_values(load=0.99)
    n = np.array([0, 1, 2, 50, 61, 400, 5000] if not slotted else [0, 1, 2, 50, 61])
    large = smq.solve(queue).queue_length(phases=[1, 2, 5])
    values = [*large.sf(n), large.moment(3), large.decay_rate, large.ppf(0.999)]
    monkeypatch.setattr("smq_core.solvers.single_server.age_length.DENSE_ORDER", 10**6)
    dense = smq.solve(queue).queue_length(phases=[1, 2, 5])
    assert_allclose(values, [*dense.sf(n), dense.moment(3), dense.decay_rate, dense.ppf(0.999)], rtol=1e-9)
    assert type(large._law._tail) is not type(dense._law._tail)


@pytest.mark.parametrize("family", ["marked", "stiff", "stages", "batches", "slotted"])
def test_compressing_the_age_changes_no_queue_length(family, monkeypatch):
    """The reference forms the whole step, which has no subtraction."""
    rng = np.random.default_rng(9)

    def marked(time="continuous", quiet=1.0, **texture):
        texture["slotted"] = time == "discrete"
        service = [draw.phase_type(rng, 25, **texture) for _ in range(2)]
        return smq.Queue(draw.mmap(rng, 3, 2, quiet=quiet, **texture), service, time=time)

    queue = {
        "marked": lambda: marked().with_values(load=0.999),
        "stiff": lambda: marked(decades=4).with_values(load=0.3),
        "stages": lambda: smq.Queue(draw.mmap(rng, 2, 2), [smq.Erlang(40, 40), smq.Erlang(30, 3)], load=0.01),
        "batches": lambda: smq.Queue(smq.BMAP(*draw.marked_matrices(rng, 2, 2)), draw.phase_type(rng, 30), load=0.9),
        "slotted": lambda: marked("discrete", quiet=4),
    }[family]()

    def figures():
        solution = smq.solve(queue)
        length = solution.queue_length(phases=range(1, 40))
        values = [*length.sf([0, 1, 2, 10, 40]), length.moment(2), length.decay_rate, length.ppf(0.999)]
        return values, len(solution._age.large_counting.busy)

    values, small = figures()
    monkeypatch.setattr("smq_core.solvers.single_server.age.COMPRESSED_FROM", 10**6)
    monkeypatch.setattr("smq_core.solvers.single_server.age_length.DENSE_ORDER", 10**6)
    expected, whole = figures()
    assert small <= whole / 2
    assert_allclose(values, expected, rtol=1e-9)


@pytest.mark.parametrize("load", [0.9, 0.999])
@pytest.mark.parametrize(("phases", "ratio"), [(40, 0.6), (6, 0.01)], ids=["large", "small"])
@pytest.mark.parametrize("arrival_phases", [1, 2])
def test_rare_slow_phases_keep_their_share_of_a_queue_lengths_moments(arrival_phases, phases, ratio, load):
    """With Poisson arrivals, a type's factorial moments are powers of its rate times those of its sojourn time."""
    weights, rates = (ratio / 2) ** np.arange(phases), ratio ** np.arange(phases)
    weights = weights * (1 if phases > 6 else 0.01 ** np.arange(phases))
    service = smq.Hyperexponential(weights / weights.sum(), rates)
    poisson = smq.MMAP([[-2, 1], [1, -2]], [[[0.2, 0.1], [0, 0.3]], [[0.7, 0], [0.3, 0.4]]])
    poisson = poisson if arrival_phases == 2 else smq.MMAP([[-1]], [[[0.3]], [[0.7]]])
    solution = smq.solve(smq.Queue(poisson, [service, service.scaled(2)], load=load))
    length, sojourn, rate = solution.queue_length(1), solution.sojourn_time(1), 0.3 * solution.model.arrival_rate
    first, second, third = (length.moment(k) for k in (1, 2, 3))
    assert_allclose(second - first, rate**2 * sojourn.moment(2), rtol=1e-8)
    assert_allclose(third - 3 * second + 2 * first, rate**3 * sojourn.moment(3), rtol=1e-8)


@pytest.mark.parametrize("batches", [False, True])
def test_restoring_the_row_sums_leaves_sound_queue_length_moments_alone(monkeypatch, batches):
    rng = np.random.default_rng(8)
    arrivals = (smq.BMAP if batches else smq.MMAP)(*draw.marked_matrices(rng, 3, 2))
    queue = smq.Queue(arrivals, draw.phase_type(rng, 3), load=0.7)
    monkeypatch.setattr("smq_core.linalg.recurrence._MANY_LEVELS", 0)
    length, n = smq.solve(queue).queue_length(phases=[1, 2]), np.arange(2000.0)
    assert_allclose([length.moment(k) for k in (2, 3)], [length.pmf(n) @ n**k for k in (2, 3)], rtol=1e-11)


def test_newton_reaches_the_doubling_answer_with_very_slow_phases_at_heavy_load():
    weights, rates = 0.2 ** np.arange(12), 0.4 ** np.arange(12)
    service = [smq.Hyperexponential(w / w.sum(), rates) for w in (weights, weights**1.5)]
    terms = [smq.Term(np.full((2, 2), 1 / 4), smq.Erlang(k + 1, 2), k) for k in (1, 2)]
    queue = smq.Queue(smq.MarkovRenewal(terms), service, load=0.9999)
    newton, doubling = (solve_quietly(queue, method) for method in ("newton", "doubling"))
    assert newton.iterations < 30
    assert_allclose(newton.waiting_time().mean(), doubling.waiting_time().mean(), rtol=1e-7)
