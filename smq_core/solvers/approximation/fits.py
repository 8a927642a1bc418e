"""Phase-type laws that stand in for others.

With several servers the body of a law matters as much as its moments, so the whole of E[max(U - t, 0)] is fitted.
"""

from functools import lru_cache
from math import sqrt

import numpy as np

from ...linalg.arrays import Array
from ...linalg.iteration import root
from ...linalg.propagators import ExpPropagator
from ...models.checks import SMALLEST
from ...models.processes.phase_type import Coxian, Exponential, Hyperexponential, stages_in_series
from ...models.processes.process import Distribution
from ...models.processes.shorthand import two_moment_law
from ...results.service_laws import ServiceTime

FEWEST_STAGES = 12
_STAGE_COUNTS = (FEWEST_STAGES, 24, 48, 96, 192)
_CLOSE_ENOUGH = 1e-3

Mixed = tuple[tuple[Distribution, float], ...]


def stand_in(laws: Mixed, most_stages: int, scale: float) -> Distribution:
    """Return a phase-type law for a mixture of laws, with as few stages as fit it closely. It has their mean.

    A time that is always 0 gets one far below the ``scale`` of the model's times.
    """
    if not sum(weight * law.mean for law, weight in laws) >= SMALLEST:
        return Exponential(1e6 / scale)
    law = None
    for stages in (count for count in _STAGE_COUNTS if count <= most_stages):
        law, misfit = _fitted(laws, stages)
        if misfit <= _CLOSE_ENOUGH:
            break
    return law or _with_moments(ServiceTime(list(laws)), most_stages)


def variability_error(laws: Mixed, fitted: Distribution) -> float:
    """Return how far off a fit's second moment is, as a share. A coarser fit cannot show that if it fails alike."""
    second = sum(weight * law.moment(2) for law, weight in laws)
    return abs(fitted.moment(2) / second - 1) if second > 0 else 0.0


@lru_cache(maxsize=256)
def _fitted(laws: Mixed, stages: int) -> tuple[Distribution, float]:
    """Fit a Coxian law whose stages grow with the time passed. Given those, its chances to stop enter linearly."""
    from scipy.optimize import nnls

    law = ServiceTime(list(laws))
    mean, second = law.mean(), law.moment(2)
    lengths = _stage_lengths(law, stages) / mean
    reached = lengths.cumsum()
    chain = ExpPropagator(*stages_in_series(1 / lengths, 1.0)[:2])
    ticks = np.unique(np.round(np.concatenate([reached, reached - lengths / 2]) / chain.tick))
    left = (reached - (reached - lengths)[:, None]).clip(min=0)  # from the start of each stage to the end of each
    excess = law.excess(ticks * chain.tick * mean) / mean
    # The tail counts for more, but not the sharp end of a bounded law, which no phase-type law can follow.
    weights = 1 / np.sqrt(law.excess(ticks * chain.tick * mean / 2) / mean + 1e-4)
    curve = np.column_stack([chain.ticks.values(ticks, left), excess]) * weights[:, None]
    moments = np.array([np.ones(stages), reached, (reached**2 + (lengths**2).cumsum()) * mean**2 / second])
    system = np.vstack([curve, np.column_stack([moments, np.ones(3)]) * np.array([[1e4], [1e4], [30]])])
    stops = nnls(system[:, :-1], system[:, -1], maxiter=100 * stages)[0]
    misfit = max(
        np.abs(curve[:, :-1] @ stops - curve[:, -1]).max() / 5,
        abs(moments[2] @ stops - 1) / max(1 - mean**2 / second, 0.1),
    )
    going = np.trim_zeros(stops[::-1].cumsum()[::-1], "b")
    fit = Coxian(1 / lengths[: len(going)], going[1:] / going[:-1])
    return fit.scaled(mean / fit.mean), float(misfit)


def _stage_lengths(law: ServiceTime, stages: int) -> Array:
    """Equal stages up to where the law begins, and from there stages that grow by one factor, to where it ends."""
    x = law.mean() * np.geomspace(1, 1e12, 400)
    far = x[np.flatnonzero(law.sf(x) * x**2 >= 1e-4 * law.moment(2)).max(initial=0)] * 1.1
    low = float(np.clip(law.ppf(0.2), 0.03 * law.mean(), law.mean()))
    high = min(float(law.isf(1e-14)), far)

    def lengths(growth: float) -> Array:
        steps, passed = np.empty(stages), 0.0
        for i in range(stages):
            steps[i] = growth * max(low, passed)
            passed += steps[i]
        return steps

    return lengths(root(lambda growth: np.log(lengths(growth).sum() / high), 0.5 / stages, 30.0, rtol=1e-10))


def _with_moments(law: ServiceTime, most_stages: int) -> Distribution:
    """Return two branches with the first three moments where those exist, and otherwise match two."""
    mean = law.mean()
    second, third = law.moment(2) / mean**2 / 2, law.moment(3) / mean**3 / 6
    scv = 2 * second - 1
    if scv > 1 + 1e-9 and third > second**2 * (1 + 1e-6):
        # The branches' means are the two points that have the moments 1, second and third.
        total = (third - second) / (second - 1)
        long = (total + sqrt(total**2 - 4 * (total - second))) / 2
        short = (total - second) / long
        rare = (1 - short) / (long - short)
        return Hyperexponential(np.array([1 - rare, rare]), 1 / (mean * np.array([short, long])))
    return two_moment_law(mean, max(scv, 1 / max(most_stages, 1)))
