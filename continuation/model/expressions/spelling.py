"""Read signs and names as they are typed, or pasted from a paper."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

from continuation.errors import suggestion

_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2219\u2217\u2022\u2a2f\uff0a", "*")
    | dict.fromkeys("\u00f7\u2215\u2044\uff0f", "/")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff", "")  # invisible
    | dict.fromkeys("\u2018\u2019\u2032", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict(zip("＋＝（），：．＾０１２３４５６７８９", "+=(),:.^0123456789"))
    | {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "ˆ": "^", "∞": "inf", "∧": "&", "∨": "|", "\u2062": "*"}
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_EXPONENT = "[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+"
_POWER_OF_TEN = re.compile(rf"([/^] *|\*\* *)?(?<![\w.])([0-9]++\.?[0-9]*+|\.[0-9]++) *\* *10({_EXPONENT})")
# 0·5 is a half in British journals and a product elsewhere. It is left in place, so that the parsers refuse it.
_RAISED_POINT = re.compile(rf"(?<=[0-9])[\u00b7\u22c5\u2219\u2022](?=[0-9])(?!10(?:{_EXPONENT}|\^|\*\*))")
_GREEK_NAMES = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma sigma tau"
_SMALL = dict(zip("αβγδεζηθικλμνξοπρςστυφχψω", f"{_GREEK_NAMES} upsilon phi chi psi omega".split()))
_GREEK = str.maketrans(_SMALL | {letter.upper(): name.title() for letter, name in _SMALL.items()})


def plain_signs(text: str) -> str:
    """Return the text with typographic signs and raised exponents in ASCII. Names are left as they are."""
    if text.isascii():
        return text
    text = _POWER_OF_TEN.sub(_scientific, _RAISED_POINT.sub("\0", text).translate(_SIGNS)).replace("\0", "·")
    return re.sub(_EXPONENT, lambda raised: f"^({raised[0].translate(_RAISED)})", text)


def _scientific(match: re.Match[str]) -> str:
    # x/2×10³ has two readings. The times sign is put back, so that the parsers refuse it.
    return match[0].rpartition("*")[0] + f"×10{match[3]}" if match[1] else f"{match[2]}e{match[3].translate(_RAISED)}"


def plain_name(name: str) -> str:
    """Return the name with Greek letters spelled out and subscripts lowered: α₁ is alpha1."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name).translate(_GREEK)


def hint(name: str, known: Iterable[str]) -> str:
    """Return `suggestion(name, known)` in bounded time: comparing two names takes time quadratic in their length."""
    names, key = list(known), plain_name(name).lower()
    alike = [other for other in names if plain_name(other).lower() == key]
    if alike:
        return suggestion(alike[0], alike)
    return suggestion(name[:80], [other for other in names[:2000] if len(other) <= 40])


class Spellings:
    """Finds the declared name that is meant. An exact match wins, so a model may declare both α and alpha."""

    def __init__(self, declared: Iterable[str], *, ignore_case: bool = False) -> None:
        self.declared, self.ignore_case = dict.fromkeys(declared), ignore_case

    def find(self, name: str) -> str | None:
        if name in self.declared:
            return name
        return self._by_key.get(self._key(name)) if isinstance(name, str) else None

    @cached_property
    def _by_key(self) -> dict[str, str | None]:
        names: dict[str, str | None] = {}
        for name in self.declared:
            names[self._key(name)] = None if self._key(name) in names else name
        return names

    def _key(self, name: str) -> str:
        return plain_name(name).lower() if self.ignore_case else plain_name(name)
