"""The first screen in a real browser. Expected numbers come from closed forms and from Van Houdt's paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

import smq_core as smq
from tests.app.driver import PATIENCE, link_to
from tests.app.models import GG1, MM1

STALE = "The faded results are for the last model that solved"


def expect_means(dashboard, row, queue, wait):
    def check():
        cells = dashboard.table("Summary")[row]
        assert_allclose([float(cells[2]), float(cells[5])], [queue, wait], rtol=6e-4)

    dashboard.until(check)


def expect_curve(dashboard, plot, label, formula):
    def check():
        x, y = dashboard.curves(plot)[label]
        assert_allclose(y, formula(x), rtol=1e-8)

    dashboard.until(check)


def test_figure_1_follows_the_slider_a_matrix_edit_a_set_and_a_mended_mistake(open_dashboard):
    d = open_dashboard(fresh=True)
    d.text("mean queue length 7.83 instead of 6.43: 22% too high").wait_for()
    overall, by_type = ["all customers", "correlation ignored"], ["type 1", "type 2", "type 3"]
    assert [list(d.curves(f"plot {number}")) for number in (1, 2, 3, 4)] == [overall, by_type] * 2
    in_sight = [d.text("See how long"), d.box("Load value"), d.box("D0"), d.box("D3: type 3"), d.text("type 3").last]
    in_sight += [d.find("button", name) for name in ("Plan capacity", "Start from a log", "Draw this set")]
    for element in in_sight:
        expect(element).to_be_in_viewport(ratio=0.9, timeout=1000 * PATIENCE)

    # Whatever the arrivals, a single server is idle for 1 - load of the time.
    slider = d.find("slider", "Load")
    slider.press("Home")
    for _ in range(5):
        slider.press("PageUp")
    load = d.until(lambda: (value := float(slider.input_value())) > 0.05 and value)
    d.until(lambda: d.curves("plot 1")["all customers"][1][0] == pytest.approx(1 - float(slider.input_value())))
    d.until(lambda: float(d.box("Load value").input_value()) == pytest.approx(float(slider.input_value())))
    assert float(d.box("Load value").input_value()) >= load

    # Equal rates in both phases make the arrivals Poisson, so Pollaczek and Khinchine give the wait.
    d.fill("D1: type 1", "[1/14 0; 0 1/14]")
    d.fill("D2: type 2", "np.array([[1/14, 0], [0, 1/14]])")
    d.fill("D3: type 3", "1/14\t0\n0\t1/14")
    d.text(STALE).wait_for()
    d.click("Balance the diagonal", nth=1)  # the one beside the message
    d.text("work for 1 server, and there is 1").wait_for()  # the typed rates have taken over from the load
    d.set_value("Load", 0.6)
    means, squares = np.array([2, 7, 5]), np.array([6, 66, 50])
    rate = 0.6 / means.mean()
    wait = rate * squares.mean() / (2 * (1 - 0.6))
    queues = rate / 3 * (wait + means)
    expect_means(d, "all customers", queues.sum(), wait)
    expect_means(d, "type 2", queues[1], wait)
    d.text("Mean gap 4.667").wait_for()

    for name in ("1: type 1", "3: type 3"):
        d.find("checkbox", name).click()
    d.click("Draw this set")
    d.click("Phases")
    for phase in (11, 12):
        d.page.get_by_role("checkbox", name=f"{phase}: type 3").click()
    d.click("Draw this set")
    curves = d.until(lambda: (found := d.curves("plot 2"))["τ = {11, 12}"] and found)
    assert np.dot(*curves["τ: type 1 + type 3"]) == pytest.approx(queues[0] + queues[2], rel=1e-3)
    assert_allclose(curves["τ = {11, 12}"], curves["type 3"], rtol=1e-9)

    for mistake, message in [
        ("1/14 0\n0", "row 2 has 1 entry"),
        ("1/14 0\n0 -1/14", "0 or more"),
        ("1/14 0\n0 x", "not a parameter"),
    ]:
        d.fill("D1: type 1", mistake)
        d.page.get_by_role("navigation").get_by_role("alert").filter(has_text=message).wait_for()
        d.text(STALE).wait_for()
        assert d.box("D1: type 1").input_value() == mistake
        assert d.box("D1: type 1").get_attribute("aria-invalid") == "true"
        expect_means(d, "all customers", queues.sum(), wait)
    d.fill("D1: type 1", "1/14 0\n0 1/14")
    d.text(STALE).wait_for(state="hidden")
    d.set_value("Load", 1.1)
    d.text("The line grows without end").wait_for()
    d.set_value("Load", "30%")
    wait *= (0.3 / 0.7) / (0.6 / 0.4)
    expect_means(d, "all customers", rate / 2 * (wait + means.mean()), wait)
    d.text(STALE).wait_for(state="hidden")


def test_a_drag_the_keyboard_and_the_hover_readout_give_mm1(open_dashboard):
    d = open_dashboard(link_to(MM1))
    expect_means(d, "all customers", 1, 1)
    slider = d.find("slider", "Load")
    d.until(lambda: slider.input_value() == "0.5")
    d.until(lambda: slider.evaluate("(input) => input.parentElement.getAnimations().length == 0"))  # the thumb glides
    thumb = slider.bounding_box()
    d.page.mouse.move(thumb["x"] + 8, thumb["y"] + 8)
    d.page.mouse.down()
    d.page.mouse.move(thumb["x"] - 60, thumb["y"] + 8, steps=10)
    d.until(lambda: d.curves("plot 1")["all customers"][1][0] > 0.6)  # before the release
    d.page.mouse.move(thumb["x"] + 90, thumb["y"] + 8, steps=20)
    d.page.mouse.up()
    load = float(slider.input_value())
    assert load > 0.7
    expect_curve(d, "plot 1", "all customers", lambda n: (1 - load) * load**n)

    d.page.get_by_role("combobox").press("Enter")
    d.find("menuitem", smq.examples()["mm1"].name).press("Enter")
    d.text(smq.examples()["mm1"].description).wait_for()
    d.find("button", "Undo").press("Enter")
    expect_curve(d, "plot 1", "all customers", lambda n: (1 - load) * load**n)

    d.set_value("Load", 0.5)
    for name in ("More than (tail)", "Latency (sojourn)"):
        d.find("button", name).press("Enter")
    for name in ("Log scale", "While busy"):
        d.find("switch", name).press("Space")
    expect_curve(d, "plot 1", "all customers", lambda n: 0.5**n)
    expect_curve(d, "plot 2", "all customers", lambda t: np.exp(-0.5 * t))

    def readout():
        d.page.mouse.move(500, 300)
        d.page.mouse.move(510, 300, steps=2)
        height, n = d.text("all customers: ").inner_text(timeout=1000).split(": ")[1].split(" at ")
        assert float(height) == pytest.approx(0.5 ** float(n), rel=1e-4)

    d.until(readout)


def test_the_plots_and_the_form_follow_from_one_sort_of_example_to_another(open_dashboard):
    """test_sidebar.py picks every example without a browser."""
    d = open_dashboard(link_to(GG1, sections=("arrivals",)))
    d.text("Approximate, about 1%: replaced the").wait_for()
    assert "approximate" in d.download(lambda: d.share("Summary (CSV)")).read_text()
    for key in "figure2", "slotted_map_map_1", "qbd_setup", "trunk_lines":
        d.choose("Model", smq.examples()[key].name)
        lengths = smq.solve(smq.example(key)).queue_length()
        expect_curve(d, "plot 1", "r = 100" if key == "figure2" else "all customers", lengths.pmf)
    assert (d.box("Arrival rate").input_value(), d.text(STALE).count()) == ("480/h", 0)


# With a fast clock React takes the machine for a slow one, and pauses between drawing a change and running its effects.
# The second change lands in that pause.
_SWITCH_OFF_AND_ON = """(button) => new Promise((resolve) => {
    const {data} = [...Bokeh.documents[0].all_models].find((model) => model.data?.label === "Pin")
    const asFromServer = (disabled) => data.setv({disabled}, {sync: false})
    const observer = new MutationObserver(() => {
        observer.disconnect()
        asFromServer(false)
        setTimeout(() => resolve(data.disabled || button.disabled), 300)
    })
    observer.observe(button, {attributes: true})
    let clock = performance.now()
    performance.now = () => (clock += 3)
    asFromServer(true)
})"""


def test_a_control_keeps_the_second_of_two_quick_changes(dashboard):
    assert dashboard.find("button", "Pin").evaluate(_SWITCH_OFF_AND_ON) is False
