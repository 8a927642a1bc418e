"""Model files: both formats, any encoding, parameters, and the way back to a dict."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.models.file.balance import balance_diagonal
from smq_core.models.file.schema import KINDS, read_process, template

MM1 = {"arrivals": {"kind": "exponential", "rate": 1}, "service": {"kind": "exponential", "rate": 2}}
TOML = """
name = "Café"
load = 0.75
[parameters]
lambda = {value = 2, min = 0.1, max = 5, scale = "log"}
mu = "2 * lambda"
[arrivals]
kind = "map"
D0 = [["-lambda - 1/10", 0.1], [0.2, -0.7]]
D1 = [["lambda", 0], [0, 0.5]]
[service]
kind = "erlang"
shape = 2
rate = "mu^2 / 2"
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text", [TOML, json.dumps({"name": "Café", "load": 0.75, **MM1}, indent=1, ensure_ascii=False)]
)
@pytest.mark.filterwarnings("ignore:.*was read as cp1252")
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, text, encoding, newline):
    path = tmp_path / "model.txt"
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    model = smq.read_model(path)
    assert (model.name, model.load) == ("Café", 0.75)


def test_parameters_flow_into_the_numbers_and_survive_a_round_trip(tmp_path):
    (tmp_path / "model.toml").write_text(TOML, encoding="utf-8")
    model = smq.read_model(tmp_path / "model.toml")
    assert model.service.rate == 8
    assert model.parameters["lambda"] == (2, 0.1, 5, "log", None)
    changed = model.with_values(**{"lambda": 3, "load": 0.5})
    assert (changed.service.rate, changed.load, model.load) == (18, 0.5, 0.75)
    smq.write_model(changed, tmp_path / "saved.json")
    saved = smq.read_model(tmp_path / "saved.json")
    assert saved == changed
    assert saved.to_dict()["service"]["rate"] == "mu^2 / 2"


@pytest.mark.parametrize("key", smq.examples())
def test_a_model_survives_a_dict_and_a_pickle(key):
    model = smq.example(key)
    for twin in smq.from_dict(json.loads(json.dumps(model.to_dict()))), pickle.loads(pickle.dumps(model)):
        assert twin == model
        assert twin.load == model.load
    # Built from the typed classes, the same model has no file behind it.
    typed = model.replace()
    assert smq.from_dict(json.loads(json.dumps(typed.to_dict()))).load == pytest.approx(model.load, rel=1e-13)


@pytest.mark.filterwarnings("ignore:this model is signed")
def test_files_of_format_1_open_whole():
    """The file is frozen: it holds every key and kind of the format, with the means that they gave."""
    released = json.loads((Path(__file__).parent / "format_1.json").read_text())
    for entry in released:
        model = smq.from_dict(entry["model"])
        assert model.to_dict() == entry["model"]
        assert smq.solve(model).sojourn_time().mean() == pytest.approx(entry["mean_sojourn"], rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_a_valid_template_and_help(kind):
    for time in KINDS[kind].times:
        process = read_process(template(kind, time), time)
        assert read_process(process.to_dict(), time) == process
        assert process.mean > 0
    assert all(field.help for field in KINDS[kind].fields)


def test_a_model_shares_nothing_with_what_it_was_made_from():
    document, rates = copy.deepcopy(MM1), np.array([1.0, 2.0])
    model, law = smq.from_dict(document), smq.Coxian(rates)
    document["service"]["rate"], model.to_dict()["service"]["rate"], rates[0] = 5, 6, 7
    assert model.to_dict()["service"]["rate"] == 2
    assert law.rates[0] == 1
    with pytest.raises(AttributeError):
        model.servers = 2
    with pytest.raises(ValueError, match="read-only"):
        law.rates[0] = 3


@pytest.mark.parametrize("key", [key for key in smq.examples() if smq.example(key).load_range])
def test_the_load_control_reaches_its_load(key):
    model = smq.example(key).with_values(load=0.4)
    if isinstance(model, smq.Queue):
        assert smq.Queue(model.arrivals, model.service, model.servers, time=model.time).load == pytest.approx(0.4)
    elif isinstance(model, smq.SemiMarkovQueue):
        assert smq.SemiMarkovQueue(model.S, model.kernel, time=model.time).load == pytest.approx(0.4)
    else:
        assert smq.solve(model).queue_length().pmf(0) == pytest.approx(0.6)


def test_slotted_gaps_have_a_load_control_only_where_they_can_be_slowed():
    assert smq.example("section3_2").load_range is None
    model = smq.example("slotted_map_map_1")
    with pytest.raises(smq.ModelError, match="slotted_load: these arrivals cannot come faster"):
        model.with_values(load=model.load_range[1] * 1.01)


def test_balancing_keeps_a_row_balanced_when_its_parameter_moves():
    arrivals = {"kind": "mmap", "D0": [[5, "1/r"], [0.2, 0]], "D": [[["r - 1", 0], [0, 0.1]], [[1, 0], [0, 0.4]]]}
    mended = balance_diagonal({**MM1, "arrivals": arrivals, "parameters": {"r": 2}}, "arrivals")
    assert_allclose(smq.from_dict(mended).with_values(r=4).arrivals.D0, [[-4.25, 0.25], [0.2, -0.7]])
    assert arrivals["D0"][0][0] == 5
    slotted = {"time": "discrete", "service": [{"kind": "map", "D0": [[0]], "D1": [[0.25]]}]}
    assert balance_diagonal(slotted, "service[1]")["service"][0]["D0"] == [[0.75]]
    qbd = balance_diagonal({"qbd": {"B": [[2]], "L": [[0]], "F": [[1]], "L0": [[0]]}}, "qbd")
    assert smq.from_dict(qbd).load == pytest.approx(0.5)


@pytest.mark.parametrize("key", ["a", '"a.#"', "'a' ", "1"])
@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
def test_a_long_dotted_key_is_refused_before_it_is_parsed(tmp_path, monkeypatch, key, line):
    monkeypatch.setattr("tomllib.loads", None)
    (tmp_path / "deep.toml").write_text("name = '''it's # \"'''\n" + line.format(".".join([key] * 20_000)))
    with pytest.raises(smq.ModelError, match="nested deeper"):
        smq.read_model(tmp_path / "deep.toml")


def test_dots_in_text_and_comments_are_no_keys(tmp_path):
    dots = "a." * 50
    lines = [f'name = "\\"{dots}" # {dots}', f'description = """\n{dots}""""', "arrivals.kind = 'exponential'"]
    lines += ["arrivals.rate = 1.0", "service = {kind = 'exponential', rate = 2.0}"]
    (tmp_path / "dots.toml").write_text("\n".join(lines))
    assert smq.read_model(tmp_path / "dots.toml").description == f'{dots}"'


def test_a_guessed_code_page_is_named(tmp_path):
    document = smq.example("mm1").to_dict() | {"name": "Очередь в кассу большого магазина"}
    (tmp_path / "old.json").write_text(json.dumps(document, ensure_ascii=False), encoding="cp1251")
    with pytest.warns(UserWarning, match="read as cp1251"):
        assert smq.read_model(tmp_path / "old.json").name == document["name"]


@pytest.mark.parametrize("key", ["mm1", "mmc", "md1", "mdc", "dm1", "mg1", "mg1_lognormal", "bursty"])
def test_a_released_example_still_holds_its_load_as_the_servers_change(key):
    queue = smq.example(key)
    assert queue.with_values(servers=2).load == pytest.approx(queue.load)
