"""Values from closed forms, the papers' tables, truncated chains and other tools, for every family of queue."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq

FOLDER = Path(__file__).parents[1] / "reference"
CASES = [case for path in sorted(FOLDER.glob("*.json")) for case in json.loads(path.read_text())]


def cases(with_key):
    return pytest.mark.parametrize("case", [c for c in CASES if with_key in c], ids=lambda case: case["id"])


def value(solution, check):
    measure, select = getattr(solution, check["measure"]), check.get("select", {})
    if "stat" not in check:
        return measure(*[check["at"]] if "at" in check else [], **select) if callable(measure) else measure
    statistic = getattr(measure(**select), check["stat"])
    if check["stat"] == "moment":
        return [statistic(order) for order in check["at"]]
    if not callable(statistic):
        return statistic
    return statistic(np.array(check["at"])) if "at" in check else statistic()


def test_every_case_names_its_source():
    assert [case["id"] for case in CASES if not case.get("source")] == []


@cases("checks")
def test_the_default_method_gives_the_reference_values(case):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = smq.solve(smq.from_dict(case["model"]), **case.get("solve", {}))
        for check in case["checks"]:
            tolerances = {"rtol": check["rtol"], "atol": check.get("atol", 0)}
            assert_allclose(value(solution, check), check["expect"], **tolerances, err_msg=str(check))
    is_warned_of = "signed" in json.dumps(case["model"]) or "solve" in case
    assert [warning.category for warning in caught] == [smq.AccuracyWarning] * is_warned_of


@cases("error")
def test_a_bad_model_is_refused_by_name(case):
    with pytest.raises(getattr(smq, case["error"])) as refusal:
        smq.solve(smq.from_dict(case["model"]))
    for word in case.get("mentions", []):
        assert word.lower() in str(refusal.value).lower()
