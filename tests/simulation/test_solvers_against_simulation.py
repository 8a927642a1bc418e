"""Holds every family of solvers against the simulator, which shares none of their mathematics."""

import numpy as np
import pytest

import smq_core as smq
from tests.studies.queues import exponential


def term(weights, distribution, type=1):
    return {"weights": weights, "distribution": distribution, "type": type}


def renewal(*terms):
    return {"kind": "markov_renewal", "terms": list(terms)}


def constant(value):
    return {"kind": "deterministic", "value": value}


def geometric(p):
    return {"kind": "geometric", "p": p}


def uniform(low, high):
    return {"kind": "uniform", "low": low, "high": high}


MAP = {"kind": "map", "D0": [[-2.4, 0.2], [0.1, -0.6]], "D1": [[2, 0.2], [0.1, 0.4]]}
MMAP = {"kind": "mmap", "D0": MAP["D0"], "D": [[[2, 0], [0.1, 0]], [[0, 0.2], [0, 0.4]]]}
BMAP = MMAP | {"kind": "bmap"}
RAP = {"kind": "rap", "D0": [[-2.6, 0.4], [-0.1, -0.4]], "D1": [[1.9, 0.3], [0.2, 0.3]]}
ME = {"kind": "me", "v": [1.8, -1.8, 0], "T": [[-1, 0, 0], [0, -1, -1], [0, 1, -1]], "h": [1, 1, 0], "d": 0.1}
MRP_ME = {"kind": "mrp_me", "V": [[1], [0.4]], "T": [[-2]], "H": [[0.5, 1.5]], "D": [[0, 0], [0.6, 0]]}
PH = {"kind": "ph", "alpha": [0.7, 0.3], "S": [[-3, 1], [0.2, -1]]}
ERLANG = {"kind": "erlang", "shape": 3, "rate": 2}
TYPED_GAPS = renewal(term([[0.7, 0], [0.4, 0]], uniform(1, 5)), term([[0, 0.3], [0, 0.6]], constant(7), 2))
SLOTTED_MAP = {"kind": "map", "D0": [[0.5, 0.05], [0.05, 0.85]], "D1": [[0.4, 0.05], [0, 0.1]]}
SLOTTED_MMAP = {"kind": "mmap", "D0": SLOTTED_MAP["D0"], "D": [[[0.4, 0], [0, 0.02]], [[0, 0.05], [0, 0.08]]]}
SLOTTED_PH = {"kind": "ph", "alpha": [0.6, 0.4], "S": [[0.2, 0.3], [0, 0.5]]}
SLOTTED_SERVICE_MAP = {"kind": "map", "D0": [[0.1, 0], [0.1, 0.6]], "D1": [[0.8, 0.1], [0, 0.3]]}
SHARED_PHASE = [
    renewal(term([[0.8, 0.2], [0, 0]], constant(1)), term([[0, 0], [0.3, 0.7]], uniform(1, 4))),
    renewal(term([[0.8, 0], [0.3, 0]], geometric(0.5)), term([[0, 0.2], [0, 0.7]], constant(4))),
]
GENERAL_KERNEL = renewal(
    term([[0.6, 0.1], [0, 0]], {"kind": "lognormal", "mu": 0, "sigma": 0.6}),
    term([[0, 0.3], [0.2, 0]], {"kind": "weibull", "shape": 1.5, "scale": 2}),
    term([[0, 0], [0.1, 0.7]], {"kind": "gamma", "shape": 2.5, "rate": 1}),
)


def continuous(arrivals, service, servers=1):
    return {"arrivals": arrivals, "service": service, "servers": servers, "load": 0.6}


def slotted(arrivals, service, servers=1):
    return {"arrivals": arrivals, "service": service, "servers": servers, "time": "discrete"}


FAMILIES = {
    "MAP/MAP/1": continuous(MAP, MAP),
    "PH/PH/1": continuous(PH, ERLANG),
    "PH/MAP/1": continuous(ERLANG, MAP),
    "MMAP[K]/PH[K]/1": continuous(MMAP, [PH, ERLANG]),
    "MMAP[K]/MAP/1": continuous(MMAP, MAP),
    "SM[K]/PH[K]/1": continuous(TYPED_GAPS, [PH, ERLANG]),
    "SM/MAP/1": continuous(GENERAL_KERNEL, MAP),
    "RAP/RAP/1": continuous(RAP, RAP),
    "ME/ME/1": continuous(ME, ME),
    "D/ME/1": continuous(constant(1), ME),
    "MRP-ME/MRP-ME/1": continuous(MRP_ME, MRP_ME),
    "BMAP/PH/1": continuous(BMAP, PH),
    "MAP/M/c": continuous(MAP, exponential(1), 3),
    "MAP/D/c": continuous(MAP, constant(1.5), 3),
    "M/D/1": continuous(exponential(1), constant(0.7)),
    "M/gamma/1": continuous(exponential(1), {"kind": "gamma", "shape": 0.6, "rate": 1}),
    "M/uniform/1": continuous(exponential(1), uniform(0.5, 2)),
    "M/lognormal/1": continuous(exponential(1), {"kind": "lognormal", "mu": 0, "sigma": 0.7}),
    "M/Weibull/1": continuous(exponential(1), {"kind": "weibull", "shape": 0.8, "scale": 1}),
    "M/pmf/1": continuous(exponential(1), {"kind": "pmf", "values": [0.5, 3], "probs": [0.8, 0.2]}),
    "bursty mix": continuous(
        {"kind": "mix", "shares": [0.3, 0.7], "arrivals": {"kind": "bursty", "rate": 1, "scv": 3, "correlation": 0.2}},
        [{"kind": "duration", "mean": 2, "scv": 0.3}, {"kind": "duration", "mean": 1, "scv": 2}],
    ),
    "merged sources": continuous(
        {"kind": "merge", "streams": [{"kind": "on_off", "rate": 2, "mean_on": 1, "mean_off": 3, "sources": 2}, PH]},
        [exponential(2), ERLANG],
    ),
    "general kernel": {"semi_markov": {"S": PH["S"], "kernel": GENERAL_KERNEL}, "load": 0.6},
    "Markovian kernel": {"semi_markov": {"S": PH["S"], "kernel": MAP}, "load": 0.6},
    "QBD": {
        "qbd": {
            "B": [[2, 0.5], [0, 0.6]],
            "L": [[-3.7, 0.2], [0.7, -1.8]],
            "F": [[1, 0], [0.2, 0.3]],
            "L0": [[-3, 2], [0, -0.5]],
        }
    },
    "QBD with a phase for the empty queue only": {
        "qbd": {"B": [[0, 0], [0, 1]], "L": [[0, 0], [0, -1.5]], "F": [[0, 0], [0, 0.5]], "L0": [[-1, 1], [1, -1.5]]}
    },
    "slotted MAP/MAP/1": slotted(SLOTTED_MAP, SLOTTED_SERVICE_MAP),
    "slotted PH/PH/1": slotted(uniform(1, 7), SLOTTED_PH),
    "slotted MMAP[K]/PH[K]/1": slotted(SLOTTED_MMAP, [SLOTTED_PH, constant(3)]),
    "slotted SM[K]/PH[K]/1": slotted(TYPED_GAPS, [SLOTTED_PH, geometric(0.3)]),
    "slotted MMAP[K]/SM[K]/1": slotted(SLOTTED_MMAP, SHARED_PHASE),
    "slotted MAP/Geo/c": slotted(SLOTTED_MAP, geometric(0.12), 3),
    "MMAP[K]/PH[K]/c": continuous(MMAP, [PH, ERLANG], 3),
    "SM[K]/PH[K]/c": continuous(TYPED_GAPS, [PH, exponential(1)], 3),
    "SM/M/c with mass at zero": continuous(
        renewal(term([[0.3]], constant(0)), term([[0.7]], uniform(0, 2))), exponential(1), 4
    ),
    "MMAP[K]/D/c": continuous(MMAP, constant(1.5), 3),
    "BMAP/D/c": continuous(BMAP, constant(1.5), 3),
    "slotted MMAP[K]/D/c": slotted(SLOTTED_MMAP, constant(7), 3),
    "MMAP[K]/PH[K]/c/N": continuous(MMAP, [PH, ERLANG], 2) | {"waiting_room": 4, "load": 1.2},
    "BMAP/PH/c/N": continuous(BMAP, PH, 2) | {"capacity": 5},
    "MAP/MAP/1/N": continuous(MAP, MAP) | {"capacity": 3},
    "M/G/1/N with types": continuous({"kind": "mmap", "D0": [[-3]], "D": [[[1]], [[2]]]}, [constant(3), uniform(0, 2)])
    | {"capacity": 4, "load": 1.5},
    "M/G/c/c": continuous(exponential(1), {"kind": "weibull", "shape": 0.8, "scale": 1}, 5) | {"capacity": 5},
    "slotted MMAP[K]/PH[K]/c/N": slotted(SLOTTED_MMAP, [constant(8), SLOTTED_PH], 2) | {"capacity": 4},
    "slotted MAP/MAP/1/N": slotted(SLOTTED_MAP, SLOTTED_SERVICE_MAP) | {"capacity": 2},
    "slotted Markovian kernel": {"semi_markov": {"S": SLOTTED_PH["S"], "kernel": SLOTTED_MAP}, "time": "discrete"},
}


def assert_agree(model, customers):
    solution, simulation = smq.solve(model), smq.simulate(model, customers, confidence=1 - 1e-5)
    several = len(model.type_names) > 1
    selections = [None, *([k + 1] for k in np.flatnonzero(several & (model.type_shares > 0.01))[:4])]
    for types in selections:
        assert simulation.throughput(types).value == pytest.approx(solution.throughput(types), rel=0.05)
        assert (
            simulation.loss_probability(types).covers(solution.loss_probability(types))
            or "capacity" not in model.features
        )
        if "waiting_time" in solution.measures:
            assert simulation.service_level([0], types).covers(solution.service_level([0], types)).all()
    assert simulation.utilization.covers(solution.utilization)
    for measure in *solution.measures, *["line_length"] * ("qbd" in model.to_dict() or bool(model.features)):
        for types in selections:
            exact, simulated = (getattr(each, measure)(types=types) for each in (solution, simulation))
            x = np.append(0, exact.isf(exact.sf(0) * np.array([0.5, 0.1])))
            x = x[(exact.sf(x) > 0.002) & (exact.sf(x) < 0.998)]
            for estimate, value in ((simulated.mean(), exact.mean()), (simulated.sf(x), exact.sf(x))):
                assert np.all(estimate.covers(value)), f"{measure} of {types}: {estimate!r} misses {value}"
    return simulation


@pytest.mark.filterwarnings("error::smq_core.AccuracyWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_agrees_with_simulation(family):
    mean = assert_agree(smq.from_dict(FAMILIES[family]), 300_000).queue_length().mean()
    assert mean.half_width < 0.15 * mean.value


@pytest.mark.parametrize("key", ["figure1", "figure2", "section3_2", "section4_2"])
def test_the_papers_examples_agree_with_simulation(key):
    assert_agree(smq.example(key), 1_000_000)


def test_a_set_of_end_phases_agrees_given_a_busy_server():
    model = smq.from_dict(FAMILIES["general kernel"])
    selection, n = {"phases": [2], "given_busy": True}, np.arange(4)
    simulated = smq.simulate(model, 300_000, confidence=0.9999).queue_length(**selection)
    assert simulated.pmf(n).covers(smq.solve(model).queue_length(**selection).pmf(n)).all()


def test_a_shared_service_phase_moves_on_only_with_those_who_are_served():
    """With equal laws under other names the types cannot matter, so one process for all is the yardstick."""
    one = renewal(term([[0.9, 0.1], [0, 0]], constant(1)), term([[0, 0], [0.3, 0.7]], constant(6)))
    same = renewal(term([[0.9, 0.1], [0, 0]], uniform(1, 1)), *[term([[0, 0], [0.15, 0.35]], constant(6))] * 2)
    exact = smq.solve(smq.from_dict(slotted(SLOTTED_MMAP, one) | {"capacity": 2}))
    simulation = smq.simulate(
        smq.from_dict(slotted(SLOTTED_MMAP, [one, same]) | {"capacity": 2}), 300_000, confidence=0.9999
    )
    assert simulation.loss_probability(2).covers(exact.loss_probability(2))
    assert simulation.sojourn_time(1, given_busy=True).mean().covers(exact.sojourn_time(1, given_busy=True).mean())


def test_a_sample_path_marks_the_lost():
    path = smq.sample_path(smq.Queue(smq.Deterministic(1), smq.Deterministic(3), capacity=2), 8)
    assert "".join(outcome[0] for outcome in path["outcome"]) == "sslsllsl"
    assert path["waiting_time"].fillna(-1).tolist() == [0, 2, -1, 3, -1, -1, 3, -1]
    assert smq.queue_over_time(path).max() == 2
