"""Two people on one server. tests/benchmarks/classroom.py does the same with a class."""

import smq_core as smq


def test_two_browser_tabs_share_nothing(open_dashboard):
    learner, engineer = open_dashboard(), open_dashboard()
    engineer.example(smq.example("mm1").name)
    engineer.set_value("Load", 0.75)
    learner.tab("Lessons")
    learner.click("Start lesson 1")
    learner.click("It about doubles")
    learner.click("Move it for me")
    learner.until(lambda: list(learner.curves("plot 1")) == ["all customers", "load 0.5"])
    learner.until(lambda: abs(learner.curves("plot 1")["all customers"][1][0] - 0.8) < 1e-9)  # P[N > 0]

    engineer.until(lambda: abs(engineer.curves("plot 1")["all customers"][1][0] - 0.25) < 1e-9)  # P[N = 0]
    assert list(engineer.curves("plot 1")) == ["all customers"]
    assert engineer.find("button", "Leave the lesson").count() == 0
    assert learner.box("Load value").input_value() == "0.8"
