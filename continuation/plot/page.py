"""Put a result, Plotly and our script into one HTML file that needs no network and no server."""

import re
from html import escape
from importlib import resources
from importlib.util import find_spec
from typing import Any

from continuation.errors import ModelError
from continuation.files import PathLike, replacing
from continuation.model.model import Model
from continuation.report.summary.model import model_report
from continuation.report.tables import Report, as_html, printable

_MOST_ROWS = 200  # of equations


def check_plotly() -> None:
    if find_spec("plotly") is None:
        raise ModelError("An HTML page needs Plotly: pip install 'continuation-toolkit[html]'")


def write_page(path: PathLike, model: Model, scene: dict[str, Any], report: Report, recipe: tuple[str, str]) -> None:
    """`scene` is what page.js draws. `recipe` is the command that reproduces the result, and the file that it reads."""
    from plotly.offline import get_plotlyjs

    from continuation.report.export.documents import json_text

    folder, (command, source) = resources.files("continuation.plot"), recipe
    parts = {
        "title": escape(printable(model.name or "Bifurcation diagram")),
        "description": escape(printable(model.description)),
        "style": (folder / "page.css").read_text(encoding="utf-8"),
        "report": as_html(report),
        "model": as_html([block for block in model_report(model, most=_MOST_ROWS) if not isinstance(block, str)]),
        "command": escape(command),
        "source": f'<p>with this as model.toml:</p><pre id="source">{escape(source)}</pre>' * bool(source),
        # No "<" is left in the data, so no text in it can end the script or open a comment.
        "scene": json_text(scene).replace("<", "\\u003c"),
        "plotly": get_plotlyjs().replace("</script", "<\\/script"),
        "script": (folder / "page.js").read_text(encoding="utf-8"),
    }
    # One pass, so that a user's text which looks like a placeholder stays text.
    page = re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], (folder / "page.html").read_text(encoding="utf-8"))
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
