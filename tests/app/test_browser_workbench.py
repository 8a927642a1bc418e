"""Building, comparing, keeping and sharing, in a real browser."""

import csv
import io
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy.optimize import brentq

import smq_core as smq
from app.state import link
from app.state.link import Snapshot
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
    d = open_dashboard()
    d.click("New")
    d.section("Arrivals")
    d.choose("Arrival process", "Bursty")
    d.fill("scv", 4)
    d.fill("correlation", 0.1)
    d.section("Types")
    d.click("Add a type")
    d.fill("Name of type 2", "writes")
    d.fill("Name of type 1", "reads")
    d.fill("shares", "3/4 1/4")
    d.set_value("Load", 0.5)
    expect_wait(d, "writes", bursty_wait(0.5, 0.1))
    d.until(lambda: d.table("Summary")["reads"][0] == "75%")

    d.click("Pin")
    d.fill("correlation", 0.25)
    expect_wait(d, "reads", bursty_wait(0.5, 0.25))
    summary, curves = d.table("Summary"), d.curves("plot 3")
    assert "pin A" in curves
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
    d.until(lambda: assert_allclose(d.curves("sweep curves")["all customers"][1], waits, rtol=1e-5))
    answer = d.text("is at most 5:").inner_text()
    highest = brentq(lambda load: bursty_wait(load, 0.25) - 5, 0.2, 0.6, xtol=1e-6)
    assert float(answer.split(": ")[-1]) == pytest.approx(highest, abs=2e-4)

    d.share("Copy link")
    d.text("Link copied").wait_for()
    address = d.page.evaluate("navigator.clipboard.readText()")
    fresh = open_dashboard(address[address.index("#") :])
    fresh.text(answer).wait_for()
    fresh.tab("Plots")
    fresh.until(lambda: fresh.table("Summary") == summary)
    np.testing.assert_equal(fresh.curves("plot 3"), curves)


def test_files_raw_json_undo_and_reload(dashboard, tmp_path):
    d = dashboard
    d.tab("File")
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
    d.until(lambda: d.box("rate").input_value() == "1/2")
    d.fill("rate", "0.9")
    d.until(lambda: json.loads(d.box("Model file").input_value())["arrivals"]["rate"] == 0.9)
    assert smq.read_model(d.download(lambda: d.click("Save as JSON"))).load == pytest.approx(0.9)

    d.tab("Plots")
    expect_wait(d, "all customers", 9)
    for button, wait in [("Undo", 1), ("Reset", 3), ("Undo", 1), ("Undo", 3), ("Redo", 1)]:
        d.click(button)
        expect_wait(d, "all customers", wait)
    d.click("Presentation mode")
    d.until(lambda: link.decode(d.page.evaluate("location.hash") or "#").presenting)
    d.page.reload()
    d.wait_until_drawn()
    expect_wait(d, "all customers", 1)
    d.until(lambda: d.page.evaluate("parseFloat(getComputedStyle(document.documentElement).fontSize)") > 20)

    d.page.evaluate("location.hash = location.hash.slice(0, 40)")
    d.text("cut short").wait_for()
    expect_wait(d, "all customers", 1)


def test_names_stay_text_on_every_tab_and_in_every_download(open_dashboard):
    markup, formula = '<img src=x onerror="console.error(1)">$$x$$', "=1+1"
    document = smq.example("figure1").to_dict()
    document |= {"name": markup, "description": markup + " ![](x.png)", "type_names": [markup, formula, "c"]}
    d = open_dashboard(link.encode(Snapshot(document=document, pins=[{"label": markup, "document": document}])))
    d.until(lambda: list(d.table("Summary")) == ["all customers", markup, formula, "c"])
    d.page.mouse.move(1000, 230, steps=4)

    rows = list(csv.DictReader(d.download(lambda: d.share("Curves (CSV)")).read_text("utf-8-sig").splitlines()))
    assert {markup, "'" + formula} < {row["curve"] for row in rows}
    picture = ElementTree.parse(d.download(lambda: d.share("Plots (SVG)")))
    words = ["".join(node.itertext()) for node in picture.findall(".//{*}text")]
    assert {"Queue length", "Waiting time by type", formula} < set(words)
    assert not picture.findall(".//{*}image")
    with Image.open(d.download(lambda: d.share("Plots (PNG)"))) as image:
        assert image.width > 1500
        assert (0xE6, 0x9F, 0x00) in {colour for _, colour in image.convert("RGB").getcolors(1_000_000)}
    assert "smq.plot(" in d.download(lambda: d.share("Python snippet")).read_text("utf-8")

    d.section("Service")
    d.text("Mean 7,").wait_for()
    d.tab("Inputs")
    d.until(lambda: d.table("Inputs")[f"Service of {markup}"] == ["2", "0.5", "0.5"])
    d.find("img", "Phase diagram").wait_for()
    d.tab("Compare")
    d.until(lambda: d.table("Differences")[f"{markup}: queue length, mean"])
    d.tab("Help")
    d.page.locator(".katex").first.wait_for()
    assert d.page.locator("img").count() == 0


def test_under_the_hood_shows_the_papers_objects_by_the_chosen_method(open_dashboard):
    d = open_dashboard(link.encode(Snapshot(document=smq.example("section4_2").to_dict(), tab="hood")))
    d.text("minimal order 4.").wait_for()
    d.example(smq.examples()["mm1"].name)
    d.set_value("Load", 0.75)
    d.choose("Method", "sylvester")
    d.until(lambda: d.table("Method")["sylvester"])
    rate = 1 / smq.example("mm1").service.mean
    d.until(lambda: float(d.table("Matrix T")["1"][0]) == pytest.approx(-0.25 * rate))
    d.until(lambda: float(d.table("Matrix K")["1"][0]) == pytest.approx(0.75))


def test_a_long_solve_holds_nobody_up_and_can_be_cancelled(open_dashboard):
    other = open_dashboard(link.encode(Snapshot(document=MM1)))
    expect_wait(other, "all customers", 1)
    # The plain fixed point crawls at this load: it would take minutes.
    slow = {
        "arrivals": {"kind": "deterministic", "value": 1},
        "service": {"kind": "erlang", "shape": 300, "rate": 300.01},
    }
    heavy = open_dashboard(link.encode(Snapshot(document=slow, method="fixed_point")))
    heavy.text(re.compile(r"Solving \(\d+ s\)")).wait_for()
    other.set_value("Load", 0.8)
    expect_wait(other, "all customers", 4)
    heavy.click("Cancel")
    heavy.text("was cancelled").wait_for()
    heavy.click("New")
    expect_wait(heavy, "all customers", 4)


def test_quick_clicks_end_on_the_last_tab_with_every_box_in_the_dark_theme(dashboard):
    d = dashboard
    d.section("Arrivals")
    for title in "Sweep", "Plots":
        d.tab(title)
    d.click("Toggle theme")
    d.tab("Sweep")
    d.box("At most").wait_for()
    boxes = d.page.get_by_role("textbox", disabled=False).filter(visible=True)
    colours = "(boxes) => [...new Set(boxes.map((box) => getComputedStyle(box).color))]"
    d.until(lambda: boxes.evaluate_all(colours) == ["rgb(255, 255, 255)"])
    d.until(lambda: link.decode(d.page.evaluate("location.hash") or "#").dark)


def test_plots_take_the_background_of_the_theme(dashboard):
    d = dashboard

    def commonest_colour():
        picture = Image.open(io.BytesIO(d.page.locator(".bk-Canvas").first.screenshot())).convert("RGB")
        return max(picture.getcolors(picture.width * picture.height))[1]

    for background in (0x16, 0x18, 0x1F), (0xFF, 0xFF, 0xFF):
        d.click("Toggle theme")
        d.until(lambda background=background: commonest_colour() == background)
