"""Put a result, Plotly and our scripts into one HTML file that needs no network and no server."""

import json
import re
import textwrap
from collections.abc import Callable
from html import escape
from importlib import resources
from importlib.util import find_spec
from typing import Any, Protocol

from continuation.errors import ModelError
from continuation.files import PathLike, replacing
from continuation.model.model import Model
from continuation.report.summary.model import model_report
from continuation.report.tables import Report, as_html, printable
from continuation.words import counted

Scene = dict[str, Any]

MOST_BYTES = 7_800_000  # so that it can be sent by mail
_NOT_FINITE = re.compile(r'("(?:[^"\\]|\\.)*")|-?Infinity|NaN')  # strings are matched, to be passed over
_MOST_ROWS = 200  # of equations
_LEGEND_LETTERS = 40  # in a line, which then fits a phone
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./(\w+)\.js";', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async )?\w+ (\w+))", re.MULTILINE)


class Result(Protocol):
    @property
    def model(self) -> Model: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...


def check_plotly() -> None:
    if find_spec("plotly") is None:
        raise ModelError("An HTML page needs Plotly: pip install 'continuation-toolkit[html]'")


def legend_text(text: str) -> str:
    """Return plain text in Plotly's markup, in short lines."""
    return "<br>".join(escape(line, quote=False) for line in textwrap.wrap(text, _LEGEND_LETTERS))


def encoded(scene: Scene) -> str:
    """Return strict JSON in ASCII. No "<" is left, so no text in it can end the script or open a comment."""
    text = json.dumps(scene, separators=(",", ":"), default=lambda number: number.item())
    return _NOT_FINITE.sub(lambda found: found[1] or "null", text).replace("<", "\\u003c")


def write_page(
    path: PathLike,
    result: Result,
    scene: Callable[[int], Scene],
    standing: str,
    report: Report,
    recipe: tuple[str, str],
) -> None:
    """Write the page.

    Args:
        scene: returns what the scripts draw, in at most so many bytes.
        standing: what is proved, which is said at the plot.
        recipe: the command that reproduces the result, and the file that it reads.
    """
    from plotly.offline import get_plotlyjs

    model, (command, source) = result.model, recipe
    warnings = f' <a href="#report">The summary has {counted(len(result.warnings), "warning")}.</a>'
    parts = {
        "title": escape(printable(model.name or "Bifurcation diagram")),
        "description": escape(printable(model.description)),
        "style": _source("page.css"),
        "standing": escape(standing) + warnings * bool(result.warnings),
        "report": as_html(report),
        "model": as_html([block for block in model_report(model, most=_MOST_ROWS) if not isinstance(block, str)]),
        "recipe": _to_copy("command", command, "the command")
        + f"<p>with this as model.toml:</p>{_to_copy('source', source, 'the model')}" * bool(source),
        "plotly": get_plotlyjs().replace("</script", "<\\/script"),
        "script": _bundled("page", set()),
    }
    template = _source("page.html")
    room = MOST_BYTES - sum(len(part.encode(errors="replace")) for part in (template, *parts.values()))
    parts["scene"] = encoded(scene(room))
    # One pass, so that a user's text which looks like a placeholder stays text.
    page = re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], template)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace", newline="\n")


def _source(name: str) -> str:
    return (resources.files("continuation.plot") / name).read_text(encoding="utf-8")


def _bundled(name: str, included: set[str]) -> str:
    """Return a script after those that it imports, each once and in a function of its own that returns its exports."""
    if name in included:
        return ""
    included.add(name)
    source = _source(f"{name}.js")
    imported = "".join(_bundled(other, included) for _, other in _IMPORT.findall(source))
    exports = ", ".join(exported for _, exported in _EXPORT.findall(source))
    body = _EXPORT.sub(r"\1", _IMPORT.sub(r"const \1 = \2_js;", source))
    return f"{imported}const {name}_js = (() => {{\n{body}return {{ {exports} }};\n}})();\n"


def _to_copy(name: str, text: str, what: str) -> str:
    button = f'<button type="button" data-copies="{name}">Copy {what}</button> <span role="status"></span>'
    return f'<pre id="{name}">{escape(text)}</pre><p>{button}</p>'
