"""Deals with arrivals that share a timestamp."""

import numpy as np

from ...errors import ModelError

# A clock this much finer than the mean gap does not produce ties by rounding.
_FINE = 1e-3


def settle_ties(gaps: np.ndarray, tick: float | None) -> tuple[np.ndarray, list[str]]:
    """Return the gaps, spread within the clock's tick if it is coarse, and a note that says what was done.

    A ``tick`` of None is detected, and one of 0 keeps ties as batches.
    """
    if tick is not None and not 0 <= tick < np.inf:
        raise ModelError(f"give the clock's tick in seconds, or 0 to keep batches, not {tick}.", "tick")
    ties = np.count_nonzero(gaps == 0)
    if not ties:
        return gaps, []
    fact = f"{ties:,} of the gaps ({100 * ties / len(gaps):.3g}%) are zero"
    if tick is None:
        tick = _detect_tick(gaps[gaps > 0])
        tick = tick if tick > _FINE * gaps.mean() else 0
    if tick == 0:
        return gaps, [f"{fact}: kept those arrivals as batches. To spread them, give the clock's tick (--tick)."]
    spread = f"spread arrivals at random within the clock's tick of {tick:g} s"
    return _spread(gaps, tick), [f"{fact}: {spread}. To keep them as batches, set tick=0 (--tick 0)."]


def _detect_tick(gaps: np.ndarray) -> float:
    """Return the longest of the likely ticks of which every gap is a multiple, or 0."""
    shortest = float(gaps.min())
    powers_of_ten = 10.0 ** (np.floor(np.log10(shortest)) - np.arange(4))
    for tick in (shortest, *powers_of_ten):
        multiples = gaps / tick
        if np.all(np.abs(multiples - np.round(multiples)) < 1e-3 * np.minimum(multiples, 100)):
            return float(tick)
    return 0


def _spread(gaps: np.ndarray, tick: float) -> np.ndarray:
    """Put the arrivals at uniform points of their ticks, in order. The seed is fixed: a file has one reading."""
    tick_of = np.concatenate([[0], np.cumsum(gaps > 0)])
    room = np.minimum(np.append(gaps[gaps > 0], tick), tick)
    fractions = np.sort(tick_of + np.random.default_rng(0).random(len(tick_of))) - tick_of
    return np.maximum(gaps + np.diff(fractions * room[tick_of]), 0)
