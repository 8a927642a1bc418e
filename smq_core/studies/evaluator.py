"""Solves a model at other values of its variables: the step that sweeps and limit searches repeat."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ..errors import AccuracyWarning, ModelError, UnsupportedError
from ..ladder import Ladder
from ..models.fields import short_repr, suggestion
from ..models.model import Model, check_model
from ..results.solution import Solution
from ..solvers.dispatch import check_method


@dataclass(frozen=True)
class Evaluator:
    """A model and the way to solve it. With ``keep_traffic``, servers share the arrivals that the model has now."""

    model: Model
    ladder: Ladder
    keep_traffic: bool = False

    def __post_init__(self) -> None:
        check_model(self.model)
        check_method(self.ladder.method)

    def check_variable(self, name: str) -> None:
        """Refuse a name that is not one of the model's variables."""
        if name not in (known := self.model.variables):
            raise ModelError(
                f"{short_repr(name)} is not a variable of this model; {suggestion(name, known)}", "variable"
            )
        if name == "load" and self.model.load_range is None and name not in self.model.parameters:
            remedy = "vary a named parameter, or use geometric, ph or map arrivals"
            raise UnsupportedError(f"gaps of whole slots cannot be rescaled to a load; {remedy}.", "variable")

    def model_at(self, values: Mapping[str, float]) -> Model:
        model = self.model
        sets_traffic = {"load", "arrival_rate"}.difference(model.parameters) & values.keys()
        if self.keep_traffic and not sets_traffic and values.get("servers", 0) > 0 and sets_its_load(model):
            if "mean_service" in values.keys() - model.parameters.keys():
                return model.holding_traffic().with_values(**values)
            values = {**values, "load": model.load * model.servers / values["servers"]}
        return model.with_values(**values)

    def solve(self, model: Model) -> Solution:
        return self.ladder(model)


def sets_its_load(model: Model) -> bool:
    """Tell whether the model has a load key, so that its arrivals speed up with every server that is added."""
    return model.to_dict().get(model.load_key) is not None and "load" not in model.parameters


def warn_once(notes: Iterable[str], what: str) -> None:
    """Send the solutions' notes to the caller of a study as one warning."""
    distinct = list(dict.fromkeys(notes))
    if distinct:
        more = f" (and {len(distinct) - 1} more notes)" if len(distinct) > 1 else ""
        warnings.warn(f"{what}: {distinct[0]}{more}", AccuracyWarning, stacklevel=3)
