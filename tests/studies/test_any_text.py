"""Whatever is typed as a metric, a target or a number with a unit is read, or refused in words."""

from contextlib import suppress

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import smq_core as smq
from smq_core.studies.metrics import read_metric
from smq_core.studies.targets import read_target

POOL = smq.Queue(smq.Mix(smq.Poisson(1), [0.5, 0.5]), smq.Exponential(1), 2, capacity=5, time_unit="s")
SOLUTIONS = [smq.solve(queue) for queue in (POOL, smq.example("qbd_setup"), smq.example("slotted_ph_ph_1"))]
fuzz = settings(max_examples=200, derandomize=True, deadline=None)

WORDS = "0 1 2 99 .5 1e400 1e-400 nan inf - + * / ^ ( ) % , s ms min h per sqrt log ² ٣ µs : e _"
numbers = st.lists(st.sampled_from([*WORDS.split(), " ", "20 s", "80%"]), max_size=4).map("".join)
measures = st.sampled_from(
    ["waiting_time", "queue_length", "service_level", "loss_probability", "occupancy", "wait", ""]
)
picks = st.just("") | numbers.map("[{}]".format)
statistics = st.sampled_from(["", ".mean", ".std"]) | st.tuples(
    st.sampled_from(["({})", ".sf({})", ".p{}", "p{}", ".moment({})", ".ppf({})", ".pmf({})"]), numbers
).map(lambda parts: parts[0].format(parts[1]))
metrics = st.tuples(measures, picks, statistics).map("".join) | st.text(max_size=12)
targets = st.tuples(metrics | numbers, st.sampled_from([" <= ", ">=", "<", " in ", " under ", "="]), numbers).map(
    "".join
)


@fuzz
@given(metrics, st.sampled_from(SOLUTIONS))
def test_any_metric_is_a_number_or_a_model_error(text, solution):
    with suppress(smq.ModelError):
        assert not np.isnan(read_metric(text, solution.model).of(solution))


@fuzz
@given(targets, st.sampled_from(SOLUTIONS))
def test_any_target_has_words_or_is_a_model_error(text, solution):
    with suppress(smq.ModelError):
        assert read_target(text, solution.model).words(solution.model)


@fuzz
@given(numbers, st.sampled_from(["time", "rate", "number"]), st.sampled_from(SOLUTIONS))
def test_any_amount_is_finite_or_a_model_error(text, dimension, solution):
    with suppress(smq.ModelError):
        assert np.isfinite(solution.model.read_number(text, dimension, "field"))
