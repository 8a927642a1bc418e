"""Undo and Redo."""

from typing import Any

State = dict[str, Any]

_MOST_STEPS = 100


class History:
    """The states before the present one, and those that were undone."""

    def __init__(self) -> None:
        self.past: list[State] = []
        self.future: list[State] = []
        self._gesture = ""

    def record(self, present: State, gesture: str = "") -> None:
        """Keep a state that is about to change. Changes in a row with the same ``gesture`` are one step."""
        if not gesture or gesture != self._gesture:
            self.past = [*self.past[1 - _MOST_STEPS :], present]
        self._gesture, self.future = gesture, []

    def back(self, present: State) -> State:
        return self._step(present, self.past, self.future)

    def forward(self, present: State) -> State:
        return self._step(present, self.future, self.past)

    def _step(self, present: State, source: list[State], target: list[State]) -> State:
        if not source:
            return present
        target.append(present)
        self._gesture = ""
        return source.pop()
