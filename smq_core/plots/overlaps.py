"""Finds the curves that hide one another, and draws them in stripes of their colours."""

from dataclasses import replace

import numpy as np

from .curves import Chart, Curve

_LINE_WIDTH = 0.012  # as a share of the height of the plot
_MOSTLY = 0.9
_STRIPE = 8  # pixels
_LONGEST_NAMING = 40


def with_overlaps_shown(chart: Chart) -> Chart:
    """Return the chart with a note on the curves that lie on top of each other, and those of its own model striped."""
    groups = [group for group in _groups(chart) if len(group) > 1]
    if not groups:
        return chart
    striped = {}
    for group in groups:
        own = [curve for curve in group if curve.selection is not None]  # other scenarios are known by their dashes
        # The dashes all start at one point, and each curve leaves one stripe more of those below it uncovered.
        for below, curve in enumerate(own[1:], 1):
            striped[curve] = replace(curve, dash=f"{_STRIPE * (len(own) - below)} {_STRIPE * below}")
    curves = tuple(striped.get(curve, curve) for curve in chart.curves)
    return replace(chart, curves=curves, note="; ".join(filter(None, [chart.note, _sentence(groups)])))


def _groups(chart: Chart) -> list[list[Curve]]:
    if len(chart.curves) < 2:
        return []
    (_, right), limits = chart.ranges()
    low, high = np.log(limits) if chart.log else limits
    groups: list[tuple[np.ndarray, list[Curve]]] = []
    for curve in chart.curves:
        y = chart.masked(curve.y)[curve.x <= right]
        heights = np.fmax(((np.log(y) if chart.log else y) - low) / (high - low), 0)
        alike = (group for first, group in groups if np.array_equal(group[0].x, curve.x) and _close(first, heights))
        if group := next(alike, None):
            group.append(curve)
        else:
            groups.append((heights, [curve]))
    return [group for _, group in groups]


def _close(first: np.ndarray, second: np.ndarray) -> bool:
    """All curves end on the floor of the plot, so that part does not count."""
    gaps = np.abs(first - second)[np.maximum(first, second) > 2 * _LINE_WIDTH]
    return bool(np.count_nonzero(gaps < _LINE_WIDTH) > _MOSTLY * gaps.size)


def _sentence(groups: list[list[Curve]]) -> str:
    *others, last = labels = [curve.label for group in groups for curve in group]
    if len(groups) > 1:
        return f"{len(labels)} curves overlap in {len(groups)} groups"
    named = f"{', '.join(others)} and {last}"
    return f"{named if len(named) <= _LONGEST_NAMING else f'{len(labels)} curves'} overlap"
