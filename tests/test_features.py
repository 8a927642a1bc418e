"""Every feature of a station against every method, approximation, twin and simulator: each handles it or refuses."""

from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.models.station import FEATURES, KEYS
from smq_core.simulation.customers import follow_customers
from smq_core.simulation.stations import SIMULATORS
from smq_core.solvers.approximation.table import APPROXIMATIONS
from smq_core.solvers.table import METHODS, Traits
from smq_core.studies.twins import TWINS
from tests.solvers.brute_force import BruteForce

#: Values of the keys that change every answer. A new key fails the first test until it is listed here.
SETTINGS = [
    {"servers": 2},
    {"capacity": 3},
    {"waiting_room": 0},
    {"servers": 2, "waiting_room": 2},
    {"servers": 2, "capacity": 2},
]
BURSTS = smq.MMAP([[-0.5, 0.1], [0.2, -1.1]], [[[0.3, 0], [0, 0.1]], [[0.1, 0], [0, 0.8]]])
SLOTTED_MAP = smq.MAP([[0.7, 0.1], [0.2, 0.4]], [[0.2, 0], [0, 0.4]])
#: Between them, these suit every method that takes a station.
QUEUES = [
    smq.Queue(smq.Exponential(0.5), smq.Exponential(1)),
    smq.Queue(smq.Erlang(2, 1), smq.Erlang(2, 2)),
    smq.Queue(smq.Uniform(1, 3), smq.Deterministic(2), time="discrete"),
    smq.Queue(SLOTTED_MAP, smq.Geometric(0.5), time="discrete"),
    smq.Queue(smq.Pmf([1, 3], [0.4, 0.6]), smq.Deterministic(2)),
    smq.Queue(smq.Pmf([2, 3], [0.4, 0.6]), smq.Pmf([1, 2], [0.5, 0.5])),
]
ALL_SETTINGS = pytest.mark.parametrize("setting", SETTINGS, ids=str)


class WithUnknownFeature(smq.Queue):
    @property
    def features(self):
        return super().features | {"patience"}


def test_the_settings_cover_every_key_and_only_declared_features_are_handled():
    assert {name for setting in SETTINGS for name in setting} == set(KEYS)
    for table in METHODS, APPROXIMATIONS, TWINS, SIMULATORS:
        assert frozenset().union(*(row.handles for row in table.values())) == FEATURES


@ALL_SETTINGS
def test_each_method_gives_the_plain_chains_answer_or_refuses(setting):
    solved = set()
    for queue in (each.replace(**setting) for each in QUEUES):
        chain = queue if queue.arrivals.modes else queue.replace(time="discrete")  # whole numbers are slots
        masses = BruteForce(chain, queue.capacity or 40).masses((0,))
        for name in METHODS:
            with suppress(smq.UnsupportedError):
                assert_allclose(
                    smq.solve(queue, name).queue_length().pmf(range(len(masses))), masses, atol=1e-12, err_msg=name
                )
                solved.add(name)
    assert solved
    assert all(queue.features <= METHODS[name].handles for name in solved)


def test_every_method_that_claims_a_feature_is_held_to_it():
    stations = [queue.replace(**setting) for queue in QUEUES for setting in SETTINGS]
    held = {(name, feature) for queue in stations for name in smq.methods(queue) for feature in queue.features}
    assert held == {(name, feature) for name, method in METHODS.items() for feature in method.handles}


@ALL_SETTINGS
def test_each_approximation_and_the_simulator_agree_or_refuse(setting):
    for service in smq.Gamma(1.5, 1), *[smq.Deterministic(1)] * (setting == {"servers": 2}):
        queue = smq.Queue(smq.Gamma(0.7, 1), service, load=0.7, **setting)
        simulated = smq.simulate(queue, 200_000).queue_length().mean().value
        for each in APPROXIMATIONS.values():
            if each.takes(queue):
                assert each.run(queue, "auto", 0.1).queue_length().mean() == pytest.approx(simulated, rel=0.05)


@ALL_SETTINGS
def test_the_simulator_gives_the_plain_chains_answer(setting):
    queue = QUEUES[1].replace(**setting)
    masses = BruteForce(queue, queue.capacity or 40).masses((0,))[:4]
    assert_allclose(smq.simulate(queue, 100_000).queue_length().pmf(range(len(masses))).value, masses, atol=0.01)


@ALL_SETTINGS
def test_twins_files_and_variables_keep_the_station(setting):
    queue = smq.Queue(BURSTS, [smq.Erlang(2, 3), smq.Exponential(1)], **setting)
    twins = smq.twins(queue)
    assert list(twins) == list(TWINS)
    for other in *twins.values(), smq.from_dict(queue.to_dict()), queue.with_values(load=0.3), queue.replace(name="x"):
        assert {name: other.to_dict()[name] for name in KEYS if name in other.to_dict()} == setting


@pytest.mark.parametrize("setting", [{}, *SETTINGS], ids=str)
def test_a_feature_that_nothing_has_declared_is_refused_by_all(setting):
    for arrivals, service in (
        (BURSTS, [smq.Erlang(2, 3), smq.Exponential(1)]),
        (smq.Exponential(0.5), smq.Uniform(0, 1)),
    ):
        queue = WithUnknownFeature(arrivals, service, **setting)
        assert not any(method.takes(Traits(queue)) for method in METHODS.values())
        assert not any(each.takes(queue) for each in APPROXIMATIONS.values())
        assert smq.twins(queue) == {}
        for call in smq.solve, smq.answer, smq.simulate, smq.sample_path, lambda model: follow_customers(model, 0):
            with pytest.raises(smq.UnsupportedError, match="patience"):
                call(queue)


@pytest.mark.parametrize("key", ["section4_2", "qbd_setup"])
@ALL_SETTINGS
def test_the_other_descriptions_of_a_queue_refuse_a_station(key, setting):
    with pytest.raises(smq.ModelError, match="belongs with arrivals and service"):
        smq.from_dict(smq.example(key).to_dict() | setting)
    with pytest.raises(smq.ModelError, match="no such variable"):
        smq.example(key).with_values(**setting)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"servers": 3, "capacity": 2}, "capacity: 2 is below the 3 servers.*waiting_room"),
        ({"capacity": 5, "waiting_room": 4}, "waiting_room: .*remove one"),
        ({"waiting_room": -1}, "waiting_room: .*whole number from 0"),
        ({"capacity": 2.5}, "capacity: .*whole number"),
        ({"capacity": True}, "capacity: .*not a number"),
        ({"capasity": 3}, "did you mean 'capacity'"),
    ],
)
def test_a_bad_station_is_refused_by_name(setting, words):
    with pytest.raises(smq.ModelError, match=words):
        smq.from_dict(QUEUES[0].to_dict() | setting)


def test_the_key_that_was_given_stays_as_the_servers_vary_and_gives_way_to_its_rival():
    for build in smq.from_dict, lambda document: smq.from_dict(document).replace():
        by_room, by_capacity = (build(QUEUES[0].to_dict() | {key: 4}) for key in ("waiting_room", "capacity"))
        assert (by_room.with_values(servers=3).capacity, by_capacity.with_values(servers=3).capacity) == (7, 4)
        assert "waiting_room" not in by_room.with_values(capacity=2).to_dict()
        assert by_capacity.with_values(waiting_room=0).capacity == 1


def test_a_parameter_named_like_a_key_keeps_its_meaning():
    document = {"parameters": {"capacity": 2}, "arrivals": {"kind": "exponential", "rate": 1}}
    queue = smq.from_dict(document | {"service": {"kind": "exponential", "rate": "capacity"}})
    faster = queue.with_values(capacity=4)
    assert (faster.load, faster.capacity) == (0.25, None)
    assert_allclose(smq.sweep(queue, {"capacity": [2.5]}, "utilization")["utilization"], np.array([0.4]))
