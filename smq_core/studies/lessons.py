"""Guided lessons: files that hold a model and questions, whose numbers and right answers are computed."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..assets import ASSETS
from ..catalogue import example
from ..errors import ModelError, field_prefix
from ..models.file.document import from_dict
from ..models.file.expressions import evaluate
from ..models.file.files import read_document
from ..models.model import Model
from ..solvers import solve_quietly
from .metrics import read_metric
from .twins import twins

FOLDER_VARIABLE = "SMQ_LESSONS"
_BLANK = re.compile(r"\{(\w+)(%?)\}")
_TWIN = "twin."


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class View(_Record):
    """The switches above the plots."""

    tail: bool = False
    log: bool = True
    delay: Literal["waiting_time", "sojourn_time"] = "waiting_time"
    given_busy: bool = False
    twin: Literal["auto", "types", "all", "none"] = "auto"


class Choice(_Record):
    text: str
    right_if: str


class Step(_Record):
    start: dict[str, float] = {}
    move: dict[str, float] = Field(min_length=1, max_length=1)
    view: View = View()
    reveal: View = View()
    pin: bool = True
    question: str
    choices: list[Choice] = Field(min_length=2, max_length=5)
    see: str
    metrics: dict[str, str] = {}
    numbers: dict[str, str] = {}
    claims: list[str] = []


class Lesson(_Record):
    """A lesson as its file holds it."""

    format: Literal[1] = 1
    title: str
    summary: str = ""
    example: str | None = None
    model: dict[str, Any] | None = None
    view: View = View()
    steps: list[Step] = Field(min_length=1, max_length=50)


@dataclass(frozen=True)
class WorkedStep:
    """A step with its blanks filled in. ``answer`` is the position of the right choice, from 0."""

    model: Model
    variable: str
    before: float
    after: float
    view: dict[str, Any]
    reveal: dict[str, Any]
    pin: bool
    question: str
    choices: tuple[str, ...]
    answer: int
    see: str
    numbers: Mapping[str, float]
    measures: frozenset[str]  # those that its numbers come from

    def is_reached(self, value: float) -> bool:
        """Tell whether a slider has come as far as the step asks, give or take the size of its own steps."""
        return (value - self.before) / (self.after - self.before) >= 0.97


def lesson_files() -> list[Path]:
    """Return the lessons that come with smq, then those in the folders that SMQ_LESSONS names."""
    folders = [ASSETS / "lessons", *map(Path, filter(None, os.environ.get(FOLDER_VARIABLE, "").split(os.pathsep)))]
    files = []
    for folder in folders:
        found = sorted(path for path in folder.glob("[!.]*") if path.suffix.lower() in (".toml", ".json"))
        files += found if folder.is_dir() else [folder]  # a misspelt folder then shows as a lesson that cannot be read
    return files


def read_lesson(path: Path) -> Lesson:
    try:
        lesson = Lesson.model_validate(read_document(path))
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
        field = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
        fault = "there is no such key; check its spelling" if error["type"] == "extra_forbidden" else error["msg"]
        raise ModelError(f"{fault}.", field.lstrip(".")) from None
    if (lesson.example is None) == (lesson.model is None):
        raise ModelError("give either the key of an example or a [model] table.", "model")
    return lesson


def work_out(lesson: Lesson) -> list[WorkedStep]:
    """Compute a lesson's numbers. A false claim, or a question without exactly one right choice, is a ModelError."""
    with field_prefix("model"):
        if lesson.example is None:
            model = from_dict(lesson.model or {})
        else:  # an example's own description may give the answer away
            model = from_dict(example(lesson.example).to_dict() | {"description": lesson.summary})
    steps = []
    for position, step in enumerate(lesson.steps, start=1):
        with field_prefix(f"steps[{position}]"):
            steps.append(_work_out_step(step, model, lesson.view))
    return steps


def _work_out_step(step: Step, model: Model, lesson_view: View) -> WorkedStep:
    view = lesson_view.model_dump() | step.view.model_dump(exclude_unset=True)
    reveal = step.reveal.model_dump(exclude_unset=True)
    with field_prefix("start"):
        before = model.with_values(**step.start)
    with field_prefix("move"):
        after = before.with_values(**step.move)
    twin = (view | reveal)["twin"].replace("none", "auto")
    numbers = {
        f"{name}_{moment}": value
        for moment, each in (("before", before), ("after", after))
        for name, value in _measure(each, step.metrics, twin)
    }
    for name, formula in step.numbers.items():
        with field_prefix(f"numbers.{name}"):
            numbers[name] = evaluate(formula, numbers)
    (variable,) = step.move
    ends = numbers[f"{variable}_before"], numbers[f"{variable}_after"]
    if ends[0] == ends[1]:
        raise ModelError(f"{variable} is {ends[0]:g} already; give another value, here or in start.", "move")
    answer, fill = _check(step, numbers), partial(_fill, numbers)
    choices = tuple(fill(choice.text, "choices") for choice in step.choices)
    question, see = fill(step.question, "question"), fill(step.see, "see")
    measures = frozenset(read_metric(text.removeprefix(_TWIN), before).measure for text in step.metrics.values())
    return WorkedStep(
        before, variable, *ends, view, reveal, step.pin, question, choices, answer, see, numbers, measures
    )


def _measure(model: Model, metrics: Mapping[str, str], twin: str) -> Iterator[tuple[str, float]]:
    """Yield the model's variables and the step's metrics."""
    yield "servers", float(model.servers)
    yield from ((name, float(variable.value)) for name, variable in model.variables.items())
    solved = cache(lambda of_twin: solve_quietly(_twin_of(model, twin) if of_twin else model))
    for name, text in metrics.items():
        with field_prefix(f"metrics.{name}"):
            solution = solved(text.startswith(_TWIN))
            value = read_metric(text.removeprefix(_TWIN), solution.model).of(solution)
        yield name, value


def _twin_of(model: Model, which: str) -> Model:
    """A model that has no such correlation to ignore is its own twin."""
    return next((twin for name, twin in twins(model).items() if which in ("auto", name)), model)


def _check(step: Step, numbers: Mapping[str, float]) -> int:
    """Check the claims, and return the position of the right choice."""
    with field_prefix("claims"):
        for claim in step.claims:
            if not _holds(claim, numbers):
                used = ", ".join(
                    f"{name} is {numbers[name]:.6g}" for name in re.findall(r"\w+", claim) if name in numbers
                )
                raise ModelError(f'"{claim}" is false: {used}. Mend the claim, and the text that rests on it.')
    with field_prefix("choices"):
        right = [position for position, choice in enumerate(step.choices) if _holds(choice.right_if, numbers)]
        if len(right) != 1:
            raise ModelError(f"{len(right)} choices are right; change their right_if so that exactly one is.")
    return right[0]


def _holds(claim: str, numbers: Mapping[str, float]) -> bool:
    """Evaluate a chain of comparisons such as "2 < growth < 2.5"."""
    parts = re.split(r"([<>])", claim)
    if len(parts) < 3 or "=" in claim:
        raise ModelError(f'"{claim}" is not a comparison; use < or >, as in "1.99 < growth < 2.01".')
    values = [evaluate(part, numbers) for part in parts[::2]]
    return all(a < b if sign == "<" else a > b for a, sign, b in zip(values, parts[1::2], values[1:], strict=False))


def _fill(numbers: Mapping[str, float], text: str, field: str) -> str:
    def written(blank: re.Match[str]) -> str:
        if blank[1] not in numbers:
            raise ModelError(f"{blank[0]} is not a number of this step; choose from {', '.join(numbers)}.", field)
        value = numbers[blank[1]] * (100 if blank[2] else 1)
        return (f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}") + blank[2]

    return _BLANK.sub(written, " ".join(text.split()))
