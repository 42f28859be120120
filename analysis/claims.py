"""A table of a paper's claims, with verdicts that follow from the computed values."""

import argparse
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import continuation as ct

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_NEARLY = 1e-3  # the greatest relative difference that is not called wrong
_WIDTHS = (44, 30, 50, 20)


@dataclass(frozen=True)
class Claim:
    about: str
    printed: str
    computed: str
    verdict: str
    values: tuple[float, ...]


def digits(values: ArrayLike) -> str:
    return ", ".join(f"{value:#.7g}".removesuffix(".") if value else "0" for value in np.ravel(values))


def agreement(printed: str, values: ArrayLike) -> str:
    """Compare numbers with those in a text, each to the last digit that is printed."""
    texts, computed = _NUMBER.findall(printed), np.ravel(values)
    if len(texts) != len(computed):
        return "wrong"
    numbers, units = np.array([(float(text), 10.0 ** -len(text.partition(".")[2])) for text in texts]).T
    excess = (computed - numbers) * np.where(numbers < 0, -1, 1)
    rounded = np.abs(excess) <= 0.5 * units
    truncated = (excess >= 0) & (excess < units) & (units < 1)
    if (rounded | truncated).all():
        return "right" if rounded.all() else "right (truncated)"
    near = np.abs(excess) <= _NEARLY * np.abs(numbers)
    return "nearly right" if (rounded | truncated | near).all() else "wrong"


def matches(printed: str, values: ArrayLike) -> bool:
    return agreement(printed, values).startswith("right")


def numbers(about: str, printed: str, values: ArrayLike, *, form: str = "", misprint: bool = False) -> Claim:
    """Check printed numbers. `misprint` is evidence that a mismatch is a slip of the pen."""
    verdict = agreement(printed, values)
    return _claim(about, printed, form, values, "misprint" if misprint and verdict == "wrong" else verdict)


def statement(
    about: str, printed: str, holds: bool, form: str, values: ArrayLike = (), *, otherwise: str = "wrong"
) -> Claim:
    """Check a claim in words. Each {} in `form` stands for one of `values`."""
    return _claim(about, printed, form, values, "right" if holds else otherwise)


def finding(about: str, form: str, values: ArrayLike = ()) -> Claim:
    return _claim(about, "", form, values, "not in the paper")


def _claim(about: str, printed: str, form: str, values: ArrayLike, verdict: str) -> Claim:
    flat = tuple(np.ravel(values).tolist())
    return Claim(
        about, printed, form.format(*map(digits, flat)) if "{}" in form else form + digits(flat), verdict, flat
    )


def state_of(solution: ct.Equilibrium | ct.SpecialPoint) -> list[float]:
    return list(solution.state.values())


def interior(equilibria: Iterable[ct.Equilibrium]) -> list[ct.Equilibrium]:
    return [equilibrium for equilibrium in equilibria if min(state_of(equilibrium)) > 0]


def positions(where: ct.Diagram | ct.Branch, kind: str) -> list[float]:
    return sorted(point.value for point in where.find(kind))


def stable_cycles(diagram: ct.Diagram | ct.Branch, value: float) -> list[ct.Cycle]:
    found = diagram.at(value)
    return [c for c in getattr(found, "cycles", found) if c.stable and min(c.max.values()) > 0]


def cycle_claim(about: str, diagram: ct.Diagram | ct.Branch, value: float) -> Claim:
    periods = [cycle.period for cycle in stable_cycles(diagram, value)]
    return statement(about, "stable cycle", bool(periods), "stable cycle, period " if periods else "none", periods)


def attractor_claim(about: str, printed: str, diagram: ct.Diagram, value: float, names: Mapping[int, str]) -> Claim:
    """Check that one equilibrium is all that is stable. `names` is keyed by the number of states present."""
    found = [names[int(np.count_nonzero(state_of(e)))] for e in diagram.at(value).equilibria if e.stable]
    periods = [cycle.period for cycle in stable_cycles(diagram, value)]
    text = " and ".join(found + ["a cycle of period {}"] * len(periods)) or "nothing"
    return statement(about, f"{printed} stable", found == [printed] and not periods, f"stable: {text}", periods)


def hopf_type_claim(about: str, printed: str, hopf: ct.SpecialPoint) -> Claim:
    """Kuznetsov's coefficient and Poore's are computed separately, and both must give the printed type."""
    assert hopf.l1 is not None
    poore = ct.poore_coefficient(hopf).real
    holds = hopf.character == printed and (poore > 0) == (printed == "supercritical")
    return statement(about, printed, holds, f"{hopf.character}: l1 = {{}}, Poore's Re Phi = {{}}", [hopf.l1, poore])


def bistability(about: str, diagram: ct.Diagram) -> Claim:
    spans = [(regime.low, regime.high) for regime in diagram.regimes if len(regime.attractors) > 1]
    return finding(about, " and ".join([f"{{}} < {diagram.parameter} < {{}}"] * len(spans)) or "none", spans)


def levers(about: str, point: ct.SpecialPoint) -> Claim:
    elasticities = ct.bifurcation_derivatives(point).elasticities
    names = sorted(elasticities, key=lambda name: -round(abs(elasticities[name]), 9))[:3]
    form = "greatest elasticities: " + ", ".join(f"{name} {{}}" for name in names)
    return finding(about, form, [elasticities[name] for name in names])


def lines(cells: Iterable[str]) -> Iterator[str]:
    columns = [textwrap.wrap(cell, width, break_on_hyphens=False) for cell, width in zip(cells, _WIDTHS)]
    for parts in zip_longest(*columns, fillvalue=""):
        yield " | ".join(part.ljust(width) for part, width in zip(parts, _WIDTHS)).rstrip()


def run(title: str, claims: Callable[[], Iterable[Claim]], draw: Callable[[Path], None]) -> None:
    """Print the table as it is computed, then draw the figures into the folder named on the command line."""
    parser = argparse.ArgumentParser(description=title)
    parser.add_argument("folder", type=Path, help="where the figures go; it is created if need be")
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder '{folder}': {error.strerror}")
    rule = "-+-".join("-" * width for width in _WIDTHS)
    print(title, "", *lines(["claim", "printed", "computed", "verdict"]), rule, sep="\n", flush=True)
    for claim in claims():
        print(*lines([claim.about, claim.printed, claim.computed, claim.verdict]), sep="\n", flush=True)
    draw(folder)
    print(f"\nThe figures are in {folder}.")
