"""Finding one's way: by keyboard alone, by Back and Forward, and on a projector."""

import pytest

from tests.studies.queues import erlang_c

_FOCUSED = """() => {
    let element = document.activeElement
    while (element.shadowRoot?.activeElement) element = element.shadowRoot.activeElement
    return element === document.body ? "" : (element.ariaLabel || element.textContent).trim()
}"""


def tab_to(d, name, key="Tab"):
    for _ in range(60):
        if d.page.evaluate(_FOCUSED).endswith(name):
            return
        d.page.keyboard.press(key)
    pytest.fail(f"{key} never reaches {name}")


def test_a_lesson_is_finished_by_keyboard_alone(dashboard):
    d, keys = dashboard, dashboard.page.keyboard
    d.page.locator("body > button").press("Enter")  # the first stop of Tab
    assert d.page.evaluate(_FOCUSED) == "Plan capacity"
    tab_to(d, "Explore", "Shift+Tab")
    tab_to(d, "Learn", "ArrowRight")
    keys.press("Enter")
    d.find("button", "Start lesson 6").wait_for()
    tab_to(d, "Start lesson 6")
    keys.press("Enter")
    d.until(lambda: d.page.evaluate(_FOCUSED) == "Nothing")  # the lesson takes over the focus
    tab_to(d, "It falls more than tenfold")
    keys.press("Enter")
    d.until(lambda: d.page.evaluate(_FOCUSED) == "Move it for me")
    tab_to(d, "Servers", "Shift+Tab")
    keys.press("End")
    d.text(f"You were right. It falls to {erlang_c(9, 10):.3g}").wait_for()
    tab_to(d, "Next")
    for name in "Next", "Still far shorter", "Move it for me":
        d.until(lambda name=name: d.page.evaluate(_FOCUSED) == name)
        keys.press("Enter")
    d.until(lambda: f"{10 * erlang_c(9.9, 10):.4g}" in d.table("Summary")["all customers"])
    assert d.page.evaluate(_FOCUSED) == "Finish"
    keys.press("Enter")
    d.find("button", "Start lesson 1").wait_for()


def test_back_returns_to_the_last_tab_or_example_and_keeps_the_edits(dashboard):
    d = dashboard
    d.tab("Compare")
    d.until(lambda: d.address().tab == "compare")
    d.set_value("Load", 0.5)
    d.until(lambda: d.address().document["load"] == 0.5)
    d.example("M/M/1: one till")
    d.until(lambda: d.address().example == "mm1")
    d.page.go_back()
    d.until(lambda: d.box("Load value").input_value() == "0.5")
    d.page.go_back()
    d.until(lambda: d.curves("plot 1")["all customers"][1][0] == pytest.approx(0.5))
    d.page.go_forward()
    d.until(lambda: d.find("tab", "Compare").get_attribute("aria-selected") == "true")


def test_a_projector_shows_tall_plots_and_every_type_above_the_fold(dashboard):
    d = dashboard
    d.click("Presentation mode")
    d.until(lambda: d.page.evaluate("parseFloat(getComputedStyle(document.documentElement).fontSize)") >= 20)
    d.until(lambda: [plot["height"] > 280 for plot in d.plot_boxes()] == [True, True])
    last_row = d.find("table", "Summary").locator("tbody tr").last.bounding_box()
    assert last_row["y"] + last_row["height"] <= 720
    assert all(tab.bounding_box()["x"] < 1000 for tab in d.page.get_by_role("tab").all())
