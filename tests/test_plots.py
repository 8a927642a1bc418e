import holoviews as hv
import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.plots import plot
from smq_core.plots.charts import Scene, Subject
from smq_core.plots.curves import TYPE_COLOURS, Chart, Curve, fitted_range


def mm1(load=0.8, unit=1.0, shares=(1,)):
    arrivals = {"kind": "mix", "arrivals": {"kind": "exponential", "rate": load / unit}, "shares": list(shares)}
    return smq.solve(smq.from_dict({"arrivals": arrivals, "service": {"kind": "exponential", "rate": 1 / unit}}))


def lines(overlay):
    return {curve.label: curve for curve in overlay.traverse(specs=hv.Curve)}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_mm1_curves_are_the_closed_forms_in_any_time_unit(unit):
    queue, wait = (lines(overlay)["all customers"] for overlay in plot(mm1(unit=unit)))
    assert_allclose(queue["y"], 0.2 * 0.8 ** queue["x"], rtol=1e-9)
    assert_allclose(wait["y"], 0.16 / unit * np.exp(-0.2 * wait["x"] / unit), rtol=1e-9)
    assert 1e-5 < wait["y"][-1] / wait["y"][0] <= 1e-4


def test_the_switches_change_what_is_drawn():
    sojourn = lines(plot(mm1(), "sojourn_time", tail=True, log=False))["all customers"]
    assert_allclose(sojourn["y"], np.exp(-0.2 * sojourn["x"]), rtol=1e-9)
    busy = lines(plot(mm1(), "queue_length", tail=True, given_busy=True))["all customers"]
    assert_allclose(busy["y"], 0.8 ** busy["x"], rtol=1e-9)


def test_types_and_sets_thin_the_geometric_queue():
    drawn = lines(
        plot(mm1(shares=(0.2, 0.3, 0.5)), "queue_length", by_type=True, tail=True, sets={"s": {"types": [1, 2]}})
    )
    for curve, share in zip(drawn.values(), (0.2, 0.3, 0.5, 0.5), strict=True):
        assert_allclose(curve["y"], (0.8 * share / (0.2 + 0.8 * share)) ** (curve["x"] + 1), rtol=1e-8)


def test_a_type_that_never_arrives_is_left_out_and_the_others_keep_their_colours():
    chart = Scene(mm1(shares=(0.5, 0, 0.5))).charts(Subject("waiting_time")).by_type
    assert [curve.colour for curve in chart.curves] == [TYPE_COLOURS[0], TYPE_COLOURS[2]]


def test_a_set_with_no_delays_is_left_out_with_a_warning():
    solution = smq.solve(smq.example("figure1"))
    with pytest.warns(UserWarning, match="No waiting time is drawn for first stage"):
        drawn = lines(plot(solution, "waiting_time", by_type=True, sets={"first stage": {"phases": [1]}}))
    assert list(drawn) == list(solution.model.type_names)


def test_the_axis_reaches_the_longest_of_the_compared_tails():
    drawn = lines(plot(mm1(0.5), "queue_length", tail=True, compare={"heavy": mm1(0.9999)}))
    assert drawn["heavy"]["y"][-1] <= 1e-4
    assert len(drawn["heavy"]) <= 301


def test_figure_1_renders_as_four_plots_with_its_twin(caplog):
    layout = plot(smq.solve(smq.example("figure1")))
    assert [len(lines(overlay)) for overlay in layout] == [2, 3, 2, 3]
    figures = [child for child, *_ in hv.render(layout).children]
    assert {figure.yaxis[0].axis_label for figure in figures} == {"P[N = n]", "Density of W"}
    assert not caplog.records


@pytest.mark.parametrize("options", [{"measure": "wait"}, {"by_type": True}, {"twin": "some"}])
def test_a_bad_option_is_named(options):
    with pytest.raises(smq.ModelError, match=f"^{next(iter(options))}: "):
        plot(mm1(), **options)


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize("values", [[], [0.0], [np.nan], [np.inf, 0.5], [-1e-17, 0.3], [-0.2, 0.4], [1e-300, 1e9]])
def test_ranges_are_usable_whatever_the_values(values, log):
    curve = Curve("", np.arange(len(values), dtype=float), np.array(values))
    for low, high in Chart("", "", "", (curve,), log).ranges():
        assert -np.inf < low < high < np.inf
    assert fitted_range([curve.y], log)[0] > 0 or not log
