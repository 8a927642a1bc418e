"""Units in files and in Python, and the variables that rescale a model's times."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.models.file.balance import balance_diagonal
from smq_core.models.file.expressions import evaluate
from smq_core.models.file.schema import KINDS, read_process, template
from smq_core.models.file.stretching import Stretch
from smq_core.units import TIME_UNITS, show, write

CALLS = {
    "time_unit": "min",
    "arrivals": {"kind": "poisson", "rate": "300/h"},
    "service": {"kind": "duration", "mean": "240 s"},
    "servers": 25,
}


@pytest.mark.parametrize(
    ("text", "dimension", "seconds"),
    [
        ("300 ms", "time", 0.3),
        ("4min", "time", 240),
        ("4\N{NO-BREAK SPACE}Min", "time", 240),
        ("1.5e3us", "time", 0.0015),
        ("1/4 h", "time", 900),
        ("1 h + 30 minutes", "time", 5400),
        ("0 s", "time", 0),
        ("2 \N{MICRO SIGN}s", "time", 2e-6),
        ("360/h", "rate", 0.1),
        ("200 per s", "rate", 200),
        ("450 per 15 min", "rate", 0.5),
        ("1/(4 ms)", "rate", 250),
        ("-(3 per min) - 6 per min + 3 per min", "rate", -0.1),
        ("-3/min - 3/min", "rate", -0.1),
        ("99.9%", "share", 0.999),
        ("1 min/(20 s)", "number", 3),
        ("1/4", "time", 0.25),
    ],
)
def test_text_with_a_unit_is_the_number_that_it_names(text, dimension, seconds):
    assert evaluate(text, {}, dimension, "s") == seconds


def test_arithmetic_keeps_its_meaning_where_a_parameter_is_named_like_a_unit():
    values = {"h": 2, "s": 5}
    found = [evaluate(text, values, None, "min") for text in ("300/h", "300 per h", "s", "30 s", "s h")]
    assert found == [150, 5, 5, 0.5, 300]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"time_unit": None}, r"arrivals.rate: '300/h' has a unit, but the model has no time_unit"),
        ({"time_unit": "minutes"}, r'time_unit: .*write "min"'),
        ({"time_unit": 3}, r"time_unit: .*one of ns, us"),
        ({"service": {"kind": "duration", "mean": "4/min"}}, r"service.mean: '4/min' is a rate, but a time belongs"),
        ({"service": {"kind": "exponential", "rate": "4 min"}}, r"service.rate: .* is a time.*1/\(4 min\)"),
        ({"service": {"kind": "duration", "mean": "80%"}}, r"is a share, but a time"),
        ({"service": {"kind": "duration", "mean": 1, "scv": "2 s"}}, r"service.scv: .*leave out the unit"),
        ({"service": {"kind": "lognormal", "mu": "2 s", "sigma": 1}}, r"service.mu: .*leave out the unit"),
        ({"service": {"kind": "duration", "mean": "4 m"}}, r"'m' is not a unit"),
        ({"service": {"kind": "duration", "mean": "1 s + 2/s"}}, r"neither a time nor a rate"),
        ({"service": {"kind": "pmf", "values": [1, "2/s"], "probs": ["50%", "50%"]}}, r"values: entry 2: .* a rate"),
        ({"parameters": {"r": "3/h"}, "service": {"kind": "duration", "mean": "r"}}, r"'r' is a rate"),
        ({"parameters": {"r": {"value": "3/h", "max": "4 h"}}}, r"parameters.r.max: .* is a time"),
        ({"servers": "3 h"}, r"servers: .*leave out the unit"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused_by_field(change, words):
    with pytest.raises(smq.ModelError, match=words):
        smq.from_dict(CALLS | change)


@pytest.mark.parametrize("unit", TIME_UNITS)
def test_a_file_and_python_give_the_same_service_level_in_every_unit(unit):
    written = smq.Queue(smq.Mix(smq.Poisson("300/h"), ["40%", "60%"]), smq.Duration("4 min"), 25, time_unit=unit)
    for queue in smq.from_dict(CALLS | {"time_unit": unit}), written, smq.from_dict(written.to_dict()):
        assert (queue.time_unit, queue.load) == (unit, pytest.approx(0.8))
        level = smq.solve(queue).service_level(queue.read_number("20 s", "time", ""))
        assert level == pytest.approx(1 - 0.2091028265 * np.exp(-5 / 12), rel=1e-8)  # Erlang C for 20 on 25


def test_units_in_python_reach_terms_and_matrices_and_need_a_time_unit():
    kernel = smq.MarkovRenewal([smq.Term([[1]], smq.Uniform(0, "2 s"))])
    assert smq.SemiMarkovQueue([["-120/min"]], kernel, time_unit="ms").load == pytest.approx(0.5)
    assert smq.QBDQueue([["2/s"]], [["-3/s"]], [["1/s"]], [["-1/s"]], time_unit="h").arrival_rate == pytest.approx(3600)
    assert smq.Queue(smq.Poisson(1), smq.Exponential(1), load="80%").load == 0.8
    with pytest.raises(smq.ModelError, match=r"service\[1\].mean: '4 min' has a unit"):
        smq.Queue(smq.Poisson(1), [smq.Duration("4 min")])


def test_a_parameter_keeps_its_unit_as_it_moves():
    queue = smq.from_dict(CALLS | {"parameters": {"calls": "300/h"}, "arrivals": {"kind": "poisson", "rate": "calls"}})
    moved = pickle.loads(pickle.dumps(queue)).with_values(calls=6)
    assert (moved.to_dict()["parameters"], moved.rate_unit) == ({"calls": "360/h"}, "h")
    assert queue.with_values(calls="0.1/s").arrival_rate == pytest.approx(6)


def test_a_diagonal_is_balanced_in_units():
    arrivals = {"kind": "map", "D0": [[0, "6 per h"], [1, 0]], "D1": [[2, 0], [0, "1/s"]]}
    queue = smq.from_dict(balance_diagonal(CALLS | {"arrivals": arrivals}, "arrivals"))
    assert_allclose(queue.arrivals.D0, [[-2.1, 0.1], [1, -61]])


@pytest.mark.parametrize(
    ("value", "dimension", "unit", "text"),
    [
        (0.32236, "time", "s", "322 ms"),
        (0.99996, "time", "s", "1 s"),
        (1.5, "time", "min", "90 s"),
        (4, "time", "min", "4 min"),
        (0, "time", "h", "0 h"),
        (0.2, "rate", "ms", "200/s"),
        (0.1, "rate", "min", "6/h"),
        (0.8621, "share", None, "86.2%"),
        (0.99982, "share", None, "99.982%"),
        (0.32236, "time", None, "0.322"),
    ],
)
def test_a_value_is_shown_in_the_unit_that_reads_best_and_reads_back(value, dimension, unit, text):
    assert show(value, dimension, unit) == text
    assert evaluate(write(value, dimension, unit), {}, dimension, unit) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize("kind", [kind for kind, info in KINDS.items() if "continuous" in info.times])
def test_the_declared_dimensions_stretch_every_kind_by_one_factor(kind):
    before = read_process(template(kind), "continuous")
    after = read_process(Stretch(3, {}, None).process(template(kind)), "continuous")
    assert_allclose([after.moment(k) for k in (1, 2, 3)], [3**k * before.moment(k) for k in (1, 2, 3)], rtol=1e-10)


@pytest.mark.parametrize("key", ["figure1", "figure2", "mg1_lognormal", "worker_pool", "map_geo_c"])
def test_the_rate_and_the_mean_are_set_each_without_moving_the_other(key):
    for model in (smq.example(key), smq.example(key).replace()):
        rate, mean = model.arrival_rate, model.mean_service
        for values in {"arrival_rate": 0.7 * rate}, {"mean_service": 1.1 * mean}:
            if values.keys() <= model.variables.keys():
                moved = smq.from_dict(model.with_values(**values).to_dict())
                wanted = {"arrival_rate": rate, "mean_service": mean} | values
                assert {name: getattr(moved, name) for name in wanted} == pytest.approx(wanted, rel=1e-12)
                assert moved.parameters == model.parameters
                assert moved.load_key not in moved.to_dict()
            else:
                assert model.slotted


def test_a_rescaled_file_keeps_its_kinds_and_units_and_releases_its_load():
    held = smq.from_dict(CALLS | {"load": "40%"})
    assert held.holding_traffic().to_dict() == {"format": 1, **CALLS, "arrivals": {"kind": "poisson", "rate": "150/h"}}
    assert held.with_values(mean_service="5 min").to_dict()["service"] == {"kind": "duration", "mean": "300 s"}
    assert held.with_values(mean_service="5 min", load=0.5).arrival_rate == pytest.approx(2.5)
    with pytest.raises(smq.ModelError, match="give one of them"):
        held.with_values(arrival_rate=1, load=0.5)
