"""Building, comparing, keeping and sharing, in a real browser."""

import csv
import io
import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy.optimize import brentq

import smq_core as smq
from app.editing.structure import blank_document
from tests.app.driver import figure_1, link_to
from tests.app.models import MM1


def bursty_wait(load, correlation, scv=4):
    """Return the mean wait for unit exponential service and "bursty" gaps, from the queue's Markov chain cut off."""
    process = smq.Bursty(load, scv, correlation).expand()
    levels, identity = 400, np.eye(2)
    generator = np.kron(np.eye(levels), process.D0 - np.diag(process.D0.diagonal()))
    generator += np.kron(np.eye(levels, k=1), process.D1) + np.kron(np.eye(levels, k=-1), identity)
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = 1
    chances = np.linalg.solve(generator.T, np.eye(2 * levels)[0]).reshape(levels, 2).sum(axis=1)
    return chances @ np.arange(levels) / load - 1


def expect_wait(d, row, wait):
    d.until(lambda: float(d.table("Summary")[row][5]) == pytest.approx(wait, rel=6e-4))


def test_build_pin_change_sweep_find_the_limit_and_share(open_dashboard):
    d = open_dashboard(link_to(blank_document(), sections=("arrivals", "types")))
    d.choose("How they arrive", "In bursts")
    d.fill("Variability of gaps", 4)
    d.fill("Clumping", 0.1)
    d.click("Add a type")
    d.fill("Name of type 2", "writes")
    d.fill("Name of type 1", "reads")
    d.fill("Shares", "3/4 1/4")
    d.set_value("Load", 0.5)
    expect_wait(d, "writes", bursty_wait(0.5, 0.1))
    d.until(lambda: d.table("Summary")["reads"][0] == "75%")

    d.click("Pin")
    d.fill("Clumping", 0.25)
    expect_wait(d, "reads", bursty_wait(0.5, 0.25))
    summary, curves = d.table("Summary"), d.curves("plot 3")
    assert "arrival correlation = 0.1" in curves
    d.tab("Compare")
    now, then, change = d.until(lambda: d.table("Differences")["Waiting time, mean"])
    expected = bursty_wait(0.5, 0.25), bursty_wait(0.5, 0.1)
    assert_allclose([float(now), float(then)], expected, rtol=6e-4)
    assert float(change.rstrip("%")) == pytest.approx(100 * (expected[0] / expected[1] - 1), rel=6e-3)
    assert d.table("Inputs that differ") == {"arrivals.arrivals.correlation": ["0.25", "0.1"]}

    d.tab("Sweep")
    d.choose("Statistic", "mean")
    for label, text in {"From": 0.2, "To": 0.6, "Points": 3, "At most": 5}.items():
        d.fill(label, text)
    waits = [bursty_wait(load, 0.25) for load in (0.2, 0.4, 0.6)]
    d.until(lambda: assert_allclose(d.curves("sweep")["all customers"][1], waits, rtol=1e-5))
    answer = d.text("the mean wait is at most 5.").inner_text()
    highest = brentq(lambda load: bursty_wait(load, 0.25) - 5, 0.2, 0.6, xtol=1e-6)
    assert float(re.match(r"With load at (\S+) or less", answer)[1]) == pytest.approx(highest, abs=2e-4)

    d.share("Copy link")
    d.text("Link copied").wait_for()
    address = d.page.evaluate("navigator.clipboard.readText()")
    open_dashboard(link_to(MM1, tab="help"))
    fresh = open_dashboard(address[address.index("#") :])
    fresh.text(answer).wait_for()
    fresh.tab("Plots")
    fresh.until(lambda: fresh.table("Summary") == summary)
    np.testing.assert_equal(fresh.curves("plot 3"), curves)


def test_files_raw_json_undo_and_a_damaged_link(open_dashboard, tmp_path):
    d = open_dashboard(figure_1(tab="file"))
    toml = 'name = "Café"\n[arrivals]\nkind = "exponential"\nrate = 0.75\n[service]\nkind = "exponential"\nrate = 1\n'
    upload = d.page.locator("input[type=file]")
    upload.set_input_files({"name": "broken.json", "mimeType": "text/plain", "buffer": b"{"})
    d.text("broken.json was not opened").wait_for()
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(60_000_000)
    upload.set_input_files(tmp_path / "huge.json")
    d.text("huge.json has 60.0 MB").wait_for()
    upload.set_input_files({"name": "queue.toml", "mimeType": "text/plain", "buffer": toml.encode("utf-16")})
    d.until(lambda: json.loads(d.box("Model file").input_value())["name"] == "Café")

    d.fill("Model file", '{"arrivals": ')
    d.text("not valid JSON").wait_for()
    assert d.box("Model file").input_value() == '{"arrivals": '
    d.fill("Model file", json.dumps(MM1))
    d.section("Arrivals")
    d.until(lambda: d.box("Arrival rate").input_value() == "1/2")
    d.fill("Arrival rate", "0.9")
    d.until(lambda: json.loads(d.box("Model file").input_value())["arrivals"]["rate"] == 0.9)
    assert smq.read_model(d.download(lambda: d.click("Save as JSON"))).load == pytest.approx(0.9)

    d.tab("Plots")
    expect_wait(d, "all customers", 9)
    for button, wait in [("Undo", 1), ("Reset", 3), ("Undo", 1), ("Undo", 3), ("Redo", 1)]:
        d.click(button)
        expect_wait(d, "all customers", wait)
    d.until(lambda: d.address().document["arrivals"] == MM1["arrivals"])

    d.page.evaluate("location.hash = location.hash.slice(0, 40)")
    d.text("cut short").wait_for()
    expect_wait(d, "all customers", 1)


def test_names_stay_text_on_every_tab_and_in_every_download(open_dashboard):
    markup, formula = '<img src=x onerror="console.error(1)">$$x$$', "=1+1"
    document = smq.example("figure1").to_dict()
    document |= {"name": markup, "description": markup + " ![](x.png)", "type_names": [markup, formula, "c"]}
    d = open_dashboard(link_to(document, pins=[{"label": markup, "document": document}]))
    d.until(lambda: list(d.table("Summary")) == ["all customers", markup, formula, "c"])
    d.page.mouse.move(1000, 230, steps=4)

    rows = list(csv.DictReader(d.download(lambda: d.share("Curves (CSV)")).read_text("utf-8-sig").splitlines()))
    assert {markup, "'" + formula} < {row["curve"] for row in rows}
    assert "smq.plot(" in d.download(lambda: d.share("Python snippet")).read_text("utf-8")

    d.section("Service and servers")
    d.text("Mean 7,").wait_for()
    d.tab("Inputs")
    d.until(lambda: d.table("Inputs")[f"Service of {markup}"] == ["2", "0.5", "0.5"])
    d.find("img", "Phase diagram").wait_for()
    d.tab("Compare")
    d.until(lambda: d.table("Differences")[f"{markup}: in the system, mean"])
    d.tab("Help")
    d.page.locator(".katex").first.wait_for()
    assert d.page.locator("img").count() == 0


def test_under_the_hood_shows_the_papers_objects_by_the_chosen_method(open_dashboard):
    d = open_dashboard(link_to(smq.example("section4_2").to_dict(), tab="hood"))
    d.choose("Distribution", "In the system (queue length), busy")
    d.find("switch", "Show the matrices").click()
    d.text("minimal order 4.").wait_for()
    d.example(smq.examples()["mm1"].name)
    d.set_value("Load", 0.75)
    d.choose("Method", "sylvester")
    d.until(lambda: d.table("Method")["sylvester"])
    rate = 1 / smq.example("mm1").service.mean
    d.until(lambda: float(d.table("Matrix T")["1"][0]) == pytest.approx(-0.25 * rate))
    d.until(lambda: float(d.table("Matrix K")["1"][0]) == pytest.approx(0.75))
    d.find("switch", "Show the matrices").click()  # a link would not reset these two for the next test
    d.choose("Distribution", "Waiting time")


def test_quick_clicks_end_on_the_last_tab_and_boxes_and_plots_take_the_dark_theme(open_dashboard):
    d = open_dashboard(link_to(MM1, sections=("arrivals",)))

    def commonest_colour():
        box = d.plot_boxes()[0]
        area = {"x": box["left"], "y": box["top"], "width": box["width"], "height": box["height"]}
        picture = Image.open(io.BytesIO(d.page.screenshot(clip=area))).convert("RGB")
        return max(picture.getcolors(picture.width * picture.height))[1]

    for group in "Import", "Explore":
        d.find("tab", group).click()
    d.click("Toggle theme")
    d.until(lambda: commonest_colour() == (0x16, 0x18, 0x1F))
    d.section("Service and servers")
    d.box("Service rate").wait_for()
    boxes = d.page.get_by_role("textbox", disabled=False).filter(visible=True)
    colours = "(boxes) => [...new Set(boxes.map((box) => getComputedStyle(box).color))]"
    d.until(lambda: boxes.evaluate_all(colours) == ["rgb(255, 255, 255)"])
    d.until(lambda: d.address().dark)
    d.click("Toggle theme")
    d.until(lambda: commonest_colour() == (0xFF, 0xFF, 0xFF))
