"""What the user asks in the Capacity tab, as the link keeps it, and the plan that answers it."""

from typing import Literal

from pydantic import BaseModel, ValidationError

import smq_core as smq
from smq_core.ladder import Ladder
from smq_core.plans.four_numbers import Numbers, queue_to_plan
from smq_core.plots.curves import round_up
from smq_core.results.measures import MEASURES
from smq_core.studies.targets import split_targets
from smq_core.units import best_unit, show, size

from ...state.workbench import Workbench

KEY = "plan"
MOST_TARGETS = 4
#: The words for each pattern of arrivals, with the scv of its gaps and their correlation.
PATTERNS: dict[str, tuple[str, float | None, float | None]] = {
    "even": ("Evenly, as by appointment", 0, None),
    "random": ("At random (Poisson)", None, None),
    "bursts": ("In bursts (scv 4, correlation 0.2)", 4, 0.2),
    "heavy": ("In long bursts (scv 10, correlation 0.4)", 10, 0.4),
}
NOUNS = ("agent", "worker", "server", "line")
_FIRST_NUMBERS = {"rate": "120/h", "service": "3 min", "target": "90% in 30 s"}
_LONGEST = 2000
_PEOPLE_FROM = 20  # seconds of service


class Entries(BaseModel):
    """The text of each box. For a model, an empty one leaves what the model has."""

    rate: str = ""
    service: str = ""
    target: str = ""
    pattern: str = "random"
    scv: str = ""
    waiting_room: str = ""
    shrinkage: str = ""
    noun: str = ""

    @property
    def targets(self) -> list[str]:
        return [text for text in split_targets([self.target[:_LONGEST]]) if text]


class Question(BaseModel):
    source: Literal["numbers", "model"] = "numbers"
    numbers: Entries = Entries(**_FIRST_NUMBERS)
    model: Entries = Entries()

    @classmethod
    def of(cls, bench: Workbench) -> "Question":
        try:
            return cls.model_validate(bench.recall(KEY))
        except ValidationError:
            return cls()

    @property
    def entries(self) -> Entries:
        return self.model if self.source == "model" else self.numbers

    def answer(self, model: smq.Model, ladder: Ladder) -> smq.Plan:
        entries, of_model = self.entries, self.source == "model"
        targets = entries.targets or ([first_target(model)] if of_model else [])
        if len(targets) > MOST_TARGETS:
            raise smq.ModelError(f"there are {len(targets)} targets; give at most {MOST_TARGETS} here.", "target")
        _, scv, correlation = PATTERNS.get("" if of_model else entries.pattern, PATTERNS["random"])
        typed = {name: getattr(entries, name).strip() or None for name in ("rate", "service", "scv", "waiting_room")}
        numbers = Numbers(**typed, arrival_scv=scv, correlation=correlation)
        queue = queue_to_plan(model if of_model else None, numbers, targets)
        noun = entries.noun if entries.noun in NOUNS else _usual_noun(queue)
        return smq.Plan.of(queue, targets, entries.shrinkage.strip() or 0.0, ladder, noun)


def _usual_noun(queue: smq.Model) -> str:
    if queue.time_unit is None:
        return "server"
    return "agent" if queue.mean_service >= _PEOPLE_FROM * size("s", queue.time_unit) else "worker"


def round_time(time: float, model: smq.Model) -> str:
    """Return a round time near this one, in the model's terms."""
    if model.time_unit is None:
        return f"{max(round(time), 1) if model.slotted else round_up(time):g}"
    unit = best_unit(time, model.time_unit)
    scale = size(unit, model.time_unit)
    return show(round_up(time / scale) * scale, "time", model.time_unit, unit=unit)


def first_target(model: smq.Model) -> str:
    """Return a target that suits the model's scale, for a user who has not typed one yet."""
    if MEASURES["service_level"].exists(model):
        return f"90% in {round_time(model.mean_service / 4, model)}"
    return f"p99 under {round_time(20 * model.mean_service, model)}"
