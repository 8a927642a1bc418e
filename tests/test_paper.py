"""Figures for print."""

import io
import re
from itertools import combinations
from xml.etree import ElementTree

import holoviews as hv
import matplotlib
import numpy as np
import pytest
from matplotlib.font_manager import fontManager
from numpy.testing import assert_allclose
from PIL import Image

import smq_core as smq
from smq_core.plots.charts import Scene, Subject
from smq_core.plots.curves import Chart, Curve
from smq_core.plots.figures import figure
from smq_core.plots.heat_map import HeatMap
from smq_core.plots.page_setup import PageSetup
from smq_core.plots.paper import compose, picture

MM1 = smq.solve(smq.Queue(smq.Exponential(0.5), smq.Exponential(1)))


def test_each_format_has_the_size_asked_for_and_needs_no_font_of_the_readers(tmp_path):
    with matplotlib.rc_context({"figure.facecolor": "black", "savefig.bbox": "tight"}):  # a user's own settings
        for ending in "pdf", "svg", "PNG":
            smq.save_plot(MM1, tmp_path / f"a.{ending}", "waiting_time", width=10.16, height=7.62, dpi=100, tail=True)
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert_allclose([float(side) for side in re.search(rb"/MediaBox \[(.*?)\]", pdf)[1].split()], [0, 0, 288, 216])
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    svg = ElementTree.parse(tmp_path / "a.svg").getroot()
    assert (svg.get("width"), svg.get("height")) == ("288pt", "216pt")
    assert svg.findall(".//{*}text") == svg.findall(".//{*}image") == []
    with Image.open(tmp_path / "a.PNG") as image:
        assert image.size == (400, 300)
        assert max(image.getcolors(100_000))[1] == (255, 255, 255, 255)


def test_the_curves_are_the_closed_form_and_no_text_is_cut_off_or_covers_another():
    names = ["a type with a name that is far too long for one line of a legend", "_$x$", "τ"]
    model = smq.Queue(smq.Mix(smq.Exponential(0.5), [0.2, 0.3, 0.5]), smq.Exponential(1), type_names=names)
    scene = Scene(smq.solve(model), compare={"load = 0.7": smq.solve(model.with_values(load=0.7))})
    charts = [chart for name in ("queue_length", "waiting_time") for chart in scene.charts(Subject(name))[:2]]
    with matplotlib.rc_context({"font.size": 8}):
        page = compose(charts, PageSetup())
        page.draw_without_rendering()
    n, chances = page.axes[0].lines[0].get_data()
    assert_allclose(chances, 0.5 ** (n + 1), rtol=1e-9)
    boxes = [axes.get_tightbbox() for axes in page.axes]
    assert all(page.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    for axes, chart in zip(page.axes, charts, strict=True):
        legend = axes.get_legend()
        words = {text.get_text().replace("\n", " ").replace("\\", "") for text in legend.texts}
        assert words == {curve.label for curve in chart.legend()}
        assert not legend.get_window_extent().overlaps(axes.bbox)


def test_a_figure_without_titles_still_says_that_it_is_not_exact():
    rough = smq.answer(smq.Queue(smq.Exponential(1), smq.Erlang(2, 2), servers=2))
    rough.basis, rough.error = "approximate", 0.05
    chart = Scene(rough).charts(Subject("waiting_time")).overall
    assert compose([chart], PageSetup(titles=False)).axes[0].get_title("left") == "(approximate, about 5%)"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.eps", {}, "^path: "),
        ("a.pdf", {"width": 0}, "^width: 0 is out of range"),
        ("a.pdf", {"font_size": "large"}, "^font_size: "),
        ("a.pdf", {"height": 3}, "^height: 3 cm leaves no room"),
        ("a.png", {"width": 90}, "^dpi: .* million pixels"),
        ("a.svg", {"label": "呼"}, "no installed font"),
    ],
)
def test_a_figure_that_cannot_be_made_says_why_and_leaves_the_old_file(tmp_path, monkeypatch, name, options, message):
    monkeypatch.setattr(fontManager, "ttflist", [font for font in fontManager.ttflist if "DejaVu" in font.name])
    (tmp_path / name).write_text("old")
    with pytest.raises(smq.ModelError, match=message):
        smq.save_plot(MM1, tmp_path / name, **options)
    assert (tmp_path / name).read_text() == "old"


def test_a_heat_map_and_error_bars_are_drawn_alike_for_the_screen_and_for_print():
    values = np.array([[0.0, 1.0], [10.0, np.nan], [100.0, np.nan]])
    where = {"gaps": {"unstable": np.isnan(values)}, "meets": values < 5, "log": True, "log_y": True}
    grid = HeatMap("x", "y", "wait", np.array([1.0, 2.0, 3.0]), np.array([1.0, 100.0]), values, **where)
    assert_allclose(grid.border(), [[1.5, 0.1, 1.5, 10], [1.5, 10, 1.5, 1000]])
    drawn = hv.render(figure(grid))
    assert [item.label.value for item in drawn.legend[0].items] == ["unstable", "edge of the target"]
    assert list(drawn.renderers[0].data_source.data["text"]) == ["0", "1", "10", "100"]

    ends = {"low": np.array([-1.0, 0.1]), "high": np.array([1.0, 0.3])}
    points = Curve("seen", np.array([1, 2]), np.array([0.5, 0.2]), line=False, dots=True, **ends)
    bars = Chart("", "n", "chance", (points,), log=True, y_range=(0.01, 1))
    assert list(hv.render(figure(bars)).renderers[1].data_source.data["y"]) == [0.01, 0.1]
    with Image.open(io.BytesIO(picture([grid, bars], "png", PageSetup(dpi=60)))) as image:
        assert {(68, 1, 84, 255), (253, 231, 37, 255)} < {colour for _, colour in image.getcolors(100_000)}  # Viridis
