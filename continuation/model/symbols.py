"""Read names as symbols: alpha1 as a Greek letter with a subscript, g_Na with a subscript, prey as it is."""

import re

from continuation.model.expressions.spelling import plain_name

_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_GREEK = {plain_name(letter): letter for letter in _LETTERS} | {"eps": "ε", "lam": "λ"}
_SYMBOL = re.compile(rf"({'|'.join(_GREEK)}|[A-Za-z])(?:_([A-Za-z0-9]+)|([0-9]+[a-z]?|[A-Z][a-z]?))?")


def symbol_parts(name: str) -> tuple[str, str] | None:
    """Return the letter and its subscript, or None for a name that is a word."""
    match = _SYMBOL.fullmatch(plain_name(name))
    # In gNa the capital starts a subscript; in CO or NO3 it does not.
    if match is None or (match[3] and match[3][0].isupper() and match[1][0].isupper()):
        return None
    return _GREEK.get(match[1], match[1]), match[2] or match[3] or ""


def tex_symbol(name: str) -> str | None:
    """Return the name as a formula of TeX, or None if it is a word."""
    if (parts := symbol_parts(name)) is None:
        return None
    letter, subscript = parts
    letter = letter if letter.isascii() else "\\" + plain_name(letter).replace("epsilon", "varepsilon")
    return f"${letter}_{{\\mathrm{{{subscript}}}}}$" if subscript else f"${letter}$"
