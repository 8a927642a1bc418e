"""``smq plan``, and units in the other commands."""

import json
import shlex
from functools import partial

import numpy as np
import pytest

import smq_core as smq
from tests import command_line


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    smq.write_model(smq.plan("80% in 20 s", rate="300/h", service="4 min").model, "calls.json")

    def run_command(line):
        done = command_line.run(*shlex.split(line))
        return done.returncode, done.stdout, done.stderr

    return run_command


def test_four_numbers_give_a_sentence_and_a_table(run):
    status, out, _ = run('plan --rate 300/h --service 4min --target "80% in 20 s" --shrinkage 30%')
    assert status == 0
    assert all(words in out for words in ("You need 25 servers", "78.6%", "36 on the roster", "Erlang C"))


def test_no_answer_is_status_1_and_a_bad_question_status_2(run):
    status, out, _ = run('plan --rate 200/s --service 30ms --scv 4 --target "p99 <= 200 ms" --json')
    report = json.loads(out)
    assert (status, report["servers"], report["basis"], report["table"][0]["servers"]) == (1, None, "exact", 7)
    assert "322 ms" in report["reason"]
    status, _, errors = run('plan --rate 4min --service 4min -t "80% in 20 s"')
    assert (status, errors.partition(",")[0]) == (2, "error: --rate: '4min' is a time")
    assert run('plan calls.json --waiting-room -1 -t "loss < 1%"')[2].startswith("error: --waiting-room: -1 ")


def test_a_model_and_a_log_are_planned(run, monkeypatch):
    monkeypatch.setattr("smq_core.commands.log_options.fit", partial(smq.fit, order=1, tune=False))  # a quick fit
    report = json.loads(run('plan calls.json --waiting-room 0 -t "loss <= 1%" -t "occupancy < 90%" --json')[1])
    assert (report["servers"], report["time_unit"]) == (30, "min")
    gaps = np.random.default_rng(0).exponential(size=12)
    np.savetxt("calls.csv", 12 * gaps / gaps.mean(), header="gap", comments="")
    report = json.loads(run('plan calls.csv --gaps gap --service 4min -t "occupancy <= 51%" --json')[1])
    assert (report["servers"], report["arrival_rate"], report["mean_service"]) == pytest.approx((40, 1 / 12, 240))


def test_solve_and_sweep_take_and_show_units(run):
    out = run('solve calls.json --set arrival_rate=5/min --set servers=24 --within "20 s"')[1]
    assert all(words in out for words in ("service level within 20 s", "0.786", "17.88"))
    out = run('sweep calls.json --vary mean_service=3min:240s:2 --metric "service_level(20 s)"')[1]
    assert out.splitlines()[2].startswith("4.0,0.862")
