import base64
import json
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smq_core as smq
from app.state.link import LessonPlace, Pin, Snapshot, TypeSet, decode, encode
from app.state.workbench import Workbench
from tests.app.models import GG1, MM1
from tests.app.strategies import json_values

FULL = Snapshot(
    document=MM1 | {"name": "Café τ"},
    example="mm1",
    tail=True,
    log=False,
    delay="sojourn_time",
    given_busy=True,
    twin="none",
    sets=[TypeSet(by="phases", members=[1])],
    pins=[Pin(label="before", document=MM1 | {"load": 0.9})],
    tab="compare",
    dark=True,
    settings={"sweep": {"x": "load"}},
)
# Links are out in the world: this one must open in every later release.
RELEASED = (
    "#v1=eJy9ULluwzAM_ZWCs9HYbZd47We0QUDZtKtGF3Q4Dgz9e8gEnrt1EvUuPWqD0Q_FksvQb4Ax6gVNkvmi3Qg90Bq8Y1qjgQYiZmKwO7xBbS"
    "BRXPRAf6g7Vjq04vvE6bu0LR1f-HgfPiSEVrTBCGttx6aM2kCfY6EGjJ-hn7gQzyMZvLEq-V9fojtnzZENzHohd1Yl3XZTvmrHOsdFQDpmXudr"
    "AyXm8IOJEsOWrKIoTHeqpwaCdk-ZQUX8PiiafJSAf_kf45Hp9vVYpUxGxdrB24DPChgv-3YhUpIAN-8IbyjXR6l0JQoyrBzwCK213gHS6qDY"
)


def fragment_of(data):
    return "#v1=" + base64.urlsafe_b64encode(zlib.compress(data)).decode().rstrip("=")


def test_a_link_restores_the_whole_state():
    newer = FULL.model_copy(update={"lesson": LessonPlace(name="a.toml", step=2, prediction=0), "sections": ("types",)})
    assert decode(encode(newer)) == newer


def test_a_released_link_still_opens():
    assert decode(RELEASED) == FULL


def test_a_link_cut_short_anywhere_is_refused():
    for end in range(len(RELEASED)):
        with pytest.raises(smq.ModelError, match="cut short"):
            decode(RELEASED[:end])


def test_a_later_version_asks_for_an_upgrade():
    with pytest.raises(smq.ModelError, match="version 2"):
        decode(RELEASED.replace("#v1", "#v2"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "#v1=" + "A" * 2_000_000, "limit of 2,000,000"),
        (lambda: fragment_of(b" " * 20_000_000), "more than 10,000,000 bytes"),
        (lambda: fragment_of(b'{"document": {"a": ' + b"[" * 200_000), "damaged"),
        (
            lambda: fragment_of(json.dumps({"document": {}, "pins": [{"label": "", "document": {}}] * 5}).encode()),
            "dam",
        ),
        (lambda: fragment_of(b'{"document": {"a": ' + b"[" * 100 + b"]" * 100 + b"}}"), "damaged"),
    ],
)
def test_an_oversized_link_is_refused(make, message):
    with pytest.raises(smq.ModelError, match=message):
        decode(make())


def test_a_link_too_long_to_open_is_never_made():
    snapshot = Snapshot(document={"D0": np.random.default_rng(0).random((20, 20)).tolist()})
    with smq.limits(link_bytes=3000), pytest.raises(smq.ModelError, match="as a file"):
        encode(snapshot)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.text()
    | st.text("AZaz09_-").map("#v1=".__add__)
    | st.binary().map(fragment_of)
    | st.dictionaries(st.sampled_from(list(Snapshot.model_fields)), json_values, max_size=3).map(
        lambda fields: fragment_of(json.dumps({"document": MM1} | fields).encode())
    )
)
def test_any_fragment_gives_a_snapshot_or_a_model_error(fragment):
    with suppress(smq.ModelError):
        assert isinstance(decode(fragment).document, dict)


def test_a_released_link_that_opted_in_to_an_approximation_still_gets_one():
    saved = {"document": GG1, "approximate": True, "pins": [{"label": "a", "document": GG1, "approximate": True}]}
    bench = Workbench()
    bench.restore(decode(fragment_of(json.dumps(saved).encode())))
    assert bench.result.solution.basis == bench.result.scene.compare["a"].basis == "approximate"
