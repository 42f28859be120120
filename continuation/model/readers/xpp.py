"""Read XPPAUT's .ode files as XPPAUT 6.11 reads them. docs/importing.md has the subset and the differences."""

import math
import re
from collections import Counter

from continuation.errors import ModelError
from continuation.model.expressions.graph import ZERO, Node
from continuation.model.expressions.spelling import hint
from continuation.model.model import Model
from continuation.model.readers.source import SourceFile
from continuation.model.readers.xpp_formulas import Formula, parse_formula
from continuation.model.readers.xpp_lines import statements
from continuation.model.readers.xpp_meaning import Declared, Meaning, key_of

_NAME = r"[^\W\d]\w*+"
# A word is a keyword if a name follows it. `global` is followed by a number instead, and `export` by a brace.
_KEYWORD = re.compile(r"([A-Za-z]\w*+(?=\s++[^\W\d])|[gGeE]\w*+(?=\s++[-+{0-9]))\s++")
_LEADING_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_MAP = "This is a map, a system in discrete time. Only differential equations can be continued."
_VOLTERRA = "Integral (volterra) equations are not supported. Write an exponential kernel as one more state."
_ALGEBRAIC = "Algebraic equations (solv, 0=) are not supported. Solve for the variable, or give it a fast equation."
_OTHER_FILE = "A model file may not open another file. Copy that file's lines here."
_REFUSED = {
    "w": "Noise (wiener) cannot be continued. Make it a parameter with the value 0.",
    "g": "Resets (global) are not supported: the states must change continuously.",
    "m": "Random jumps (markov) cannot be continued.",
    "t": "A table is not supported. Write the function as a formula.",
    "sp": "Convolutions and networks (special) are not supported. Write them with sum and shift.",
    "e": "Compiled code (export) is not supported. Write the equations as formulas.",
    "v": _VOLTERRA,
    "so": _ALGEBRAIC,
    "op": _OTHER_FILE,
}
_SKIPPED = ("se", "b", "on")  # set, bdry, only


def read(source: SourceFile) -> Model:
    text = source.text()
    reader = _Reader(source)
    for number, line in statements(source, text):
        try:
            reader.statement(number, line)
        except ModelError as error:
            source.fail(number, str(error))
    model = source.model(description=_first_comment(text), **reader.sections())
    model._ignores_case = True
    return model


def _first_comment(text: str) -> str:
    for line in text.lstrip().split("\n", 10)[:10]:
        if not line.startswith(("#", "%")):
            break
        if " " in (words := line.strip("#%-=* \t")):
            return words[:200]
    return ""


class _Reader:
    def __init__(self, source: SourceFile) -> None:
        self.source, self.line = source, 0
        self.declared: dict[str, Declared] = {}
        self.places: Counter[str] = Counter()
        self.auxiliary: set[str] = set()
        self.initial: dict[str, tuple[int, str, str]] = {}  # line, name and text of the value
        self.history: dict[str, tuple[int, str, str]] = {}
        self.delay_option = False

    def statement(self, number: int, line: str) -> None:
        self.line = number
        if line[0] == "#":
            raise ModelError(_OTHER_FILE)
        if line[0] == "@":
            if re.search(r"(?i)\bmeth\w*+\s*+=\s*+d", line):
                raise ModelError(_MAP)
            self.delay_option |= bool(re.search(r"(?i)\bdelay\s*+=", line))
        elif keyword := _KEYWORD.match(line):
            self._keyword(keyword[1].lower(), line[keyword.end() :])
        elif not re.match(r"(?i)(?:b|bdry|bndry|set|only)\s++[^\s=(']|bdry\s", line):
            self._formula_line(line.partition("#")[0])

    def _keyword(self, word: str, rest: str) -> None:
        for start, reason in _REFUSED.items():
            if word.startswith(start):
                raise ModelError(f"'{word[:40]}': {reason}")
        if word.startswith("au"):
            self.auxiliary.add(key_of(rest.partition("=")[0].strip()))
        elif word[0] == "i":
            self.initial |= {key_of(name): (self.line, name, value) for name, value in self._pairs(rest)}
        elif word[0] in "pn":
            for name, value in self._pairs(rest):
                self._declare(name, "parameters" if word[0] == "p" else "definitions", self._number(name, value))
        elif not word.startswith(_SKIPPED):
            raise ModelError(f"'{word[:40]}' is not a keyword of XPPAUT. Start a comment with #.")

    def _pairs(self, text: str) -> list[tuple[str, str]]:
        text = "=".join(part.strip() for part in text.replace("#", " # ").split("="))
        pairs, remark = [], False
        # A comma inside square brackets belongs to a slider's range, as in a=1.5[0,2].
        for match in re.finditer(r"(,?)((?:\[[^\[\]]*+\]|[^,\s])++)", text):
            name, equals, value = match[2].partition("=")
            remark |= name == "#"
            if re.fullmatch(_NAME, name) and (equals or not remark):
                if "=" in value:
                    raise ModelError(f"Cannot read {match[2][:60]!r}. Separate the entries with commas.")
                if remark:
                    self.source.warn(self.line, f"'{name}' is set although it follows a #, as in XPPAUT.")
                pairs.append((name, value))
            elif remark:
                continue
            elif match[1] and name[:1].isdigit():
                raise ModelError(f"A comma stands before {name[:40]!r}. Write decimals with a point, as in 1.5.")
            elif equals or name[0].isalnum() or name[0] == ".":
                raise ModelError(f"Cannot read {match[2][:60]!r}. Write name=number.")
            else:
                self.source.warn(self.line, f"{match[2][:40]!r} is ignored.")
        return pairs

    def _number(self, name: str, text: str, line: int | None = None, warn: bool = True) -> float:
        """XPPAUT reads a value's leading number and drops the rest."""
        text = text.strip("\"'")
        leading = _LEADING_NUMBER.match(text)
        value = float(leading[0]) if leading else 0.0
        if math.isinf(value):
            raise ModelError(f"The value of '{name}' is too large to represent.")
        if warn and text != (leading[0] if leading else ""):
            self.source.warn(
                line or self.line,
                f"{name}={text[:40]} is read as {value:g}: as in XPPAUT, only a value's leading number counts.",
            )
        return value

    def _formula_line(self, line: str) -> None:
        left, equals, right = line.partition("=")
        left = "".join(left.split())
        if re.search(r"(?i)\bint\s*+[{\[]", right) or re.fullmatch(rf"{_NAME}\([tT]\)", left):
            raise ModelError(_VOLTERRA)
        if left == "0":
            raise ModelError(_ALGEBRAIC)
        if re.fullmatch(rf"{_NAME}\([tT]\+1\)", left):
            raise ModelError(_MAP)
        if equals and (start := re.fullmatch(rf"({_NAME})\(0\)", left)):
            value = "".join(right.split())
            if re.match(r"[-+]?[0-9]++,[0-9]", value):
                raise ModelError(f"The value {value[:40]!r} has a comma. Write decimals with a point, as in 1.5.")
            self.initial[key_of(start[1])] = self.history[key_of(start[1])] = self.line, start[1], value
        elif equals and (rate := re.fullmatch(rf"({_NAME})'|[dD]({_NAME})/[dD][tT]", left)):
            self._declare(rate[1] or rate[2], "equations", right)
        elif equals and (fixed := re.fullmatch(rf"!?({_NAME})", left)):
            self._declare(fixed[1], "definitions", right)
        elif equals and (function := re.fullmatch(rf"({_NAME})\(({_NAME}(?:,{_NAME})*+)\)", left)):
            self._declare(function[1], "functions", right, tuple(map(key_of, function[2].split(","))))
        else:
            raise ModelError(f"Cannot read {line[:60]!r}. Write an equation as x'=..., and start a comment with #.")

    def _declare(self, name: str, role: str, formula: Formula, arguments: tuple[str, ...] = ()) -> None:
        key = key_of(name)
        if key in self.declared:
            first = self.declared[key].line
            raise ModelError(f"'{name}' is declared twice, first on line {first}. Names ignore case in XPPAUT.")
        if key == "t":
            raise ModelError("'t' is the time and cannot be declared. Choose another name.")
        try:
            parsed = parse_formula(formula) if isinstance(formula, str) else formula
        except ModelError as error:
            raise ModelError(f"The formula for '{name}' {error}") from None
        self.declared[key] = Declared(name, role, self.line, self.places[role], parsed, arguments)
        self.places[role] += 1
        self.source.lines[role, name] = self.line

    def sections(self) -> dict[str, object]:
        meaning = Meaning(self.declared, frozenset(self.auxiliary))
        nodes: dict[str, dict[str, Node]] = {"equations": {}, "definitions": {}, "parameters": {}}
        for entry in self.declared.values():
            if entry.role in nodes:
                try:
                    nodes[entry.role][entry.name] = meaning.node(entry.formula, {})
                except ModelError as error:
                    self.source.fail(entry.line, f"The formula for '{entry.name}' {error}")
        if not nodes["equations"]:
            self.source.fail(None, "The file has no differential equations before its end. Write them as x'=...")
        for name, entry in meaning.counts.items():
            self.source.warn(entry.line, f"'{name}' is a count, a shift or an order, so it cannot be varied.")
            nodes["definitions"][name] = nodes["parameters"].pop(name)
        for key, (line, name, _) in self.initial.items():
            if key not in self.declared or self.declared[key].role != "equations":
                self.source.fail(
                    line, f"'{name}' has an initial value but no equation.{hint(name, nodes['equations'])}"
                )
        if meaning.has_delay:
            nodes["history"] = dict.fromkeys(nodes["equations"], ZERO) | self._history(meaning)
            if not self.delay_option:
                self.source.warn(None, "The delays are kept, though XPPAUT ignores them without '@ delay=...'.")
        parameters = {name: meaning.graph.constants[node] for name, node in nodes.pop("parameters").items()}
        initial = dict.fromkeys(nodes["equations"], 0.0) | self._initial(meaning, nodes.get("history", {}))
        return {"parameters": parameters, "initial": initial, **meaning.printer.sections(parameters, **nodes)}

    def _history(self, meaning: Meaning) -> dict[str, Node]:
        nodes = {}
        for key, (line, _, text) in self.history.items():
            name = self.declared[key].name
            self.source.lines["history", name] = line
            try:
                nodes[name] = meaning.node(parse_formula(text), {})
            except ModelError as error:
                self.source.fail(line, f"The history of '{name}' {error}")
        return nodes

    def _initial(self, meaning: Meaning, history: dict[str, Node]) -> dict[str, float]:
        values = {}
        for key, (line, _, text) in self.initial.items():
            name = self.declared[key].name
            try:
                values[name] = self._number(name, text, warn=False)
            except ModelError as error:
                self.source.fail(line, str(error))
            # Nothing is lost if the text is a history that arrives at its own leading number.
            is_history = name in history and self.history.get(key) == self.initial[key]
            start = meaning.graph.substitute([history[name]], {meaning.time: ZERO})[0] if is_history else -1
            self._number(name, text, line, warn=meaning.graph.constants.get(start) != values[name])
        return values
