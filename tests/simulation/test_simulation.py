"""The simulator against closed forms. Intervals are at 99.99%, and the runs are seeded."""

import math
import subprocess
import sys
import tracemalloc
from threading import Event

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import smq_core as smq
from smq_core.cancellation import Cancelled, cancel_on
from tests.studies.queues import erlang_c, exponential, mmc, queue

TWO_TYPES = {"kind": "mmap", "D0": [[-0.6]], "D": [[[0.2]], [[0.4]]]}


def run(model, customers=200_000, **options):
    return smq.simulate(model, customers, confidence=0.9999, **options)


def assert_pins_down(estimate, exact, within=0.15):
    """The interval holds the exact value, and is narrow enough for that to mean something."""
    assert np.all(estimate.covers(exact)), f"{estimate!r} misses {exact}"
    assert np.all(estimate.half_width <= within * np.asarray(exact))


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_mm1_in_any_time_unit(unit):
    simulation = run(queue(exponential(0.5 * unit), exponential(unit)))
    n, t = np.arange(4), np.array([0, 1, 3])
    assert_pins_down(simulation.queue_length().pmf(n), 0.5 ** (n + 1))
    assert_pins_down(simulation.queue_length(given_busy=True).pmf(n + 1), 0.5 ** (n + 1))
    assert_pins_down(simulation.queue_length().mean(), 1)
    assert_pins_down(simulation.waiting_time().sf(t / unit), 0.5 * np.exp(-t / 2))
    assert_pins_down(simulation.waiting_time().cdf(0), 0.5)
    assert_pins_down(simulation.sojourn_time().between(1 / unit, 2 / unit), math.exp(-0.5) - math.exp(-1))
    assert_pins_down(simulation.sojourn_time().ppf([0.5, 0.95]), 2 * np.log([2, 20]) / unit)


@pytest.mark.parametrize(("offered", "servers"), [(1.2, 2), (5, 7)])
def test_several_servers_follow_erlangs_formula(offered, servers):
    simulation, waits = run(mmc(offered, servers), 400_000), erlang_c(offered, servers)
    assert_pins_down(simulation.waiting_time().sf(0), waits)
    assert_pins_down(simulation.queue_length().mean(), offered + waits * offered / (servers - offered))


def test_ample_servers_hold_a_poisson_count_and_keep_a_narrow_law_sharp():
    simulation = run(queue(exponential(20), {"kind": "uniform", "low": 99.9, "high": 100.1}, servers=3000), 2_000_000)
    assert_pins_down(simulation.queue_length().mean(), 2000, within=0.01)
    assert_pins_down(simulation.queue_length().sf(2000), stats.poisson(2000).sf(2000))
    assert_pins_down(simulation.sojourn_time().sf([99.95, 100.08]), [0.75, 0.1], within=0.01)


def test_a_long_slotted_service_keeps_its_atom():
    model = queue({"kind": "geometric", "p": 1e-4}, {"kind": "deterministic", "value": 5000}, time="discrete")
    sojourn = run(model).sojourn_time()
    assert_pins_down(sojourn.pmf(5000), 0.5 / (1 - 1e-4))
    assert sojourn.cdf(4999).value == 0


def test_slotted_queue_counts_departures_first():
    p, q = 0.3, 0.5
    simulation = run(queue({"kind": "geometric", "p": p}, {"kind": "geometric", "p": q}, time="discrete"))
    assert_pins_down(simulation.queue_length().pmf(0), 1 - p / q)
    assert_pins_down(simulation.sojourn_time().mean(), (1 - p) / (q - p))
    assert_pins_down(simulation.sojourn_time().pmf(1), (q - p) / (1 - p))
    assert simulation.sojourn_time().pmf([0, 1.5]).value.tolist() == [0, 0]


def test_times_of_a_batch_are_those_of_an_arbitrary_customer():
    pairs = {"kind": "bmap", "D0": [[-0.25]], "D": [[[0]], [[0.25]]]}
    waits = run(queue(pairs, exponential(1))).waiting_time()
    assert_pins_down(waits.mean(), 2)
    assert_pins_down(waits.cdf(0), 0.25)


def test_constants_stay_exact_despite_the_rounding_of_the_clock():
    model = queue({"kind": "deterministic", "value": 0.1}, {"kind": "deterministic", "value": 0.3}, servers=4)
    simulation = run(model)
    assert simulation.waiting_time().mean().value == 0
    assert simulation.sojourn_time().sf([0.2999, 0.3]).value.tolist() == [1, 0]
    assert_allclose(simulation.queue_length().pmf(3).value, 1)


def test_an_atom_amid_a_density_is_not_smeared():
    sojourn = run(queue(exponential(0.5), {"kind": "deterministic", "value": 0.7})).sojourn_time()
    assert_pins_down(sojourn.cdf(0.7), 0.65)
    assert sojourn.cdf(0.6999).value == 0
    assert sojourn.ppf(0.3).value == pytest.approx(0.7)


def test_types_are_picked_by_number_or_name_and_any_set_repeats_the_same_run():
    arrivals = {"kind": "mmap", "D0": [[-0.6]], "D": [[[0.1]], [[0.2]], [[0.3]]]}
    simulation = run(queue(arrivals, exponential(1), type_names=["a", "b", "c"]))
    means = [simulation.queue_length(types=types).mean() for types in ([1], "c", ["a", 3])]
    assert means[2].value == pytest.approx(means[0].value + means[1].value)
    assert_pins_down(simulation.queue_length(types=[1, 3]).sf([0, 1]), [0.5, 0.25])  # geometric, thinned
    assert simulation.summary().loc["c", "queue_length.mean"] == means[1].value


def test_more_types_than_one_pass_counts():
    arrivals = {"kind": "mmap", "D0": [[-0.5]], "D": [[[0.025]]] * 20}
    means = run(queue(arrivals, exponential(1)), 20_000).summary()["queue_length.mean"]
    assert means.iloc[1:].sum() == pytest.approx(means["all"])


def test_a_type_that_never_arrives_has_no_queue_and_no_waiting_time():
    simulation = run(queue({"kind": "mmap", "D0": [[-0.5]], "D": [[[0.5]], [[0]]]}, exponential(1)), 10_000)
    assert simulation.queue_length(types=[2]).pmf(0).value == 1
    assert math.isnan(simulation.summary().loc["type 2", "waiting_time.mean"])
    with pytest.raises(smq.ModelError, match="no such customer"):
        simulation.waiting_time(types=[2])


def test_a_qbd_queue_has_a_sojourn_time_but_no_waiting_time():
    simulation = run(smq.from_dict({"qbd": {"B": [[1]], "L": [[-1.5]], "F": [[0.5]], "L0": [[-0.5]]}}))
    assert_pins_down(simulation.sojourn_time().sf(2), math.exp(-1))
    assert_pins_down(simulation.queue_length().pmf([0, 2]), [0.5, 0.125])
    with pytest.raises(smq.UnsupportedError, match="sojourn"):
        simulation.waiting_time()


@pytest.mark.filterwarnings("ignore::smq_core.AccuracyWarning")
def test_intervals_cover_about_as_often_as_they_claim():
    runs = [smq.simulate(mmc(), 10_000, seed=seed, confidence=0.8) for seed in range(150)]
    for covered in (
        [each.waiting_time().mean().covers(1) for each in runs],
        [each.queue_length().sf(1).covers(0.25) for each in runs],
        [each.sojourn_time().ppf(0.9).covers(2 * math.log(10)) for each in runs],
    ):
        assert 0.7 < np.mean(covered) < 0.9


def test_what_the_run_never_saw_gets_no_interval():
    waits = run(mmc(), 10_000).waiting_time()
    assert waits.sf(500).value == 0
    assert math.isnan(waits.sf(500).half_width)
    assert math.isnan(waits.ppf(1 - 1e-9).high)


def test_a_run_too_short_for_its_load_warns():
    with pytest.warns(smq.AccuracyWarning, match="Simulate more"):
        assert smq.simulate(mmc(0.999), 5000).notes


@pytest.mark.parametrize("role", ["arrivals", "service"])
def test_a_run_that_never_leaves_one_regime_warns(role):
    regimes = {"kind": "mmpp", "rates": [1, 1.5], "switching": [[0, 1e-9], [1e-9, 0]]}
    model = smq.from_dict({"arrivals": exponential(1), "service": exponential(1), role: regimes, "load": 0.5})
    with pytest.warns(smq.AccuracyWarning, match="slow phase"):
        smq.simulate(model, 100_000)


def test_the_seed_decides_the_run():
    first, again, other = (run(mmc(), 10_000, seed=seed).queue_length().pmf([0, 1]).value for seed in (7, 7, 8))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_memory_does_not_grow_with_the_length_of_the_run():
    run(mmc(), 10_000)
    peaks = []
    for customers in (1_100_000, 4_400_000):
        tracemalloc.start()
        run(mmc(), customers)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0] < 20e6


def test_progress_rises_to_its_total_and_a_run_can_be_cancelled():
    reports = []
    run(mmc(), 10_000, progress=lambda done, total: reports.append((done, total)))
    assert reports == sorted(reports)
    assert reports[-1] == (11_000, 11_000)
    stop, reports = Event(), []
    with cancel_on(stop), pytest.raises(Cancelled):
        run(mmc(), 100_000_000, progress=lambda done, _: (reports.append(done), stop.set()))
    assert len(reports) == 1


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: smq.simulate(mmc(), 10**12), smq.ModelError, "simulated_customers"),
        (lambda: smq.simulate(mmc(), 10), smq.ModelError, "customers: .*1,000 or more"),
        (lambda: smq.simulate(mmc(), math.nan), smq.ModelError, "customers"),
        (lambda: smq.simulate(mmc().to_dict()), smq.ModelError, "from_dict"),
        (lambda: smq.simulate(mmc(), seed=-1), smq.ModelError, "seed"),
        (lambda: smq.simulate(mmc(), confidence=95), smq.ModelError, "confidence"),
        (lambda: smq.simulate(mmc(1.0)), smq.UnstableQueueError, "sample_path"),
        (lambda: run(mmc(), 10_000).queue_length(types=[0]), smq.ModelError, "types: .*from 1"),
        (lambda: run(mmc(), 10_000).queue_length(phases=[1]), smq.UnsupportedError, "semi_markov"),
        (lambda: run(mmc(), 10_000).waiting_time().pmf(1), smq.ModelError, "between"),
        (
            lambda: smq.simulate(queue(TWO_TYPES, [exponential(1), {"kind": "pade", "value": 1, "order": 3}])),
            smq.UnsupportedError,
            r"service\[2\]: .*no sample path",
        ),
    ],
)
def test_refusals_name_the_field_and_the_remedy(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_numba_loads_on_first_use_only():
    subprocess.run([sys.executable, "-c", "import sys, smq_core; sys.exit('numba' in sys.modules)"], check=True)
