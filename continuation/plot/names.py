"""Typeset names in figures and pages. A word or a formula stays as it is."""

import unicodedata
from html import escape

from continuation.model.symbols import symbol_parts, tex_symbol


class Typeset(str):
    """A title of our own making, in Matplotlib's markup. Any other is plain text."""


def value_title(name: str, value: float) -> Typeset:
    return Typeset(f"{math_name(name)} = {value:.10g}")


def math_name(name: str) -> str:
    """Return the name in Matplotlib's markup. Neither a name nor a formula can hold a dollar sign of its own."""
    return tex_symbol(name) or unicodedata.normalize("NFC", name)


def html_name(name: str) -> str:
    if (parts := symbol_parts(name)) is None:
        return escape(name)
    return f"<i>{parts[0]}</i>" + f"<sub>{parts[1]}</sub>" * bool(parts[1])
