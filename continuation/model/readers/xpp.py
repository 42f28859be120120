"""Read XPPAUT's .ode files as XPPAUT 6.11 reads them. docs/importing.md has the subset and the differences."""

import math
import re
from typing import Any

from continuation.errors import ModelError
from continuation.model.expressions.graph import ZERO, Node
from continuation.model.expressions.spelling import hint
from continuation.model.model import Model
from continuation.model.readers.printed import printed
from continuation.model.readers.source import SourceFile
from continuation.model.readers.xpp_formulas import Formula, parse_formula
from continuation.model.readers.xpp_lines import statements
from continuation.model.readers.xpp_meaning import Declared, Meaning, key_of
from continuation.model.readers.xpp_resets import Reset, events_of, read_reset
from continuation.model.readers.xpp_tables import Table, read_table, table_of

_NAME = r"[^\W\d]\w*+"
# A word is a keyword if a name follows it. `global` is followed by a number instead, and `export` by a brace.
_KEYWORD = re.compile(r"([A-Za-z]\w*+(?=\s++[^\W\d])|[gGeE]\w*+(?=\s++[-+{0-9]))\s++")
_LEADING_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_METHODS = "emragvbqsc582y"  # the first letters of the integrators
_VOLTERRA = "Integral (volterra) equations are not supported. Write an exponential kernel as one more state."
_ALGEBRAIC = "Algebraic equations (solv, 0=) are not supported. Solve for the variable, or give it a fast equation."
_OTHER_FILE = "Lines cannot be included from another file. Copy them here."
_REFUSED = {
    "w": "Noise (wiener) cannot be continued. Make it a parameter with the value 0.",
    "m": "Random jumps (markov) cannot be continued.",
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
    for number, line, in_array in statements(source, text):
        try:
            reader.statement(number, line, in_array)
        except ModelError as error:
            if source.has_placed(error):
                raise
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
        self.auxiliary: dict[str, tuple[int, str, str]] = {}  # the line, the name and the formula
        self.initial: dict[str, tuple[int, str, str]] = {}  # line, name and text of the value
        self.history: dict[str, tuple[int, str, str]] = {}
        self.formula_starts: set[tuple[int, str, str]] = set()  # those of `initial` that XPPAUT evaluates
        self.tables: dict[SourceFile, Table] = {}
        self.resets: list[Reset] = []
        self.delay_option = self.discrete_option = self.has_next_state = False
        self.first_time = 0.0

    def statement(self, number: int, line: str, in_array: bool) -> None:
        self.line = number
        if line[0] == "#":
            raise ModelError(_OTHER_FILE)
        if line[0] == "@":
            self._options(line)
        elif keyword := _KEYWORD.match(line):
            self._keyword(keyword[1].lower(), line[keyword.end() :])
        elif not re.match(r"(?i)(?:b|bdry|bndry|set|only)\s++[^\s=(']|bdry\s|b\w*+\s[^=]*+$", line):
            self._formula_line(line.partition("#")[0], in_array)

    def _keyword(self, word: str, rest: str) -> None:
        for start, reason in _REFUSED.items():
            if word.startswith(start):
                raise ModelError(f"'{word[:40]}': {reason}")
        if word.startswith("au"):
            name, _, formula = (part.strip() for part in rest.partition("#")[0].partition("="))
            self.auxiliary[key_of(name)] = self.line, name, formula
        elif word[0] == "i":
            self.initial |= {key_of(name): (self.line, name, value) for name, value in self._pairs(rest)}
        elif word[0] in "pn":
            for name, value in self._pairs(rest):
                self._declare(
                    name, "parameters" if word[0] == "p" else "definitions", self._number(name, value), fixed=True
                )
        elif word[0] == "g":
            self.resets.append(read_reset(rest, self.line))
        elif word[0] == "t":
            self._table(rest)
        elif not word.startswith(_SKIPPED):
            raise ModelError(f"'{word[:40]}' is not a keyword of XPPAUT. Start a comment with #.")

    def _options(self, line: str) -> None:
        for name, value in re.findall(r"(?<!\w)(\w++)\s*+=\s*+([^\s,]++)", line.lower()):
            if name.startswith("meth"):
                self.discrete_option = value[0] in "d0"
                if not self.discrete_option and value[0] not in _METHODS:
                    self.source.warn(self.line, "This method is unknown. XPPAUT would run the equations as a map.")
            elif name == "t0":
                self.first_time = self._number(name, value)
            self.delay_option |= name == "delay"

    def _table(self, text: str) -> None:
        if formula := re.fullmatch(rf"({_NAME})\s*+%\s*+(\S++)\s++(\S++)\s++(\S++)\s++([^#]++).*", text):
            table = table_of(*(self._number(formula[1], number) for number in formula.groups()[1:4]))
            self._declare(formula[1], "functions", formula[5], ("x",), table=table)
        elif file := re.fullmatch(rf"""({_NAME})\s++(?:"([^"]++)"|([^\s%@"]\S*+))\s*+(?:#.*)?""", text):
            beside = self.source.beside(file[2] or file[3], self.line)
            if beside not in self.tables:
                self.tables[beside] = read_table(beside)
            self._declare(file[1], "functions", 0.0, ("x",), table=self.tables[beside])
        else:
            raise ModelError("Write a table as 'table name file', or as 'table name % points low high formula'.")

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
        text = text.strip("\"'").removesuffix(";")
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

    def _formula_line(self, line: str, in_array: bool) -> None:
        left, equals, right = line.rstrip().removesuffix(";").partition("=")
        left = "".join(left.split())
        if re.search(r"(?i)\bint\s*+[{\[]", right):
            raise ModelError(_VOLTERRA)
        if left == "0":
            raise ModelError(_ALGEBRAIC)
        if equals and (start := re.fullmatch(rf"({_NAME})\(0\)", left)):
            value = "".join(right.split())
            if re.match(r"[-+]?[0-9]++,[0-9]", value):
                raise ModelError(f"The value {value[:40]!r} has a comma. Write decimals with a point, as in 1.5.")
            entry = self.initial[key_of(start[1])] = self.line, start[1], value
            if in_array:
                self.formula_starts.add(entry)
            else:
                self.history[key_of(start[1])] = entry
        elif equals and (following := re.fullmatch(rf"({_NAME})\([tT]\+1\)", left)):
            self.has_next_state = True
            self._declare(following[1], "equations", right)
        elif equals and (rate := re.fullmatch(rf"({_NAME})'|[dD]({_NAME})/[dD][tT]", left)):
            self._declare(rate[1] or rate[2], "equations", right)
        elif equals and (fixed := re.fullmatch(rf"!?({_NAME})", left)):
            self._declare(fixed[1], "definitions", right, fixed=left[0] == "!")
        elif equals and (function := re.fullmatch(rf"({_NAME})\(({_NAME}(?:,{_NAME})*+)\)", left)):
            self._declare(function[1], "functions", right, tuple(map(key_of, function[2].split(","))))
        else:
            raise ModelError(f"Cannot read {line[:60]!r}. Write an equation as x'=..., and start a comment with #.")

    def _declare(self, name: str, role: str, formula: Formula, arguments: tuple[str, ...] = (), **details: Any) -> None:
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
        self.declared[key] = Declared(name, role, self.line, parsed, arguments, **details)
        self.source.lines[role, name] = self.line

    def sections(self) -> dict[str, object]:
        meaning = Meaning(self.declared, frozenset(self.auxiliary), self.first_time)
        nodes: dict[str, dict[str, Node]] = {"equations": {}, "definitions": {}, "parameters": {}}
        for entry in self.declared.values():
            if entry.role in nodes:
                try:
                    nodes[entry.role][entry.name] = meaning.node(entry.formula, {})
                except ModelError as error:
                    self.source.fail(entry.line, f"The formula for '{entry.name}' {error}")
        if not nodes["equations"]:
            self.source.fail(None, "The file has no differential equations before its end. Write them as x'=...")
        discrete = self.discrete_option or self.has_next_state
        if discrete and self.resets:
            self.source.fail(self.resets[0].line, "A map cannot have resets (global). Write them with if(...).")
        events = events_of(self.resets, meaning, self.source)
        nodes["starts"] = self._formula_starts(meaning)
        if self.first_time and meaning.reads_time:
            self.source.warn(
                None, f"Time starts at 0, so the file's t is read as t + t0, with t0 = {self.first_time:g}."
            )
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
        nodes["definitions"] |= self._auxiliaries(meaning)
        parameters = {name: meaning.graph.constants[node] for name, node in nodes.pop("parameters").items()}
        initial = dict.fromkeys(nodes["equations"], 0.0) | self._initial(meaning, nodes.get("history", {}))
        texts = printed(meaning.printer, parameters, events, **nodes)
        return {"parameters": parameters, "initial": initial | texts.pop("starts"), "discrete": discrete, **texts}

    def _auxiliaries(self, meaning: Meaning) -> dict[str, Node]:
        """No equation needs one, so one that repeats a name or cannot be read does not stop the model."""
        nodes = {}
        for key, (line, name, formula) in self.auxiliary.items():
            if key not in self.declared and key != "t" and name.isidentifier():
                try:
                    nodes[name] = meaning.node(parse_formula(formula), {})
                except ModelError as error:
                    self.source.warn(line, f"The aux '{name}' is left out: its formula {error}")
        return nodes

    def _formula_starts(self, meaning: Meaning) -> dict[str, Node]:
        """Only in the form x[1..n](0)=... is an initial value a whole formula."""
        nodes = {}
        for key, (line, name, text) in self.initial.items():
            if (line, name, text) in self.formula_starts and key in self.declared:
                self.source.lines["initial", self.declared[key].name] = line
                try:
                    nodes[self.declared[key].name] = meaning.node(parse_formula(text), {"t": meaning.start})
                except ModelError as error:
                    self.source.fail(line, f"The initial value of '{name}' {error}")
        return nodes

    def _history(self, meaning: Meaning) -> dict[str, Node]:
        nodes = {}
        for key, (line, _, text) in self.history.items():
            name = self.declared[key].name
            self.source.lines["history", name] = line
            try:
                nodes[name] = meaning.node(parse_formula(text), {"t": meaning.time})
            except ModelError as error:
                self.source.fail(line, f"The history of '{name}' {error}")
        return nodes

    def _initial(self, meaning: Meaning, history: dict[str, Node]) -> dict[str, float]:
        values = {}
        for key, (line, _, text) in self.initial.items():
            if self.initial[key] in self.formula_starts:
                continue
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
