"""From an uploaded log to plots by type, in a real browser."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smq_core as smq


def upload(dashboard, path):
    dashboard.page.get_by_label("Drop a log here").set_input_files(path)


def write_log(path, rows):
    """Poisson arrivals at 10 a second, a quarter of them slow, and padding that takes the file past one piece."""
    rng = np.random.default_rng(1)
    slow = rng.random(rows) < 0.25
    columns = {
        "Timestamp": np.cumsum(rng.exponential(0.1, rows)) + 1.7e9,
        "Bytes": rng.integers(100, 1000, rows),
        "Took (ms)": rng.exponential(np.where(slow, 140, 20)),
        "Class": np.where(slow, "slow", "quick"),
        "Remark": "x" * 60,
    }
    pd.DataFrame(columns).to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16")


def test_a_two_type_log_becomes_waiting_time_plots_by_type(dashboard, tmp_path):
    write_log(tmp_path / "requests.csv", 20_000)
    dashboard.click("Start from a log")
    upload(dashboard, tmp_path / "requests.csv")
    dashboard.text("20,000 arrivals of 2 types").wait_for()
    assert len(dashboard.table("Preview")) == 5
    dashboard.choose("Service column", "3: Took (ms)")
    dashboard.text("on one server").first.wait_for()
    dashboard.click("Fit")

    waits = dashboard.until(lambda: dashboard.table("Waits against load"))
    # Pollaczek and Khinchine at load 0.5: a rate of 10 times half the second moment of service, over 1 - load.
    mean_wait = 10 * (0.75 * 0.02**2 + 0.25 * 0.14**2) / 0.5
    assert_allclose([float(cell) for cell in waits["0.5"][:2]], mean_wait, rtol=0.15)
    dashboard.until(lambda: {"replay", "model"} <= set(dashboard.curves("fit waits")))

    dashboard.click("Use this model")
    dashboard.until(lambda: {"quick", "slow"} <= set(dashboard.curves("plot 4")))
    for name in ("quick", "slow"):
        x, density = dashboard.curves("plot 4")[name]
        assert_allclose(np.trapezoid(x * np.nan_to_num(density), x), mean_wait, rtol=0.15)


def test_an_oversized_upload_is_refused_and_a_fit_can_be_cancelled(dashboard, tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(60_000_000)
    dashboard.click("Start from a log")
    upload(dashboard, tmp_path / "huge.csv")
    dashboard.text("huge.csv has 60.0 MB, and the dashboard takes up to 50 MB").wait_for()

    dashboard.click("Try a synthetic sample")
    dashboard.text("12,000 arrivals of 2 types").wait_for()
    dashboard.text("More options").click()
    dashboard.fill("Arrival phases", 32)
    dashboard.fill("Restarts", 1000)
    dashboard.click("Fit")
    dashboard.text("Fitting arrivals").wait_for()
    dashboard.click("Cancel")
    dashboard.text("cancelled").wait_for()
    for label in "Arrival phases", "Restarts":
        dashboard.fill(label, "")


def test_the_sample_log_becomes_waiting_time_plots_on_8_servers(dashboard):
    d = dashboard
    d.click("Start from a log")
    d.click("Try a synthetic sample")
    d.text("12,000 arrivals of 2 types").wait_for()
    d.click("Fit")
    d.click("Use this model")
    d.until(lambda: {"read", "write"} <= set(d.curves("plot 4")))
    d.section("Arrivals")
    assert max(map(len, d.box("D0").input_value().split())) <= 12  # a fit has 17 digits
    d.section("Service and servers")
    d.fill("Servers", 8)
    d.until(lambda: d.box("Servers value").input_value() == "8")
    d.until(lambda: float(d.box("Load value").input_value()) == pytest.approx(0.472 / 8, rel=2e-3))
    d.set_value("Load", 0.8)
    d.until(lambda: float(d.table("Summary")["all customers"][2]) > 8 * 0.8)
    model = smq.read_model(d.download(lambda: d.share("Model file (JSON)")))
    assert (model.servers, model.load, d.text("Stale").count()) == (8, 0.8, 0)
    simulation = smq.simulate(model, 2_000_000)

    def waits_by_type():
        curves = next(d.curves(name) for name in ("plot 4", "plot 3") if "read" in d.curves(name))
        for name in ("read", "write"):
            x, density = curves[name]
            assert_allclose(
                np.trapezoid(x * np.nan_to_num(density), x), simulation.waiting_time(name).mean().value, rtol=0.1
            )

    d.until(waits_by_type)
