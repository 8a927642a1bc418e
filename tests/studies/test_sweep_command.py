import csv
import io
import socket

import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.commands.sweep import read_grid
from tests.command_line import run
from tests.studies.queues import exponential, mmc, queue


@pytest.fixture
def model_file(tmp_path):
    smq.write_model(mmc(), tmp_path / "mm1.json")
    return tmp_path / "mm1.json"


def smq_sweep(*arguments):
    return run("sweep", *arguments)


def read_rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def assert_mm1_means(rows, count):
    loads = [float(row["load"]) for row in rows]
    assert loads == sorted(loads)
    assert len(loads) == count
    assert_allclose([float(row["queue_length.mean"]) for row in rows], [load / (1 - load) for load in loads])


def test_csv_goes_to_standard_output_and_progress_to_standard_error(model_file):
    finished = smq_sweep(model_file, "--vary", "load=0.1:1:10")
    rows = read_rows(finished.stdout)
    assert list(rows[0]) == ["load", "queue_length.mean", "waiting_time.mean", "sojourn_time.mean", "error"]
    assert_mm1_means(rows[:9], 9)
    assert (rows[2]["load"], rows[2]["error"], rows[9]["queue_length.mean"]) == ("0.3", "", "")
    assert rows[9]["error"].startswith("unstable")
    assert "10/10" in finished.stderr
    assert "1 of 10 points" in finished.stderr


def test_worker_processes_write_a_file_in_which_no_name_is_a_formula(tmp_path):
    arrivals = {"kind": "mmap", "D0": [[-1]], "D": [[[1]], [[0]]]}
    smq.write_model(queue(arrivals, exponential(2), type_names=["a", "b;=1+1"]), tmp_path / "model.json")
    options = ["-v", "load=0.2,1/2", "-m", "queue_length.mean", "-m", "waiting_time[b;=1+1].mean", "--workers", 2]
    finished = smq_sweep(tmp_path / "model.json", *options, "-o", tmp_path / "out.csv")
    assert (finished.returncode, finished.stdout) == (0, "")
    text = (tmp_path / "out.csv").read_text()
    assert_mm1_means(read_rows(text), 2)
    assert ";'=1+1" in text
    assert ";=" not in text


def test_a_dask_cluster_solves_the_points(model_file):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster, distributed.Client(cluster) as client:
        finished = smq_sweep(model_file, "-v", "load=0.01:0.99:200", "--scheduler", cluster.scheduler_address)
        assert finished.returncode == 0, finished.stderr
        assert_mm1_means(read_rows(finished.stdout), 200)
        tasks_run = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert sum(tasks_run.values()) >= 50
        assert min(tasks_run.values()) > 0
        with smq.limits(servers=200_000, order=1):
            raised = smq.sweep(mmc(), {"servers": [200_001]}, ["waiting_time.mean"], client.get_executor())
        assert "above the limit of 200,000" in raised["error"][0]


def test_a_scheduler_that_does_not_answer_is_a_message(model_file, monkeypatch):
    pytest.importorskip("distributed")
    from smq_core.commands import sweep as command

    monkeypatch.setattr(command, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf, pytest.raises(smq.ModelError, match="--scheduler: no Dask scheduler"):
        deaf.bind(("127.0.0.1", 0))
        command.sweep(str(model_file), ["load=0.5"], scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_bad_input_exits_with_status_2_and_keeps_an_earlier_output(model_file, tmp_path):
    (tmp_path / "out.csv").write_text("earlier")
    finished = smq_sweep(model_file, "-v", "nu=1,2", "-o", tmp_path / "out.csv")
    assert finished.returncode == 2
    assert "not a variable" in finished.stderr
    assert "Traceback" not in finished.stderr
    assert (tmp_path / "out.csv").read_text() == "earlier"


def test_the_model_is_never_overwritten_under_any_name(model_file, tmp_path):
    (tmp_path / "link.csv").symlink_to(model_file)
    for output in (model_file, tmp_path / "link.csv"):
        finished = smq_sweep(model_file, "-v", "load=0.5", "-o", output)
        assert (finished.returncode, "would overwrite the model" in finished.stderr) == (2, True)
    assert smq.read_model(model_file).to_dict() == mmc().to_dict()


def test_the_forms_of_a_range():
    grid = read_grid(["a=1, 1/4", "servers=2:4", "b=0:1:3", "c=1:100:3:log"], smq.example("mm1"))
    assert grid == {"a": [1, 0.25], "servers": [2, 3, 4], "b": [0, 0.5, 1], "c": [1, 10, 100]}


@pytest.mark.parametrize(
    "option", ["load", "=1", "a=", "a=x", "a=0.1:0.9", "a=0:1:0", "a=0:1:3:log", "a=1:2:3:4", "a=0:1:1e12", "a=1:1e12"]
)
def test_a_bad_range_names_the_option(option):
    with pytest.raises(smq.ModelError, match="--vary"):
        read_grid([option], smq.example("mm1"))
