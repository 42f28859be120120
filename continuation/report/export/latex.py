"""Write tables for a paper, in LaTeX that needs no package."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from continuation.model.symbols import tex_symbol
from continuation.report.export.columns import measured
from continuation.report.summary.points import point_labels, point_name

MOST_DIGITS = 10
_PLAIN_DIGITS = 4  # of a number that has no error of its own
_MOST_STATES, _MOST_RANGES = 4, 2  # more would not fit across a page
_ESCAPES = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "±": r"$\pm$",
    "[": "{[}",  # which would be an argument of the \\ before it
    "*": "{*}",
}


def escaped(text: str) -> str:
    def sign(letter: str) -> str:
        return _ESCAPES.get(letter) or (not letter.isascii() and tex_symbol(letter)) or letter

    return "".join(map(sign, " ".join(unicodedata.normalize("NFKC", text).split())))


def name(text: str) -> str:
    return tex_symbol(text) or escaped(text)


def number(value: float | None, error: float | None = None, digits: int = _PLAIN_DIGITS) -> str:
    """Return the value down to the last place that its error leaves right to within one unit."""
    if value is None or math.isnan(value):
        return "--"
    if math.isinf(value):
        return rf"${'-' * (value < 0)}\infty$"
    if not value or (error is not None and abs(value) <= error):
        return "$0$"
    if error is not None:
        known = math.floor(math.log10(abs(value))) - math.ceil(math.log10(2 * error)) + 1 if error > 0 else MOST_DIGITS
        digits = max(1, min(MOST_DIGITS, known))
    mantissa, _, exponent = f"{value:{'#' * (error is not None)}.{digits}g}".partition("e")
    power = rf" \times 10^{{{int(exponent)}}}" if exponent else ""
    return f"${mantissa.removesuffix('.')}{power}$"


def tabular(header: Sequence[str], rows: Sequence[Sequence[str]], layout: str) -> str:
    lines = [" & ".join(row) + r" \\" for row in (header, *rows)]
    return "\n".join(
        [rf"\begin{{tabular}}{{{layout}}}", r"\hline", lines[0], r"\hline", *lines[1:], r"\hline", r"\end{tabular}", ""]
    )


def points_table(result: Any, quantities: Sequence[str]) -> str:
    """The first states are listed, unless other `quantities` are chosen. On a cycle they are ranges."""
    points, model = result.special_points, result.model
    varied = [result.parameter] if hasattr(result, "parameter") else list(result.parameters)
    ranges = any(hasattr(point.solution, "period") for point in points)
    shown = quantities or model.states[: _MOST_RANGES if ranges else _MOST_STATES]

    def span(point: Any, what: str) -> str:
        return " to ".join(dict.fromkeys(number(measured(point.solution, side, what)) for side in ("min", "max")))

    columns = [("point", list(point_labels(points).values())), ("kind", [escaped(point_name(p)) for p in points])]
    for parameter in varied:
        exact = [(p.value, p.error) if p.parameter == parameter else (p.parameters[parameter], None) for p in points]
        columns.append((name(parameter), [number(*pair) for pair in exact]))
    columns.append(("error", [number(point.error, digits=1) for point in points]))
    columns += [(name(what), [span(point, what) for point in points]) for what in shown]
    for title, key in (("period", "period"), ("$l_1$", "l1")):
        if any(getattr(point, key) is not None for point in points):
            columns.append((title, [number(getattr(point, key)) for point in points]))
    return tabular([title for title, _ in columns], list(zip(*(cells for _, cells in columns))), "l" * len(columns))


def regimes_table(diagram: Any) -> str:
    def end(value: float) -> str:
        if value in diagram.range:
            return number(value, digits=MOST_DIGITS)
        near = 1e-7 * diagram._window.parameter_scale(value)
        at = [point for point in diagram.special_points if abs(point.value - value) <= near + point.error]
        return number(value, min(point.error for point in at)) if at else r"$\approx$ " + number(value, digits=3)

    rows = [(end(regime.low), end(regime.high), escaped(regime.description)) for regime in diagram.regimes]
    return tabular([f"{name(diagram.parameter)} from", "to", "what is stable"], rows, r"llp{0.5\linewidth}")


def any_table(table: Mapping[str, Any]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        return number(value, digits=7) if value is None or isinstance(value, float) else escaped(str(value))

    rows = [[cell(value) for value in row] for row in zip(*table.values())]
    return tabular([name(title) for title in table], rows, "l" * len(table))
