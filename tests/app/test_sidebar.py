"""The sidebar and the line of errors, used as a person would but without a browser. What was typed last wins."""

import math

import panel as pn
import pytest
from bokeh.document import Document
from hypothesis import given, settings
from hypothesis import strategies as st

import smq_core as smq
from app.editing.paths import put
from app.editing.sections import SECTIONS
from app.page import page_of
from app.state.link import Snapshot
from app.state.workbench import Workbench
from app.tabs import GROUPS
from tests.app.models import GG1, MM1
from tests.app.reading import buttons, control, press, text_of
from tests.studies.queues import erlang_c

# As the call centre was saved by the first release.
LOCKED = {
    "load": 0.85,
    "arrivals": {"kind": "exponential", "rate": 1.7},
    "service": {"kind": "exponential", "rate": "1/3"},
    "servers": 6,
}


class User:
    def __init__(self):
        self.bench = Workbench()
        self.page = page_of(self.bench)
        self.sidebar, self.main = pn.Column(*self.page.sidebar), self.page.main[0]
        self.status = self.main[1]

    def open(self, document, **state):
        self.bench.restore(Snapshot(document=document, **{"sections": tuple(SECTIONS)} | state))

    def type(self, label, text):
        control(self.sidebar, label).value = text

    def sees(self, label):
        return control(self.sidebar, label).value


@pytest.fixture(scope="module")
def user():
    return User()


@pytest.mark.parametrize("order", [1, -1])
def test_a_typed_rate_and_mean_win_over_a_files_load_and_more_servers_bring_no_more_calls(user, order):
    user.open(LOCKED)
    for label, text in [("Arrival rate", "300/60"), ("Service rate", "1/4")][::order]:
        user.type(label, text)
    assert "work for 20 servers, and there are 6" in text_of(user.status)
    press(user.status, "Use 21 servers")
    user.type("Servers value", "26")
    assert (user.bench.model.arrival_rate, user.bench.error) == (pytest.approx(5), None)
    assert user.bench.result.solution.waiting_time().sf(0) == pytest.approx(erlang_c(20, 26))


def test_the_box_of_a_rate_shows_the_traffic_that_the_load_slider_left(user):
    user.open(smq.example("mmc").to_dict())
    user.type("Load value", "50%")
    assert "the rate in use is 60/h" in text_of(user.sidebar)
    user.type("Mean time", "4 min")
    assert (user.sees("Arrival rate"), user.sees("Load value")) == ("60/h", "0.666667")
    user.type("Load value", "0.2")
    press(user.sidebar, "Use the written rates")
    assert user.sees("Load value") == "0.666667"


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    st.sampled_from(["figure1", "bursty", "map_m_c", "support_desk", "map_geo_c", "mg1_lognormal"]),
    st.floats(0.1, 0.6),
    st.integers(1, 12),
)
def test_servers_never_change_the_traffic(key, load, servers):
    bench = Workbench()
    bench.worker.submit = lambda *_, **__: None  # only the document matters here
    bench.load_example(key)
    bench.set_value("load", load)
    rate = smq.from_dict(bench.document).arrival_rate
    bench.set_value("servers", servers)
    assert smq.from_dict(bench.document).arrival_rate == pytest.approx(rate, rel=1e-9)


def test_a_parameter_releases_the_load_if_it_is_a_rate_and_keeps_it_if_it_only_shapes_the_arrivals(user):
    user.open(put(LOCKED, ("arrivals", "rate"), "calls") | {"parameters": {"calls": 1.7}})
    user.type("calls value", "1")
    assert user.bench.model.load == pytest.approx(0.5)
    user.open(smq.example("bursty").to_dict() | {"load": 0.4})
    user.type("scv value", "9")
    user.type("Clumping", "0.1")
    assert user.bench.model.load == 0.4


def test_matrices_typed_by_way_of_an_invalid_model_are_taken_as_written(user):
    user.open(smq.example("figure1").to_dict() | {"load": 0.3})
    user.type("D1", "0 0; 0 0")
    assert text_of(user.status).startswith("Arrivals, D0: row 1")
    press(user.status, "Balance the diagonal")
    share = (6 / 700) / (4 / 500 + 6 / 700)  # of the time in the first phase
    assert user.bench.model.arrival_rate == pytest.approx(share / 10 + (1 - share) / 7)


def test_a_model_takes_the_first_unit_that_is_typed_and_every_field_takes_others(user):
    user.open(MM1)
    user.type("Arrival rate", "200/s")
    assert (user.sees("Time unit"), control(user.sidebar, "Service rate").label) == ("s", "Service rate, per s")
    control(user.sidebar, "How long each takes").value = "duration"
    user.type("Mean time", "4 ms")
    assert user.bench.result.solution.sojourn_time().mean() == pytest.approx(1 / (250 - 200))
    assert "Mean gap 5 ms, rate 200/s" in text_of(user.sidebar)
    user.type("Mean time", "4/s")
    assert "is a rate, but a time belongs here" in text_of(user.sidebar)
    assert user.sees("Mean time") == "4/s"


def test_a_slider_keeps_the_unit_of_its_parameter(user):
    user.open(smq.example("support_desk").to_dict())
    assert user.sees("outage value") == "30 min"
    user.type("outage value", "0.25 h")
    assert (user.sees("outage value"), user.bench.model.parameters["outage"].value) == ("15 min", 15)


def test_an_edited_example_loses_its_name_and_description_until_it_is_reset_or_picked_again(user):
    original = smq.example("mmc").to_dict()
    for go_back in (lambda: press(user.sidebar, "Reset"), lambda: user.type("Model", "mmc")):
        user.open(original, example="mmc")
        user.type("Load value", "0.5")
        assert user.bench.model.name == original["name"]
        user.type("Arrival rate", "50/h")
        assert (user.bench.model.name, user.bench.model.description) == ("Edited from M/M/c", "")
        go_back()
        assert user.bench.document == original


def test_exact_only_refuses_in_the_pages_own_words_with_a_button(user):
    user.open(GG1)
    press(user.status, "Exact only")
    assert "You asked for exact answers only" in text_of(user.status)
    assert not any(advice in text_of(user.status) for advice in ("--", "=True", "smq."))
    press(user.status, "Answer anyway")
    assert text_of(user.status).startswith("Approximate")


@pytest.mark.parametrize(
    "document",
    [
        MM1 | {"load": 1.5},
        put(MM1, ("service", "rate"), 0.5),
        put(MM1, ("service", "rate"), -1),
        put(smq.example("figure2").to_dict(), ("load",), 2),
        put(smq.example("qbd_setup").to_dict(), ("qbd", "B"), [[0.1, 0], [0, 0]]),
        MM1 | {"sevrers": 2},
    ],
)
def test_every_error_has_a_button_that_leads_to_an_answer(user, document):
    user.open(MM1, sections=())
    user.bench.edit(document)
    assert user.bench.error is not None
    press(user.status, list(buttons(user.status))[-1])
    assert (user.bench.error, buttons(user.status)) == (None, {})


def test_an_error_in_a_closed_section_can_be_shown(user):
    user.open(put(MM1, ("service", "rate"), -1), sections=())
    assert text_of(user.status).startswith("Service and servers, Service rate: ")
    press(user.status, "Show the field")
    assert control(user.sidebar, "Service rate").error_state


RELEASED_TABS = ("plots", "inputs", "compare", "sweep", "simulate", "lessons", "log", "hood", "file", "help")


def test_a_released_link_opens_on_the_same_tab(user):
    groups, titles = user.page.header[:2]
    for key in reversed(RELEASED_TABS):
        user.open(MM1, tab=key, sections=())
        assert GROUPS[groups.items[groups.active]][titles.active].key == key


def test_every_example_can_be_picked_and_fills_the_form_and_the_plots(caplog):
    user = User()
    user.page.get_root(Document())
    user.bench.sections = ("arrivals", "service")
    for key, example in smq.examples().items():
        user.type("Model", key)
        assert (user.bench.error, user.bench.result.model.name) == (None, example.name)
        assert "Mean" in text_of(user.sidebar) or "Arrival rate" in text_of(user.sidebar)
    assert "Traceback" not in caplog.text


def test_batches_and_scipys_laws_are_built_in_the_form(user):
    user.open(MM1 | {"arrivals": {"kind": "batches", "rate": 0.1, "size": 2}})
    user.type("Size", "4")
    assert user.bench.model.load == pytest.approx(0.4)
    press(user.sidebar, "Let it vary")
    user.type("Chance", "1/3")
    assert user.bench.model.load == pytest.approx(0.3)
    assert "Mean size 3" in text_of(user.sidebar)
    user.open(MM1 | {"service": {"kind": "scipy", "name": "expon"}})
    user.type("Name", "halfnorm")
    assert user.bench.model.mean_service == pytest.approx(math.sqrt(2 / math.pi))


def test_the_sets_close_for_a_model_with_one_type(user):
    user.open(smq.example("figure1").to_dict(), sections=("arrivals", "sets"))
    user.type("Model", "mm1")
    assert user.bench.sections == ("arrivals",)
