"""Two people on one server. tests/benchmarks/classroom.py does the same with a class."""

import re

import pytest

from tests.app.driver import PHONE, link_to
from tests.app.models import MM1


def test_two_pages_share_nothing_and_a_long_solve_in_one_holds_nobody_up(open_dashboard):
    # The plain fixed point crawls at this load: it would take minutes.
    slow = {
        "arrivals": {"kind": "deterministic", "value": 1},
        "service": {"kind": "erlang", "shape": 300, "rate": 300.01},
    }
    other = open_dashboard(link_to(MM1), PHONE)
    other.click("Pin")
    heavy = open_dashboard(link_to(slow, method="fixed_point", tail=True))
    heavy.text(re.compile(r"Solving \(\d+ s\)")).wait_for()
    other.set_value("Load", 0.75)
    other.until(lambda: other.curves("plot 1")["load = 0.75"][1][0] == pytest.approx(0.25))  # P[N = 0]

    heavy.click("Cancel")
    heavy.text("was cancelled").wait_for()
    heavy.click("New")
    heavy.until(lambda: heavy.curves("plot 1")["all customers"][1][0] == pytest.approx(0.8))  # P[N > 0]
    assert list(heavy.curves("plot 1")) == ["all customers"]
    assert list(other.curves("plot 1")) == ["load = 0.75", "load = 0.5"]
    assert other.box("Load value").input_value() == "0.75"
