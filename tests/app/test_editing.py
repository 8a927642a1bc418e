"""The model editor without its widgets."""

import copy
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import smq_core as smq
from app.editing import structure, types
from app.editing.kinds import with_kind
from app.editing.means import mean_text
from app.editing.paths import get, put
from app.editing.process_form import kinds_for
from app.editing.sections import SECTIONS, all_controls, unread_text
from app.editing.variables import variables, with_value
from app.sidebar.form import Form
from app.sidebar.picker import about, picker
from app.sidebar.sliders import Sliders
from app.state.workbench import Workbench
from app.status import status
from app.tabs.file import FileTab
from smq_core.models.file.schema import KINDS, template
from tests.app.strategies import json_values

BLANK = structure.blank_document()
TYPED = ("number", "integer", "vector", "matrix")


def controls(document):
    return list(all_controls(document))


def press(document, label):
    return next(control for control in controls(document) if control.label == label).apply(document, None)


def paths_in(node, path=()):
    """Yield the path of every key and list item, but not of the entries of a vector or matrix."""
    nested = isinstance(node, list) and (isinstance(node[0], dict) or np.ndim(np.array(node, dtype=object)) == 3)
    for step in node if isinstance(node, dict) else range(len(node)) if nested else ():
        yield (*path, step)
        yield from paths_in(node[step], (*path, step))


@pytest.mark.parametrize(("kind", "time"), [(kind, time) for kind, info in KINDS.items() for time in info.times])
def test_every_kind_can_be_chosen_and_all_its_fields_edited(kind, time):
    role = "arrivals" if "arrivals" in KINDS[kind].roles else "service"
    assert kind in kinds_for(role, time).values()
    document = with_kind(structure.with_time(BLANK, time), (role,), kind)
    smq.from_dict(document)
    shown = {control.path for control in controls(document)}
    wanted = {path for path in paths_in(document[role], (role,)) if not isinstance(get(document, path), dict | list)}
    assert wanted <= shown
    assert all(any(path[:2] == (role, info.name) for path in shown) for info in KINDS[kind].fields)


@pytest.mark.parametrize("key", smq.examples())
def test_retyping_every_field_of_an_example_changes_nothing(key):
    model = smq.example(key)
    document = model.to_dict()
    for control in controls(document):
        if control.shape in TYPED:
            document = control.apply(document, control.read(control.text(), model.parameters))
    retyped = smq.from_dict(document)
    assert_allclose([retyped.load, *retyped.load_shares], [model.load, *model.load_shares], rtol=1e-13)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize("form", structure.FORMS.values())
def test_every_starting_point_solves(form, time):
    assert 0 < smq.solve(smq.from_dict(structure.with_form(BLANK | {"time": time}, form))).load < 1


@pytest.mark.parametrize("kind", ["bursty", "mix", "mmap", "markov_renewal"])
def test_adding_and_removing_types_keeps_the_arrival_rate(kind):
    document = with_value(put(BLANK, ("arrivals",), template(kind)), "load", None)
    before = smq.from_dict(document)
    added = types.with_type_name(types.with_type(document), types.type_count(document), "new")
    model = smq.from_dict(added)
    assert model.type_names[-1] == "new"
    assert_allclose(model.type_shares, [*before.type_shares[:-1], *[before.type_shares[-1] / 2] * 2])
    assert len(added["service"]) == len(model.type_names)
    removed = smq.from_dict(types.without_type(added, 0))
    assert removed.type_names == model.type_names[1:]
    assert_allclose([model.arrival_rate, removed.arrival_rate], before.arrival_rate)


def test_a_stream_of_a_merge_comes_and_goes_with_its_type():
    document = with_value(with_kind(BLANK, ("arrivals",), "merge"), "load", None)
    assert smq.from_dict(types.with_type(document)).arrival_rate == pytest.approx(3 * 0.4)
    assert smq.from_dict(types.without_type(document, 1)).arrival_rate == pytest.approx(0.4)


def test_a_semi_markov_queue_gets_types_from_its_phases():
    document = types.with_type_set(structure.with_form(BLANK, "semi_markov"))
    assert smq.from_dict(document).type_phases == ((1,), (2,))


def test_a_parameter_is_renamed_and_removed_in_every_expression():
    document = put(structure.with_parameter(BLANK), ("service", "mean"), "2*p1 + exp(p1) - exp(p1)")
    renamed = structure.with_parameter_name(with_value(document, "p1", 3), "p1", "e")
    assert renamed["service"]["mean"] == "2*e + exp(e) - exp(e)"
    assert smq.from_dict(structure.without_parameter(renamed, "e")).service.mean == pytest.approx(6)
    for name in ("load", "2x", "a b"):
        with pytest.raises(smq.ModelError):
            structure.with_parameter_name(renamed, "e", name)


def test_balancing_mends_a_nested_process():
    broken = {"kind": "map", "D0": [[0, 1], [2, 0]], "D1": [[3, 0], [0, 1]]}
    document = press(types.with_type(put(BLANK, ("arrivals",), broken)), "Balance the diagonal")
    assert document["arrivals"]["arrivals"]["D0"] == [[-4, 1], [2, -3]]


def test_the_mean_of_an_input_is_not_its_rate():
    document = put(BLANK, ("service",), {"kind": "erlang", "shape": 2, "rate": 8})
    assert mean_text(document, ("service",), "service") == "Mean 0.25, rate 4"


def test_text_that_is_no_matrix_stays_in_the_document_and_is_reported():
    document = with_kind(BLANK, ("arrivals",), "map")
    control = next(control for control in controls(document) if control.field == "arrivals.D0")
    document = control.apply(document, control.read("1 2\n3"))
    assert document["arrivals"]["D0"] == "1 2\n3"
    assert str(unread_text(document)).startswith("arrivals.D0: row 2 has 1 entry")


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.data())
def test_the_editor_copes_with_any_json_in_any_place(data):
    key = data.draw(st.sampled_from(["figure1", "figure2", "bursty"]))
    start = smq.example(key).to_dict()
    document = put(start, data.draw(st.sampled_from(list(paths_in(start)))), data.draw(json_values))
    untouched = copy.deepcopy(document)
    assert all(variable.low < variable.high for variable in variables(document, None))
    for control in controls(document):
        control.text()
        with suppress(smq.ModelError):
            if control.shape in ("button", "icon", "flag"):
                controls(control.apply(document, True))
    assert repr(document) == repr(untouched)


@pytest.fixture(scope="module")
def editor():
    bench = Workbench()
    picker(bench), about(bench), Sliders(bench), status(bench)
    return bench, [FileTab(bench), *(Form(bench, section.rows) for section in SECTIONS.values())]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.data())
def test_the_widgets_cope_with_any_json_in_any_place(editor, data):
    bench, parts = editor
    start = smq.example("bursty").to_dict() | {"load": 0.5, "time_unit": "s"}
    bench.revise(put(start, data.draw(st.sampled_from(list(paths_in(start)))), data.draw(json_values)))
    for part in parts:
        part.refresh()
    assert "computation failed" not in str(bench.error)


@pytest.mark.parametrize(
    ("role", "kind"),
    [(role, kind) for role in ("arrivals", "service") for kind in kinds_for(role, "continuous").values()],
)
def test_another_kind_keeps_the_load(role, kind):
    document = smq.Queue(smq.Exponential(0.21), smq.Erlang(3, 1)).to_dict()
    changed = with_kind(document, (role,), kind)
    assert changed[role]["kind"] == kind
    assert smq.from_dict(changed).load == pytest.approx(0.63, rel=2e-3)


def test_the_mean_gap_of_figure_2_allows_for_the_phase_changes_during_a_service():
    assert mean_text(smq.example("figure2").to_dict(), ("semi_markov", "kernel"), "kernel").startswith("Mean gap 20.16")
