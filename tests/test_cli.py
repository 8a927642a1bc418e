"""The `smq` program, run as its users run it."""

import json
import subprocess
import sys

import pytest

import smq_core as smq
from smq_core.commands.serve import _loopback_options
from tests.command_line import run


def test_an_example_can_be_printed_saved_and_solved(tmp_path):
    (tmp_path / "mine.json").write_bytes(subprocess.check_output([sys.executable, "-m", "smq_core", "examples", "mm1"]))
    report = json.loads(run("solve", "mine.json", "--json", "--set", "load=3/4", cwd=tmp_path).stdout)
    means = [report[measure]["mean"] for measure in ("queue_length", "waiting_time", "sojourn_time")]
    assert [report["load"], *means] == pytest.approx([0.75, 3, 3, 4])


def test_the_summary_shows_each_type_and_takes_no_markup(tmp_path):
    model = smq.from_dict({**smq.example("figure1").to_dict(), "type_names": ["[/red]", "b", "c"]})
    smq.write_model(model, tmp_path / "model.json")
    shown = run("solve", "model.json", cwd=tmp_path).stdout
    assert all(text in shown for text in ("[/red]", "6.42776", "1.78983", "load 0.87931"))


def test_a_name_gives_no_orders_to_the_terminal(tmp_path):
    names = {"name": "a\x1b[2Jb", "type_names": ["\x1b]0;title\x07", "b", "c\x9b31m"]}
    smq.write_model(smq.from_dict(smq.example("figure1").to_dict() | names), tmp_path / "model.json")
    shown = run("solve", "model.json", cwd=tmp_path).stdout + run("solve", "\x1b[2J.json", cwd=tmp_path).stderr
    assert not set(shown) & set("\x1b\x07\x9b")
    assert "a\\x1b[2Jb" in shown


def test_a_qbd_report_has_no_waiting_time(tmp_path):
    report = json.loads(run("solve", "qbd_setup", "--json", cwd=tmp_path).stdout)
    assert "waiting_time" not in report
    assert report["queue_length"]["mean"] == pytest.approx(0.6 * report["sojourn_time"]["mean"])


def test_an_approximation_must_be_asked_for_and_is_labelled(tmp_path):
    smq.write_model(smq.Queue(smq.Uniform(1, 3), smq.Uniform(1, 2)), tmp_path / "gg1.json")
    refused, opted_in = (run("solve", "gg1.json", *flag, cwd=tmp_path) for flag in ([], ["--approximate"]))
    assert (refused.returncode, opted_in.returncode) == (2, 0)
    assert "--approximate" in refused.stderr
    assert "APPROXIMATE" in opted_in.stdout


@pytest.mark.parametrize(
    ("arguments", "words"), [(["missing.json"], "cannot be read"), (["mm1", "--set", "load=1"], "load")]
)
def test_bad_input_exits_with_status_2_and_a_message(tmp_path, arguments, words):
    result = run("solve", *arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr
    assert "Traceback" not in result.stderr


def test_serve_stays_on_loopback_unless_told_otherwise():
    origins = ["--allow-websocket-origin=localhost:8000", "--allow-websocket-origin=127.0.0.1:8000"]
    assert _loopback_options(["--show", "--port", "8000"]) == ["--address", "localhost", *origins]
    assert _loopback_options(["--allow-websocket-origin", "class.example"]) == ["--address", "localhost"]
    assert _loopback_options(["--address=0.0.0.0"]) == []


def test_a_finite_room_reports_its_loss_and_service_level(tmp_path):
    report = json.loads(
        run("solve", "mm1", "--json", "--set", "load=2", "--set", "capacity=3", "--within", "0", cwd=tmp_path).stdout
    )
    figures = [report[name] for name in ("loss_probability", "utilization", "service_level")]
    assert [*figures, report["line_length"]["mean"]] == pytest.approx([8 / 15, 14 / 15, 1 / 15, 20 / 15])
    assert report["basis"] == "exact"


def test_rows_that_printing_left_unbalanced_are_mended_on_request(tmp_path):
    D0, D1 = [[-1.3334, 0.3333], [0.6667, -3.6666]], [[1, 0], [0, 3]]
    arrivals = {"kind": "mix", "shares": [0.5, 0.5], "arrivals": {"kind": "map", "D0": D0, "D1": D1}}
    document = {"arrivals": arrivals, "service": {"kind": "exponential", "rate": 2}}
    (tmp_path / "printed.json").write_text(json.dumps(document))
    assert run("solve", "printed.json", cwd=tmp_path).returncode == 2
    report = json.loads(run("solve", "printed.json", "--balance", "--json", cwd=tmp_path).stdout)
    assert report["load"] == pytest.approx((0.6667 + 3 * 0.3333) / 2)
    assert smq.balanced(D0, D1).tolist() == [[-1.3333, 0.3333], [0.6667, -3.6667]]
    assert smq.balanced([[0.7]], [[0.1]], [[0.25]], time="discrete") == 0.65


def test_a_failure_that_is_no_bad_input_ends_without_a_traceback(monkeypatch):
    def lose_the_cluster(*_, **__):
        raise ConnectionResetError("the scheduler closed")

    monkeypatch.setattr("smq_core.studies.sweeps.sweep", lose_the_cluster)
    result = run("sweep", "mm1", "-v", "load=0.5")
    assert (result.returncode, "the scheduler closed" in result.stderr) == (3, True)
