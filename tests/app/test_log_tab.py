"""The Log tab without a browser: with no server, its background work happens at once."""

import pytest
from numpy.testing import assert_allclose

from app.state.workbench import Workbench
from app.tabs.log.tab import SAMPLE, LogTab


@pytest.fixture
def tab():
    return LogTab(Workbench())


def short_repr(tab):
    def texts(part):
        if part.visible:
            yield getattr(part, "object", None) if isinstance(getattr(part, "object", None), str) else ""
            for child in getattr(part, "objects", ()):
                yield from texts(child)

    return " ".join(texts(tab.view))


def control(tab, label):
    return next(widget for widget in [*tab.form.columns_view, *tab.form.options_view] if widget.label == label)


def test_the_sample_is_labelled_synthetic_and_its_columns_are_guessed(tab):
    tab.open_sample()
    assert SAMPLE.read_text().startswith("# Synthetic")
    assert tab.form.columns() == {"time": 1, "service": 2, "type": 3}
    assert "synthetic_requests.csv" in short_repr(tab) and "12,000 arrivals of 2 types" in short_repr(tab)


def test_an_ambiguity_opens_the_option_that_settles_it_and_the_next_file_starts_afresh(tab):
    dates = b"when\n01/02/2024 10:00\n02/02/2024 10:00\n"
    tab.open("dates.csv", dates)
    assert "Order in dates: in dates such as 01/02/2024" in short_repr(tab)
    assert "Say which: “Order in dates”." in short_repr(tab)
    assert tab.form.options_view.visible and control(tab, "Order in dates").error_state
    control(tab, "Order in dates").value = True
    assert "2 arrivals in 86,400 s" in short_repr(tab) and "either" not in short_repr(tab)
    tab.open("dates.csv", dates)
    assert "either the day or the month" in short_repr(tab)


def test_an_option_can_rescue_a_file_that_could_not_be_split(tab):
    tab.open("gaps.txt", b"2,5\n1,5\n3,5\n")
    assert "decimal comma" in short_repr(tab)
    control(tab, "Decimal mark").value = ","
    assert "3 arrivals in 7.5 s" in short_repr(tab)


def test_bad_files_and_bad_options_get_a_message_and_markup_stays_text(tab):
    tab.open("photo.jpg", bytes(range(256)))
    assert "not a text file" in short_repr(tab)
    tab.open("<b>.csv", b"time,<img src=x>\n1.5,<i>\n2.5,<i>\n")
    assert "&lt;img src=x&gt;" in short_repr(tab)
    assert not any(markup in short_repr(tab) for markup in ("<img", "<i>", "<b>"))
    control(tab, "Seconds per unit of service").value = "fast"
    assert "is not a number" in short_repr(tab)


@pytest.mark.filterwarnings("ignore::smq_core.AccuracyWarning")
def test_an_overloaded_log_opens_at_a_load_that_can_be_solved(tab):
    tab.open_sample()
    control(tab, "Seconds per unit of service").value = "1"
    control(tab, "Arrival phases").value = "2"
    tab.fit()
    assert "unstable as it stands" in short_repr(tab)
    tab.use_model()
    assert tab.bench.error is None and tab.bench.model.arrivals.D0.shape == (2, 2)
    assert_allclose(tab.bench.result.solution.load, 0.7)
