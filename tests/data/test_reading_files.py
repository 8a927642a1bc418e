"""One small log, saved in the ways that people save it, must always be read as the same numbers."""

import gzip
import io
import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl import Workbook

from smq_core import ModelError, limits
from smq_core.data.log import read_log

START = datetime(2024, 3, 13, 23, 59, 58)
OFFSETS = [0, 0.25, 1.5, 3.125, 50_000]
GAPS = [0.25, 1.25, 1.625, 49_996.875]
SERVICES = [0.5, 1250.75, 0.125, 2, 0.25]
TYPES = ["écrit", "lu", "lu", "écrit", "lu"]
MOMENTS = [START + timedelta(seconds=offset) for offset in OFFSETS]
HEADER = ["arrival", "service", "type"]
ROWS = [
    [moment.isoformat(" "), str(service), kind] for moment, service, kind in zip(MOMENTS, SERVICES, TYPES, strict=True)
]
NAMED = {"time": "arrival", "service": "service", "type": "type"}
NUMBERED = {"time": 1, "service": "2", "type": 3}


def text(rows=(HEADER, *ROWS), delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


def workbook(**sheets):
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def assert_is_the_log(log):
    assert_array_equal(log.gaps, GAPS)
    assert_array_equal(log.services, SERVICES)
    assert [log.type_names[number - 1] for number in log.types] == TYPES
    assert log.type_names == ("écrit", "lu")


NATIVE = list(zip(MOMENTS, SERVICES, TYPES, strict=True))
RECORDS = [dict(zip(HEADER, [row[0], float(row[1]), row[2]], strict=True)) for row in ROWS]
FORMS = {
    **{name: text().encode(name) for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]},
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "no final line end": text().rstrip(),
    "tabs": text(delimiter="\t"),
    "bars": text(delimiter=" | "),
    "spaces": text(delimiter="   "),
    "decimal commas": text(delimiter=";").replace(".", ","),
    "thousands": text(delimiter=";").replace(".", ",").replace(";1250", ";1.250"),
    "quoted decimal commas": text([[f'"{cell.replace(".", ",")}"' for cell in row] for row in [HEADER, *ROWS]]),
    "declared delimiter": "sep=;\n" + text(delimiter=";"),
    "title": "Requests of March 2024\n\n" + text(),
    "padded title": "Requests,,\nExported,2024-03-15,\n,,\n" + text(),
    "comments": "# made by the proxy\n" + text([HEADER, *ROWS[:2], ["# restart"], *ROWS[2:]]),
    "empty rows": text([[], HEADER, [], *ROWS[:2], ["", "", ""], *ROWS[2:], [" "]]),
    "trailing delimiters": text(end=",\n"),
    "letter case": text([[" ARRIVAL", "Service ", "TyPe"], *ROWS]),
    "row of units": text([HEADER, ["", "[s]", ""], *ROWS]),
    "row of dashes": text([HEADER, ["---", "-", ""], *ROWS]),
    "two files joined": text([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
    "unsorted": text([HEADER, *(ROWS[place] for place in (2, 0, 4, 3, 1))]),
    "newest first": text([HEADER, *ROWS[::-1]]),
    "gzip": gzip.compress(text().encode()),
    "json lines": "\n\n".join(map(json.dumps, RECORDS)),
    "json array": json.dumps(RECORDS, indent=2),
    "excel": workbook(log=[HEADER, *NATIVE]),
    "excel as text": workbook(log=[HEADER, *ROWS]),
    "excel with a cover": workbook(about=[["Read me"]], log=[["Requests"], [], HEADER, *NATIVE]),
}


@pytest.mark.parametrize("columns", [NAMED, NUMBERED, {}], ids=["named", "numbered", "guessed"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_file_gives_the_same_log(form, columns):
    data = FORMS[form]
    assert_is_the_log(read_log(data if isinstance(data, bytes) else data.encode(), **columns))


@pytest.mark.parametrize("title", ["", "Requests\n"])
def test_a_log_without_a_header_keeps_its_first_row(title):
    assert_is_the_log(read_log((title + text(ROWS)).encode(), **NUMBERED))


EPOCH = [1_710_374_398 + offset for offset in OFFSETS]
CLOCKS = {
    "iso with zone": [f"{moment.isoformat()}Z" for moment in MOMENTS],
    "changing offsets": [f"{moment + timedelta(hours=h)}+0{h}:00" for h, moment in enumerate(MOMENTS)],
    "epoch": [str(seconds) for seconds in EPOCH],
    **{f"epoch 1e{power}": [str(int(s * 1000) * 10 ** (power - 3)) for s in EPOCH] for power in (3, 6, 9)},
    "seconds from the start": [str(offset) for offset in OFFSETS],
    **{
        pattern: [moment.strftime(pattern) for moment in MOMENTS]
        for pattern in [
            "%d/%m/%Y %H:%M:%S.%f",
            "%m/%d/%y %I:%M:%S.%f %p",
            "%d.%m.%Y %H:%M:%S,%f",
            "%d.%m.%Y %H.%M.%S,%f",
            "%Y/%m/%d %H:%M:%S.%f CET",
            "[%d/%b/%Y:%H:%M:%S.%f -0700]",
            "%a, %d %b %Y %H:%M:%S.%f GMT",
            "%B %d, %Y %I:%M:%S.%f%p",
            "%a %b %d %H:%M:%S.%f UTC %Y",
            "%b %d %H:%M:%S.%f",
            "%Y%m%dT%H%M%S.%fZ",
            "%Y%m%d%H%M%S.%f",
        ]
    },
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_every_way_to_write_the_time_gives_the_same_gaps(clock):
    rows = [[cell, *row[1:]] for cell, row in zip(CLOCKS[clock], ROWS, strict=True)]
    assert_is_the_log(read_log(text([HEADER, *rows], ";").encode(), **NAMED))
    alone = "arrival\n" + "\n".join(CLOCKS[clock])
    assert_array_equal(read_log(alone.encode(), time=1).gaps, GAPS)


@pytest.mark.parametrize("column", ["date", "time"])
def test_dates_and_times_in_two_columns_are_joined(column):
    log = read_log(text([["date", "time"], *(row[0].split() for row in ROWS)]).encode(), time=column)
    assert_array_equal(log.gaps, GAPS)


def test_epoch_times_keep_their_nanoseconds():
    assert_array_equal(read_log(b"1710374398.000000001\n1710374398.000000004\n", time=1).gaps, [3e-9])


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (b"   2.5000000e-01\r\n   1.5000000e+00\r\n", {}),
        (b"gap\n0,25\n1,5\n", {}),
        (b"0,25\n1,5\n", {"decimal": ","}),
        (b"250\n1500\n", {"unit": "ms"}),
        (b"Gap (ms)\n250\n1 500\n", {}),
        (b"gap\nms\n250\n1500\n", {}),
        (b"250 ms\n1.5s\n", {}),
        (b"0:00:00.25\n0:00:01.5\n", {}),
        (b"gap,size\n,1\n0.25,2\n1.5,3\n", {}),
        (b"0,1\n0.25,7\n1.5,7\n", {"header": 1}),
    ],
)
def test_gaps_are_read_in_their_unit(data, options):
    assert_array_equal(read_log(data, gaps=1, **options).gaps, [0.25, 1.5])


def test_sizes_become_service_times_by_a_scale():
    log = read_log(b"t,bytes\n0,100\n2,300\n", time="t", service="bytes", service_scale=0.005)
    assert_array_equal(log.services, [0.5, 1.5])
    assert log.load == 0.5


def test_paths_open_files_frames_and_arrays_agree(tmp_path):
    path = tmp_path / "requests.csv"
    path.write_text(text(), encoding="utf-8")
    frame = pd.DataFrame(NATIVE, columns=HEADER)
    zoned = frame.assign(arrival=frame.arrival.dt.tz_localize("Asia/Tokyo"), service=pd.to_timedelta(SERVICES, "s"))
    for source in [path, str(path), io.StringIO(text()), frame, zoned, frame.set_index("arrival"), dict(frame)]:
        assert_is_the_log(read_log(source, **NAMED))
    assert_is_the_log(read_log(time=np.array(OFFSETS), service=SERVICES, type=frame.type))
    assert_is_the_log(read_log(time=frame.arrival.to_numpy(), service=frame.service, type=np.array(TYPES)))
    assert_array_equal(read_log(np.array(GAPS), gaps=1).gaps, GAPS)
    assert read_log(path).name == "requests.csv"


def test_nested_json_keys_are_columns():
    assert_array_equal(read_log(b'{"at": {"s": 1.5}}\n{"AT": {"s": 4}}', time="at.s").gaps, [2.5])


def test_types_are_numbered_in_natural_order_whatever_their_case():
    log = read_log(gaps=[1, 2, 3, 4], type=["q10", "Q2", "q2", "q2"])
    assert (log.type_names, log.types.tolist()) == (("q2", "q10"), [2, 1, 1, 1])
    assert any("letter case" in note for note in log.notes)


@pytest.mark.parametrize("days", [("Dec 31", "Jan  1"), ("Feb 28", "Mar  1"), ("Feb 29", "Mar  1")])
def test_dates_without_a_year_run_on(days):
    assert_array_equal(read_log(f"{days[0]} 23:59:59\n{days[1]} 00:00:01\n".encode(), time=1).gaps, [2])


@pytest.mark.parametrize("remark", ["Mozilla (X11; Linux)", '"a;b"', "a|b"])
def test_other_delimiters_in_a_column_of_text_do_not_split_it(remark):
    assert_is_the_log(read_log(text([[*HEADER, "agent"], *([*row, remark] for row in ROWS)]).encode(), **NAMED))


@pytest.mark.parametrize(
    "text",
    [
        "time" + "," * 90 + "\n" + "".join(f"{i}{',' * 90}\n" for i in range(200)),
        "time," + ",".join(f"c{j}" for j in range(90)) + "\n" + "".join(f"{i},1\n" for i in range(200)),
        "".join(f'{{"time": {i}, "key{i % 90}": 1}}\n' for i in range(200)),
    ],
    ids=["empty cells", "short rows", "changing keys"],
)
def test_cells_that_take_no_bytes_still_count(text):
    assert len(read_log(text.encode(), time="time").gaps) == 199
    with limits(log_cells=10_000), pytest.raises(ModelError, match="number of cells"):
        read_log(text.encode(), time="time")
