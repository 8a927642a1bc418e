"""Bad input gets a ModelError with the field's path, and nothing else ever comes out of the parsers."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smq_core as smq
from smq_core.models.file.expressions import evaluate
from smq_core.models.file.files import parse_model
from smq_core.models.file.schema import KINDS, template
from smq_core.solvers import solve_quietly

POISSON, FAST = {"kind": "exponential", "rate": 1}, {"kind": "exponential", "rate": 4}
MM1 = {"arrivals": POISSON, "service": FAST}
SLOTTED = {"time": "discrete", "arrivals": {"kind": "geometric", "p": 0.1}, "service": {"kind": "geometric", "p": 0.5}}
KERNEL = {"kind": "map", "D0": [[-1]], "D1": [[1]]}


def served(**service):
    return {**MM1, "service": service}


def arriving(**arrivals):
    return {**MM1, "arrivals": arrivals}


def alternating(law):
    return {"kind": "markov_renewal", "terms": [{"weights": [[0, 1], [1, 0]], "distribution": law}]}


BAD = [
    ({"arrivals": POISSON}, "service", "missing"),
    ({}, "model", "describes no queue"),
    ({**MM1, "qbd": {"B": [[1]], "L": [[-2]], "F": [[1]], "L0": [[-1]]}}, "model", "both"),
    ({**MM1, "format": 2}, "format", "upgrade"),
    ({**MM1, "time": "slotted"}, "time", "discrete"),
    ({**MM1, "name": 3}, "name", "string"),
    ({**MM1, "load": 0}, "load", "above 0"),
    ({**MM1, "servers": True}, "servers", "not a number"),
    ({**MM1, "type_sets": {"a": [1]}}, "type_sets", "semi_markov"),
    ({**MM1, "type_names": ["a", "b"]}, "type_names", "2 names for 1"),
    ({**MM1, "parameters": {"pi": 3}}, "parameters.pi", "a name is"),
    ({**MM1, "parameters": {"r": {"value": 1, "maxx": 2}}}, "parameters.r.maxx", "did you mean 'max'"),
    ({**MM1, "parameters": {"r": {"value": 1, "min": 0, "scale": "log"}}}, "parameters.r.min", "positive"),
    ({**SLOTTED, "load": 0.5}, "load", "slotted_load"),
    ({**SLOTTED, "service": FAST}, "service.kind", "geometric"),
    ({**SLOTTED, "service": {"kind": "deterministic", "value": 1.5}}, "service.value", "whole"),
    ({**SLOTTED, "service": {"kind": "uniform", "low": 0, "high": 2}}, "service", "at least 1 slot"),
    (served(kind="Exponential", rate=2), "service.kind", "did you mean 'exponential'"),
    (served(kind="exponential", mean=2), "service.mean", "duration"),
    (served(kind="exponential", rate=2, servers=4), "service.servers", "top level"),
    (served(kind="fixed", rate=2), "service.kind", "did you mean 'deterministic'"),
    (served(kind="exponential", rate="1/0"), "service.rate", "divides by zero"),
    (served(kind="exponential", rate="2*mu"), "service.rate", "'mu'"),
    (served(kind="exponential", rate=-1), "service.rate", "positive"),
    (served(kind="erlang", shape=2.5, rate=9), "service.shape", "whole"),
    (served(kind="uniform", low=2, high=1), "service.high", "swap"),
    (served(kind="deterministic", value=0), "service", "no time"),
    (served(kind="pmf", values=[1, 2], probs=[0.5, 0.4]), "service.probs", "0.9"),
    (served(kind="coxian", rates=[5, 5], probs=[1, 1]), "service.probs", "but the last"),
    (served(kind="ph", alpha=[1, 0], S=[[-1, 1], [1, -1]]), "service.S", "never ends"),
    (served(kind="ph", alpha=[1, 0], S=[[-1, 2], [0, -9]]), "service.S", "row 1"),
    (served(kind="me", v=[1], T=[[2]], h=[2]), "service.T", "eigenvalue"),
    (served(kind="me", v=[1], T=[[-4]], h=[2]), "service", "total probability is 0.5"),
    (served(kind="me", v=[1], T=[[-4]], h=[5], d=-0.25), "service", "signed"),
    (served(kind="bmap", D0=[[-9]], D=[[[9]]]), "service.kind", "cannot describe the service"),
    ({**MM1, "service": [{"kind": "erlang", "shape": 2, "rate": [1]}]}, "service[1].rate", "not a number"),
    (arriving(kind="map", D0=[[-1, 0], [1]], D1=[[1]]), "arrivals.D0", "row 2 has 1"),
    (arriving(kind="map", D0=[[-1, "x+"], [1, -1]], D1=[[1]]), "arrivals.D0", "row 1, column 2"),
    (arriving(kind="map", D0=[[-1, 1], [1, -1]], D1=[[0, 0], [0, 0]]), "arrivals.D0", "no event"),
    (arriving(kind="map", D0=[[-1e-9]], D1=[[1.001e-9]]), "arrivals.D0", "adds up to"),
    (arriving(kind="mmap", D0=[[-1]], D=[[[2]], [[-1]]]), "arrivals.D[2]", "0 or more"),
    (arriving(kind="mmap", D0=[[-1]], D=[[[1]], [["1/0"]]]), "arrivals.D[2]", "row 1, column 1"),
    (arriving(kind="rap", D0=[[-1, 0], [0, -4]], D1=[[-0.5, 1.5], [4, 0]]), "arrivals", "two intervals in a row"),
    (arriving(kind="bursty", rate=1, scv=2, correlation=0.3), "arrivals.correlation", "below 0.25"),
    (arriving(kind="mix", arrivals={"kind": "erlang"}, shares=[1]), "arrivals.arrivals.shape", "missing"),
    (arriving(kind="merge", streams=[POISSON, template("uniform")]), "arrivals.streams[2]", "Markovian"),
    (arriving(**alternating(KERNEL)), "arrivals.terms[1].distribution.kind", "give a distribution"),
    ({"arrivals": alternating(POISSON), "service": alternating(FAST)}, "service", "in step"),
    ({"semi_markov": {"S": [[-2, 0], [0, -2]], "kernel": KERNEL}}, "semi_markov.kernel", "order"),
    ({"semi_markov": {"S": [[-2]], "kernal": KERNEL}}, "semi_markov.kernal", "did you mean 'kernel'"),
    ({"semi_markov": {"S": [[-2]], "kernel": KERNEL}, "type_sets": {"a": [2]}}, "type_sets.a", "no phase 2"),
    ({"semi_markov": {"S": [[-2]], "kernel": KERNEL}, "servers": 2}, "servers", "remove it"),
    ({"qbd": {"B": [[2]], "L": [[-3]], "F": [[1]], "L0": [[-2]]}}, "qbd.L0", "L0 + F"),
]


@pytest.mark.parametrize(("document", "field", "words"), BAD, ids=[f"{field}: {words}" for _, field, words in BAD])
def test_the_error_names_the_field_and_the_fault(document, field, words):
    with pytest.raises(smq.ModelError) as refusal:
        smq.from_dict(document)
    assert refusal.value.field == field
    assert words in str(refusal.value)


def test_a_density_that_only_just_dips_is_refused_and_one_that_touches_zero_is_not():
    def wavy(depth):
        """The density is a multiple of exp(-x) (1 - depth cos 3x)."""
        v = np.array([1, -depth, 0]) / (1 - depth / 10)
        return smq.MatrixExponential(v, [[-1, 0, 0], [0, -1, 3], [0, -3, -1]], [1, 1, 0])

    assert wavy(1).mean > 0
    with pytest.raises(smq.ModelError, match="negative"):
        wavy(1.0001)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"load": 0.5, "load": 0.9}', "twice"),
        ('{"load": 0.5,}', "not valid JSON.*line 1"),
        ("load = ", "not valid TOML"),
        ("", "empty"),
        ("// mine\n{}", "starts with //"),
        ("[[1, 2]]", "a list"),
        ('{"a":' + "[" * 200_000 + "]" * 200_000 + "}", "nested"),
        ("a = " + "[" * 200_000 + "]" * 200_000, "nested"),
    ],
    ids=range(8),
)
def test_a_broken_file_says_what_is_wrong(text, words):
    with pytest.raises(smq.ModelError, match=words):
        parse_model(text.encode())


HUGE = {"kind": "duration", "mean": 1e-6, "scv": 1 / 2900.5}
TOO_BIG = {
    "stages": served(kind="erlang", shape=10**9, rate=1e10),
    "servers": {**MM1, "servers": 10**12},
    "tower": served(kind="exponential", rate="9^9^9^9"),
    "brackets": served(kind="exponential", rate="(" * 200_000 + "1" + ")" * 200_000),
    "nesting": {**MM1, "load": json.loads("[" * 500 + "]" * 500)},
    "product": {
        "arrivals": {"kind": "on_off", "rate": 1, "mean_on": 1, "mean_off": 1, "sources": 99},
        "service": {"kind": "erlang", "shape": 2000, "rate": 1e6},
    },
    "streams": arriving(kind="merge", streams=[template("mmpp")] * 40),
    "sources": arriving(kind="on_off", rate=1, mean_on=1, mean_off=1, sources=10**9),
    "variability": served(kind="duration", mean=0.1, scv=1e-12),
    "many laws": {"arrivals": {"kind": "mix", "arrivals": POISSON, "shares": [0.001] * 1000}, "service": [HUGE] * 1000},
    "slots": {
        **SLOTTED,
        "arrivals": {"kind": "geometric", "p": 1e-13},
        "service": {"kind": "deterministic", "value": 10**12},
    },
    "table": {**SLOTTED, "arrivals": {"kind": "uniform", "low": 1, "high": 10**12}},
    "type": arriving(kind="markov_renewal", terms=[{"weights": [[1]], "distribution": POISSON, "type": 10**9}]),
    "bays": {"arrivals": POISSON, "service": {"kind": "deterministic", "value": 1}, "servers": 99_999},
}


@pytest.mark.parametrize("name", TOO_BIG)
def test_what_is_too_big_is_refused_before_it_is_allocated(name):
    tracemalloc.start()
    try:
        with pytest.raises(smq.ModelError, match=r"limit|too large"):
            smq.solve(smq.from_dict(TOO_BIG[name]))
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_python_callers_can_move_a_limit_for_a_block():
    with smq.limits(order=4000):
        assert smq.Erlang(3500, 1).mean == 3500
    with pytest.raises(smq.ModelError, match=r"smq\.limits\(order="):
        smq.Erlang(3500, 1)
    with smq.limits(file_bytes=5), pytest.raises(smq.ModelError, match="size of the file"):
        smq.example("mm1")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1/4*2", 0.5),
        ("007 + .5e1", 12),
        ("log(exp(sqrt(r)))", 3),
        ("\u22121", -1),
    ],
)
def test_arithmetic_follows_the_usual_rules(text, value):
    assert evaluate(text, {"r": 9}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text", ["r.real", "r[0]", "r(1)", "2 r", "1,5", "7 // 2", "exp", "exp()", "()", "(-1)^0.5", "1e999"]
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(smq.ModelError):
        evaluate(text, {"r": 9})


fuzz = settings(max_examples=300, derandomize=True, deadline=None)
ODD_NUMBERS = st.sampled_from([0, 1, -1, 2, 0.5, 1e-300, 1e-30, 1e30, 1e300, 10**400, float("nan"), float("inf")])
JUNK = st.recursive(
    st.none() | st.booleans() | ODD_NUMBERS | st.sampled_from([*KINDS, "", "1/3", "r", "discrete"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["kind", "value", "x"]), inner),
    max_leaves=5,
)
STARTS = [smq.example(key).to_dict() for key in ("figure1", "figure2", "qbd_setup", "slotted_mmap_sm_1", "map_d_c")]
STARTS += [
    {**(SLOTTED if time == "discrete" else MM1), role: template(kind, time)}
    for kind, info in KINDS.items()
    for time in info.times
    for role in set(info.roles) & {"arrivals", "service"}
]
STARTS.sort(key=json.dumps)


@fuzz
@given(st.text("0123456789.e+-*/^() rpixlogsqt,_\n") | st.text(max_size=8))
def test_any_text_is_a_finite_number_or_a_model_error(text):
    try:
        value = evaluate(text, {"r": 2})
    except smq.ModelError as error:
        assert error.fault
    else:
        assert np.isfinite(value)


@fuzz
@given(st.binary(max_size=40) | st.text('{}[]":,=a1 \n\\', max_size=30).map(str.encode))
def test_any_bytes_are_a_model_or_a_model_error(data):
    with pytest.raises(smq.ModelError):
        smq.from_dict(parse_model(data))


def slots(value):
    """Every (container, key) in a document."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(item, dict | list):
            yield from slots(item)


@settings(fuzz, max_examples=1000)
@given(st.sampled_from(STARTS), st.data())
def test_any_change_to_a_model_gives_a_solution_or_a_model_error(start, data):
    document = json.loads(json.dumps(start))
    container, key = data.draw(st.sampled_from(list(slots(document))))
    container[key] = data.draw(ODD_NUMBERS | JUNK)
    try:
        model = smq.from_dict(document)
        solution = solve_quietly(model)
    except smq.ModelError as error:
        assert error.fault
    else:
        assert 0 < model.load < 1
        assert solution.sojourn_time().mean() > 0
