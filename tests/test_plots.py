import holoviews as hv
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import smq_core as smq
from smq_core.plots import plot
from smq_core.plots.charts import Scene, Subject
from smq_core.plots.curves import TYPE_COLOURS, Chart, Curve, fitted_range
from smq_core.plots.figures import figure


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


def test_arrivals_to_d_m_1_find_a_geometric_number():
    root = brentq(lambda x: x - np.exp(-1.25 * (1 - x)), 0, 0.9, xtol=1e-15)
    solution = smq.solve(smq.Queue(smq.Deterministic(1.25), smq.Exponential(1)))
    found = lines(plot(solution, "queue_length", at="arrival", tail=True))["all customers"]
    assert_allclose(found["y"], root ** (found["x"] + 1), rtol=1e-8)
    chart = Scene(solution).charts(Subject("queue_length", at_arrival=True)).overall
    assert chart.note == f"mean {root / (1 - root):.3g} at arrivals, {0.8 / (1 - root):.3g} over time"
    assert chart.y_label == "P[N = n | arrival]"


def test_a_zero_left_by_rounding_is_a_gap_but_a_steep_curve_is_not():
    chart = Chart("", "", "", (), log=True)
    assert_allclose(chart.masked([1e-16, 0.3, 0.1, 1e-9, 1e-17, 0]), [np.nan, 0.3, 0.1, 1e-9, 1e-17, np.nan])
    busy = lines(plot(smq.solve(smq.example("d_me_1")), "queue_length", given_busy=True))["all customers"]
    assert np.isnan(busy["y"][0])


def test_every_colour_of_coinciding_curves_is_seen_and_a_note_names_them():
    # With Poisson arrivals every type waits alike, but the larger a type's share, the more of it there are.
    scene = Scene(mm1(shares=(0.1, 0.3, 0.6)))
    waits, lengths = (scene.charts(Subject(name)).by_type for name in ("waiting_time", "queue_length"))
    assert (waits.note, lengths.note) == ("type 1, type 2 and type 3 overlap", "")
    on_top = np.zeros(240, int)
    for position, curve in enumerate(waits.curves):
        on, off = curve.dashes(1) or (1, 0)
        on_top[np.arange(240) % (on + off) < on] = position
    assert list(np.bincount(on_top)) == [80, 80, 80]
    assert {curve.dash for curve in lengths.curves} == {"solid"}


def test_the_legend_accounts_for_the_colour_and_the_dashes_of_every_curve():
    renamed = smq.solve(mm1(0.6, shares=(0.3, 0.7)).model.replace(type_names=["reads", "writes"]))
    others = {"light": mm1(0.5, shares=(0.2, 0.8)), "other": renamed}
    scene = Scene(mm1(shares=(0.2, 0.8)), compare=others, names={"current": "heavy"})
    chart = scene.charts(Subject("queue_length")).by_type
    legend = {entry.label: entry for entry in chart.legend()}
    assert list(legend) == ["type 1", "type 2", "other: reads", "other: writes", "heavy", "light"]
    for curve in chart.curves[2:4]:
        scenario, kind = curve.label.split(": ")
        assert (curve.dash, curve.colour) == (legend[scenario].dash, legend[kind].colour)
    shown = hv.render(figure(chart)).legend[0].items
    assert [item.label.value for item in shown if item.visible] == list(legend)


def test_axes_name_the_unit_and_a_scenario_in_another_unit_is_converted():
    seconds, minutes = (
        smq.solve(smq.Queue(smq.Exponential(0.5 * size), smq.Exponential(size), time_unit=unit))
        for size, unit in ((1, "s"), (60, "min"))
    )
    chart = Scene(seconds, compare={"same": minutes}).charts(Subject("sojourn_time")).overall
    assert (chart.x_label, chart.y_label) == ("Latency, t (s)", "Density of V (per s)")
    for curve in chart.curves:
        assert_allclose(curve.y, 0.5 * np.exp(-0.5 * curve.x), rtol=1e-9)


@pytest.mark.parametrize("options", [{"measure": "wait"}, {"at": "departure"}, {"by_type": True}, {"twin": "some"}])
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


@pytest.mark.parametrize(("service", "words"), [([5, 15], "no density"), ([5, 9], "always 0")])
def test_a_plot_with_nothing_to_draw_says_why(service, words):
    solution = smq.solve(smq.Queue(smq.Deterministic(10), smq.Pmf(service, [0.7, 0.3])))
    assert words in Scene(solution).charts(Subject("waiting_time")).overall.note
