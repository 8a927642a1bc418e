"""The phase diagram as SVG: phases on a ring, with an arrow for each transition."""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from html import escape

from smq_core.plots.curves import ALL_COLOUR

from .text import html_table, number, shorten

MOST_PHASES = 12
_NODE = 17.0
_ARROWHEAD = (
    '<marker id="head" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="7" markerHeight="7" orient="auto">'
    '<path d="M0 1L10 5L0 9z" fill="currentColor"/></marker>'
)


def diagram_html(labels: Sequence[str], edges: Sequence[tuple[int, int, float, str]]) -> str:
    """Return the markup. An edge is (from, to, weight, label), with phases counted from 0."""
    count = len(labels)
    radius = 0 if count == 1 else max(95.0, 24.0 * count)
    outward = [cmath.exp(1j * math.pi * (1 + 2 * phase / count)) for phase in range(count)]
    captions = defaultdict(list)
    for source, target, weight, label in edges:
        captions[source, target].append(f"{shorten(label, 16)}: {number(weight, 3)}".removeprefix(": "))
    # Inside the ring there is room for one caption or so; any more would overprint, and go to a table instead.
    inside = [lines for (source, target), lines in captions.items() if (target - source) % count > 1]
    crowded, parts = len(inside) > 1, []
    for (source, target), caption in captions.items():
        lines = [] if crowded else caption
        here, there = radius * outward[source], radius * outward[target]
        parts.append(_loop(here, outward[source], lines) if source == target else _arrow(here, there, lines))
    parts += [_node(radius * outward[phase], phase, label) for phase, label in enumerate(labels)]
    width, height = radius + 165, (70 if count <= 2 else radius + 100)
    box = f'viewBox="{-width} {-height} {2 * width} {2 * height}" style="width:{width / 7:.1f}rem"'
    svg = f'<svg role="img" aria-label="Phase diagram" {box}><defs>{_ARROWHEAD}</defs>{"".join(parts)}</svg>'
    return svg + (_caption_table(captions) if crowded else "")


def _caption_table(captions: dict[tuple[int, int], list[str]]) -> str:
    rows = ([f"{source + 1} → {target + 1}", ", ".join(lines)] for (source, target), lines in sorted(captions.items()))
    return f'<div class="scroll">{html_table(["phases", "moves"], rows, label="Transitions")}</div>'


def _node(centre: complex, phase: int, label: str) -> str:
    circle = f'<circle cx="{centre.real:.1f}" cy="{centre.imag:.1f}" r="{_NODE}" fill="{ALL_COLOUR}"/>'
    return f"<g><title>{escape(label)}</title>{circle}{_text(centre, [str(phase + 1)], 'middle', '#fff')}</g>"


def _arrow(start: complex, end: complex, lines: list[str]) -> str:
    """Arrows bend to their left, so that two opposite ones stay apart."""
    along = (end - start) / abs(end - start)
    bend = (start + end) / 2 - 36j * along
    start, end = (tip + _NODE * (bend - tip) / abs(bend - tip) for tip in (start, end))
    caption = _text(0.4 * start + 0.2 * end + 0.4 * bend - (6 + 7 * len(lines)) * 1j * along, lines, "middle")
    return _path(f"M{_point(start)}Q{_point(bend)} {_point(end)}") + caption


def _loop(centre: complex, outward: complex, lines: list[str]) -> str:
    left, right = outward * cmath.exp(-0.55j), outward * cmath.exp(0.55j)
    start, first, second, end = (centre + step for step in (_NODE * left, 62 * left, 62 * right, _NODE * right))
    anchor = "start" if outward.real > 0.3 else "end" if outward.real < -0.3 else "middle"
    caption = _text(centre + outward * (50 + (7 * len(lines) if anchor == "middle" else 0)), lines, anchor)
    return _path(f"M{_point(start)}C{_point(first)} {_point(second)} {_point(end)}") + caption


def _path(shape: str) -> str:
    return f'<path d="{shape}" fill="none" stroke="currentColor" opacity="0.65" marker-end="url(#head)"/>'


def _text(centre: complex, lines: list[str], anchor: str, colour: str = "currentColor") -> str:
    top = centre.imag - 7 * (len(lines) - 1) + 4
    shared = f'x="{centre.real:.1f}" text-anchor="{anchor}" fill="{colour}"'
    return "".join(f'<text {shared} y="{top + 14 * row:.1f}">{escape(line)}</text>' for row, line in enumerate(lines))


def _point(point: complex) -> str:
    return f"{point.real:.1f} {point.imag:.1f}"
