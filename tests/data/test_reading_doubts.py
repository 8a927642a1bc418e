"""Where a log can be read in two ways, or not at all, the reader says so."""

import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from smq_core.data.log import read_log
from smq_core.errors import ModelError
from smq_core.size_limits import limits

AUTUMN = b"2024-10-27 02:30:00\n2024-10-27 02:59:00\n2024-10-27 02:01:00\n2024-10-27 03:00:00\n"
SPRING = b"2024-03-31 01:50:00\n2024-03-31 01:59:00\n2024-03-31 03:01:00\n"


def test_a_first_row_that_may_number_the_columns_is_pointed_out():
    data = b"0,1\n5.5,0.25\n7.5,0.5\n"
    assert "--header 1" in read_log(data, time=1).notes[0]
    assert_allclose(read_log(data, time=1, header=1).gaps, [2])


@pytest.mark.parametrize(
    ("data", "option", "value", "gaps"),
    [
        (b"01/02/2024 10:00\n02/02/2024 10:00\n", "day_first", True, [86_400]),
        (b"01/02/2024 10:00\n02/02/2024 10:00\n", "day_first", False, [31 * 86_400]),
        (b"24-01-05 10:00\n24-01-06 10:00\n", "day_first", True, [365 * 86_400]),
        (b"50000000000\n50000000250\n", "unit", "ms", [0.25]),
        (b"45364.25\n45364.75\n", "unit", "d", [43_200]),
        (b"t;n\n1,250;1\n2,500;1\n", "decimal", ",", [1.25]),
        (b"t;n\n1.250;1\n2.500;1\n", "decimal", ",", [1250]),
        (b"1,5\n2,7\n", "decimal", ".", [1]),
        (b"1,5\n2,7\n", "decimal", ",", [1.2]),
        (AUTUMN, "timezone", "Europe/Berlin", [29 * 60, 120, 59 * 60]),
        (SPRING, "timezone", "Europe/Berlin", [540, 120]),
        (SPRING, "timezone", "UTC", [540, 3720]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(data, option, value, gaps):
    with pytest.raises(ModelError, match=f"--{option.replace('_', '-')}") as refusal:
        read_log(data, time=1)
    assert refusal.value.field == option
    assert_array_equal(read_log(data, time=1, **{option: value}).gaps, gaps)


def test_the_order_of_day_and_month_is_not_asked_for_within_one_day():
    assert_array_equal(read_log(b"01/02/2024 10:00\n01/02/2024 10:01\n", time=1).gaps, [60])


def test_two_logs_of_one_hour_joined_end_to_end_are_not_taken_for_a_change_of_the_clock():
    assert_array_equal(read_log(AUTUMN.replace(b"-27", b"-28"), time=1).gaps, [29 * 60, 29 * 60, 60])


def test_a_bad_first_cell_does_not_hide_a_column_from_the_guess():
    with pytest.raises(ModelError, match="service: line 2"):
        read_log(b"time,service\n1,n/a\n2,0.5\n3,0.7\n")


def test_an_assumed_unit_is_noted_with_its_option():
    assert "as seconds" in read_log(b"1\n4\n", time=1).notes[0]
    assert "as ms since 1970" in read_log(b"1710374398000\n1710374398001\n", time=1).notes[0]


@pytest.mark.parametrize("cell", ["", "n/a", "NaN", "inf", "-1", "#DIV/0!", "about 3", "1.2.3", "1e999"])
def test_a_bad_cell_is_refused_by_line_or_left_out_on_request(cell):
    data = f"Title\nt,service\n0,0.5\n\n1,{cell}\n3,1.5\n".encode()
    with pytest.raises(ModelError, match="service: line 5, column 'service'"):
        read_log(data, time="t", service="service")
    log = read_log(data, time="t", service="service", skip_bad_rows=True)
    assert_array_equal(log.gaps, [3])
    assert "Left out 1 row that could not be read, starting with line 5." in log.notes


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"n/a\n1.5\n2.5\n", "line 1"),
        (b"t\nNaN\n1.5\n2.5\n", "line 2"),
        (b"1.5\noops\n2.5\n3.5\n", "line 2"),
        (b"1.5,a\noops,b\n2.5,a\n3.5,a\n", "line 2"),
        (b"t,n\n1.5,1\n2.5,2\nTotal,3\n", "line 4.*'Total'"),
        (b"t,n\n1.5,1\n2,5,2\n3.5,1\n", "line 3 has 3 cells"),
        (b't,n\n1.5,"a\n2.5,b\n3.5,c"\n4.5,d\n', "line 2 opens a quote"),
        (b"2024-02-28 10:00\n2024-02-30 10:00\n", "line 2"),
        (b"2024-02-28 10:00Z\n2024-02-28 11:00\n", "zone"),
        (b"1710374398\n1710374399000\n", "one unit"),
        (b"23:59:58\n23:59:59\n00:00:01\n", "pass midnight"),
        (b'{"t": 1}\n{"t": 2\n', "line 2 is not valid JSON"),
        (b'{"t": 1}\n{"u": 2}\n', "line 2"),
        (b'{"t":' * 100_000, "nested too deeply"),
        (b"t\n1\n" + b"1" * 100_000 + b"\n2\n", "line 3"),
        (b"5\n5\n", "different times"),
        (b"t,n\n", "no rows"),
        (b" \n", "empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xlsx"),
        (b"PK\x03\x04broken", "damaged"),
        (gzip.compress(b"1\n2\n", mtime=0)[:-6], "damaged"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_no_row_is_dropped_or_misread_silently(data, message):
    with pytest.raises(ModelError, match=message):
        read_log(data, time=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "when"}, r"time: there is no column 'when'.*1 \(t\), 2 \(n\)"),
        ({"time": 0}, "no column 0"),
        ({"time": "n"}, "columns 2 and 3"),
        ({"time": 1, "gaps": 2}, "not both"),
        ({"time": [1, 2]}, "leave out the source"),
        ({"time": 1, "unit": "weeks"}, "unit: 'weeks'"),
        ({"time": 1, "service": 2, "service_scale": -1}, "service_scale"),
        ({"time": 1, "tick": -1}, "tick"),
        ({"time": 1, "delimiter": "::"}, "delimiter"),
        ({"time": 1, "header": 9}, "header"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ModelError, match=message):
        read_log(b"t,n,n\n1.5,2,2\n2.5,3,3\n", **options)


def test_a_missing_file_uneven_arrays_and_a_column_of_identifiers_are_refused(tmp_path):
    with pytest.raises(ModelError, match="cannot read"):
        read_log(tmp_path / "missing.csv")
    with pytest.raises(ModelError, match="one length"):
        read_log(time=[1, 2, 3], service=[1, 2])
    with pytest.raises(ModelError, match="100 different values"):
        read_log(time=range(100), type=range(100))


def test_the_size_limit_holds_packed_and_unpacked(tmp_path):
    path = tmp_path / "log.csv"
    path.write_bytes(b"1\n" * 1000)
    for source in [path, path.read_bytes(), gzip.compress(path.read_bytes())]:
        with limits(log_bytes=500), pytest.raises(ModelError, match="log_bytes"):
            read_log(source, gaps=1)


def test_a_poisson_stream_on_a_coarse_clock_is_spread_back_into_one():
    seconds = np.floor(np.cumsum(np.random.default_rng(1).exponential(0.1, 20_000)))
    log = read_log(time=seconds)
    assert "(90%) are zero: spread arrivals at random within the clock's tick of 1 s" in log.notes[-1]
    assert_allclose([log.gaps.mean(), log.gaps.std()], 0.1, rtol=0.03)
    assert np.ptp(log.times - seconds) < 1
    assert_array_equal(read_log(gaps=np.diff(seconds)).gaps, log.gaps)
    assert_array_equal(read_log(time=seconds, tick=0).gaps, np.diff(seconds))


def test_equal_times_on_a_fine_clock_stay_batches():
    times = np.repeat(np.cumsum(np.random.default_rng(1).exponential(1, 500)).round(6), 3)
    log = read_log(time=times)
    assert np.count_nonzero(log.gaps == 0) == 1000
    assert "kept those arrivals as batches" in log.notes[-1]


PIECES = [
    *',;\t"#-:.e /{}[]',
    "\n",
    "\n",
    "\n",
    "\r",
    "0",
    "1",
    "25",
    "1e9",
    "t",
    "ms",
    "2024-01-02",
    "10:00",
    "Jan",
    "٣",
]


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30), st.sampled_from([{}, {"time": 1}, {"gaps": 1, "service": 2}]))
def test_any_text_gives_a_log_or_a_model_error(pieces, columns):
    with suppress(ModelError):
        gaps = read_log("".join(pieces).encode(), **columns).gaps
        assert np.all(np.isfinite(gaps) & (gaps >= 0))
