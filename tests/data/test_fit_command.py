import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from tests import command_line


def run(*arguments):
    return command_line.run("fit", *arguments)


@pytest.fixture
def log(tmp_path):
    """Two arrivals a second for 20 minutes, as a spreadsheet saves Unicode text."""
    rng = np.random.default_rng(1)
    rows = [
        f"13.03.2024 10:{int(at // 60):02}:{at % 60:06.3f};{rng.exponential(250):.1f};{rng.choice(['[/b]', 'größe'])}"
        for at in np.sort(rng.uniform(0, 1199, 2400))
    ]
    path = tmp_path / "log.csv"
    path.write_text("\r\n".join(["Zeit;Dauer;Art", *rows]).replace(";", "\t"), encoding="utf-16", newline="")
    return path


def test_a_log_becomes_a_model_file_in_seconds(log, tmp_path):
    output = tmp_path / "model.json"
    done = run(log, "--time", "zeit", "--service", "2", "--type", "Art", "--service-scale", "0.001", "-o", output)
    assert (done.returncode, done.stderr) == (0, "")
    assert "replay" in done.stdout and "share, [/b]" in done.stdout
    model = smq.read_model(output)
    assert model.type_names == ("[/b]", "größe")
    assert_allclose([model.arrival_rate, model.load], [2, 0.5], rtol=0.05)


def test_gaps_without_service_give_load_0_7_and_say_so(log, tmp_path):
    done = run(log, "--gaps", "Dauer", "--order", "2", "-o", tmp_path / "model.json")
    assert "exponential service at load 0.7" in done.stdout
    assert_allclose(smq.read_model(tmp_path / "model.json").load, 0.7)


@pytest.mark.parametrize(
    ("arguments", "output", "message"),
    [
        ([], "model.json", "--time or --gaps"),
        (["--time", "when"], "model.json", "1 (Zeit)"),
        (["--time", "1"], "log.csv", "overwrite"),
    ],
)
def test_a_bad_request_exits_with_status_2_and_writes_nothing(log, arguments, output, message):
    before = log.read_bytes()
    done = run(log, *arguments, "-o", log.with_name(output))
    assert done.returncode == 2
    assert message in " ".join(done.stderr.split()) and "Traceback" not in done.stderr
    assert list(log.parent.iterdir()) == [log] and log.read_bytes() == before
