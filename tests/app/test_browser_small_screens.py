"""Phones and tablets, by touch."""

import pytest

from tests.app.driver import PHONE, TABLET


def swipe(d, start, end):
    """Draw a finger across the screen."""
    session = d.context.new_cdp_session(d.page)
    for step in range(7):
        point = {axis: a + (b - a) * step / 6 for axis, a, b in zip("xy", start, end, strict=True)}
        session.send(
            "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": [point]}
        )
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    session.detach()


def assert_plot_and_slider_in_one_column(d):
    width, height = d.page.viewport_size.values()
    slider, plots = d.find("slider", "Load").bounding_box(), d.plot_boxes()
    assert all(0.85 * width < plot["width"] <= width for plot in plots)
    assert plots[0]["top"] > 0 and plots[0]["height"] > 200
    assert plots[0]["bottom"] <= slider["y"] < height - 48
    assert d.page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [width, width]


def test_a_plot_and_a_slider_share_the_first_screen_and_a_swipe_scrolls(open_dashboard):
    d = open_dashboard(size=PHONE, fresh=True)
    d.text("Mean gap 5.8").wait_for()
    for width, height in TABLET, PHONE:
        d.page.set_viewport_size({"width": width, "height": height})
        d.until(lambda: assert_plot_and_slider_in_one_column(d))
        for control in [*d.page.get_by_role("tab").all(), d.find("button", "Share"), d.find("button", "Toggle theme")]:
            box = control.bounding_box()
            assert 0 <= box["x"] <= width - box["width"] and 0 <= box["y"] <= height - box["height"]

        ranges = d.plot_ranges("plot 1")
        middle = d.plot_boxes()[0]["bottom"] - 80
        swipe(d, (200, middle), (215, middle - 150))
        d.until(lambda: d.page.evaluate("scrollY") > 80)
        assert d.plot_ranges("plot 1") == ranges
        assert d.find("slider", "Load").bounding_box()["y"] < height - 48
        d.until(
            lambda: d.page.evaluate("(scrollTo(0, 0), new Promise((done) => setTimeout(() => done(!scrollY), 100)))")
        )


def test_a_lesson_is_finished_on_a_phone_across_a_reload(phone):
    d = phone
    d.click("Take a lesson")
    d.click("Start lesson 4")
    d.find("button", "Too low").wait_for()
    d.until(lambda: list(d.curves("plot 1")) == ["all customers"])
    d.click("Too low")
    d.text("Move the Load slider from 0.5 to 0.88.").wait_for()
    d.until(lambda: assert_plot_and_slider_in_one_column(d))
    assert len(d.table("Summary")["all customers"]) == 4  # the chance of waiting, and the lesson's own measure
    thumb = d.find("slider", "Load").bounding_box()
    swipe(d, (thumb["x"] + 8, thumb["y"] + 8), (thumb["x"] + 80, thumb["y"] + 8))
    d.text("The answer: Too high. It is 7.89 instead of 6.47: 21.9% too high").wait_for()
    load = float(d.find("slider", "Load").input_value())
    d.until(lambda: d.curves("plot 1")["correlation ignored"][1][0] == pytest.approx(1 - load))

    d.click("Next")
    d.until(lambda: d.address().lesson.step == 1)
    d.page.reload()
    d.wait_until_drawn()
    d.text("Three types in one line, 2 of 2").wait_for()
    d.click("It nearly vanishes")
    d.click("Move it for me")
    d.text("You were right.").wait_for()
    d.click("Finish")
    d.find("button", "Start lesson 1").wait_for()
