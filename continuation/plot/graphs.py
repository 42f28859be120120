"""Draw how a diagram's branches meet: special points and ends as nodes, pieces of branches as edges."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation.diagram.diagram import Diagram
from continuation.plot.branches import Labels
from continuation.plot.canvas import name_axes, say_empty
from continuation.plot.labels import label_points, mark_points
from continuation.plot.style import GREY, STROKES


def draw_graph(ax: Axes, diagram: Diagram, points: Labels) -> None:
    """Nodes stand in the order of the parameter, evenly spaced, so that points which nearly coincide come apart."""
    graph = diagram.to_networkx()
    texts = {
        node: f"{0.0 if abs(v) < 1e-12 * np.ptp(diagram.range) else v:.7g}" for node, v in graph.nodes(data="value")
    }
    columns = sorted(set(texts.values()), key=float)
    rows = _rows(graph, diagram)
    places = {node: np.array([columns.index(texts[node]), rows[node]]) for node in graph}
    along, drawn = np.linspace(0, 1, 60), Counter[frozenset[int]]()
    for a, b, edge in sorted(graph.edges(data=True), key=lambda e: list(STROKES).index((e[2]["kind"], e[2]["stable"]))):
        (x0, y0), (x1, y1), twins = places[a], places[b], drawn[frozenset((a, b))]
        drawn[frozenset((a, b))] += 1
        # An edge bows out of the way of an earlier one between the same nodes, and of nodes that it would cross.
        between = any(min(x0, x1) < x < max(x0, x1) and y == y0 == y1 for x, y in places.values())
        level = twins + (between or a == b)
        bow = 0.3 * (-1) ** (level + 1) * ((level + 1) // 2) * np.sin(np.pi * along)
        x = x0 + (x1 - x0) * along + (0.2 * np.sin(2 * np.pi * along) if a == b else bow * (x0 == x1))
        ax.plot(x, y0 + (y1 - y0) * along + bow * (x0 != x1 or a == b), **STROKES[edge["kind"], edge["stable"]].line)
    special = {node: point for node, point in graph.nodes(data="point") if point is not None}
    if ends := [places[node] for node in graph if node not in special]:
        ax.plot(
            *np.transpose(ends),
            linestyle="none",
            marker="o",
            markersize=3,
            color=GREY,
            label="end of a branch",
            zorder=3,
        )
    mark_points(ax, {point: [places[node].tolist()] for node, point in special.items()})
    texts = {
        node: points[special[node]] if node in special else kind.replace("_", " ")
        for node, kind in graph.nodes(data="kind")
    }
    label_points(
        ax, [(text, places[node][0], places[node][1]) for node, text in texts.items() if text and text != "left range"]
    )
    if not graph:
        say_empty(ax, "No solutions were found")
    name_axes(ax, [diagram.parameter], ())
    ax.set_xticks(range(len(columns)), columns, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    ax.margins(0.05, 0.12)


def _rows(graph: Any, diagram: Diagram) -> dict[int, float]:
    """Give each branch its own rows, and a new one wherever it turns back. A shared node keeps its first row."""
    rows: dict[int, float] = {}
    row, current, heading = 0, None, 0.0
    pieces = sorted(graph.edges(data=True), key=lambda e: (diagram.branches.index(e[2]["branch"]), e[2]["first"]))
    for a, b, edge in pieces:
        values = edge["branch"][edge["branch"].parameter]
        direction = np.sign(values[edge["last"]] - values[edge["first"]])
        if a not in rows or b not in rows:
            row += edge["branch"] is not current or direction != heading
            current, heading = edge["branch"], direction
        rows.setdefault(a, row)
        rows.setdefault(b, row)
    return {node: rows.get(node, 0) for node in graph}
