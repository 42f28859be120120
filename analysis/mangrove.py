"""Bercia and Bercia, "Food-chain dynamics in a mangrove ecosystem with harvesting"."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from claims import (
    Claim,
    cycle_claim,
    finding,
    hopf_type_claim,
    interior,
    levers,
    numbers,
    positions,
    run,
    stable_cycles,
    state_of,
    statement,
)
from drawing import diagram_figure, sampled, simulation_figure

import continuation as ct

MODEL = ct.load_model("mangrove")
COEXISTENCE = {  # (b, H): the printed E3, and whether it is called stable
    (0.66, 0.11): ("0.82289, 0.5789, 0.00365", False),
    (0.66, 0.14): ("0.73396, 0.875, 0.00145", True),
    (0.9, 0.16): ("0.67211, 1.14285, 0.15", False),
    (0.9, 0.18): ("0.58109, 1.5, 0.151", True),
}


@cache
def diagram(b: float) -> ct.Diagram:
    """The range goes below the paper's limit H > mu, since its own H2 lies there."""
    return ct.explore(MODEL.with_parameters({"b": b}), "H", (0.01, 0.28))


def coexistence(b: float, harvest: float) -> ct.Equilibrium:
    (found,) = interior(diagram(b).at(harvest).equilibria)
    return found


def without_predators(b: float) -> list[list[float]]:
    states = [state_of(e) for e in ct.find_equilibria(MODEL.with_parameters({"b": b}))]
    return [[x, y] for x, y, z in states if y and not z]


def equilibrium_claims() -> Iterator[Claim]:
    yield numbers("b = 0.66: x and y of E1 and E2", "0.71276, 0.94789; 0.96679, 0.10958", without_predators(0.66))
    yield numbers("b = 0.9: x of E1, with no E2", "0.33032", [x for x, _ in without_predators(0.9)])
    for (b, harvest), (printed, stable) in COEXISTENCE.items():
        found, place = coexistence(b, harvest), f"b = {b}, H = {harvest}"
        hurwitz = ct.routh_hurwitz(found)
        yield numbers(f"{place}: E3", printed, state_of(found))
        holds, word = hurwitz.stable == found.stable == stable, "stable" if stable else "unstable"
        yield statement(f"{place}: its stability", word, holds, "A1 A2 - A3 = ", hurwitz.determinants[1])
    for place, printed in (((0.66, 0.14), "node"), ((0.9, 0.18), "focus")):
        leading, _, last = coexistence(*place).eigenvalues
        kind = "focus" if leading.imag else "node"
        values = [leading.real, abs(leading.imag), last.real]
        about = f"b = {place[0]}, H = {place[1]}: the kind of E3"
        yield statement(about, printed, kind == printed, f"{kind}: {{}} +- {{}}i, {{}}", values)


def bifurcation_claims() -> Iterator[Claim]:
    for b, branch_points, critical in ((0.66, "0.029628, 0.1459872", "0.112115"), (0.9, "0.22525", "0.17201")):
        (hopf,) = diagram(b).find("hopf")
        yield numbers(f"b = {b}: branch points", branch_points, positions(diagram(b), "branch"))
        yield numbers(f"b = {b}: Hopf point", critical, hopf.value)
        yield hopf_type_claim(f"b = {b}: its type", "supercritical", hopf)
        (liu,) = ct.liu_criterion(ct.trace_equilibria(MODEL, "H", diagram(b).range, start=hopf))
        _, a1, a2, _ = ct.routh_hurwitz(hopf).coefficients
        speeds = [-liu.slope / (2 * (a2 + a1**2)), ct.crossing_speeds(hopf)[0].real]
        form = "d Re(lambda)/dH = {} by the paper's formula, {} by eigenvectors"
        yield statement(f"b = {b}: Theorem 3.1", "a transversal crossing", liu.holds, form, speeds)
    (hopf,) = diagram(0.66).find("hopf")
    yield numbers("b = 0.66: x at the Hopf point", "0.81746422", hopf.state["x"])
    yield cycle_claim("b = 0.66, H = 0.11", diagram(0.66), 0.11)
    yield cycle_claim("b = 0.9, H = 0.16", diagram(0.9), 0.16)

    for b in (0.66, 0.9):
        spans = [r for r in diagram(b).regimes if stable_cycles(diagram(b), (r.low + r.high) / 2)]
        low, high = spans[0].low, spans[-1].high
        holds = low <= MODEL.parameters["mu"] and high == diagram(b).find("hopf")[0].value
        form = "from {} (the end of the range) to {}" if low == diagram(b).range[0] else "from {} to {}"
        yield statement(f"b = {b}: H with a stable cycle", "from mu = 0.1 to the Hopf point", holds, form, [low, high])
    (loop,) = diagram(0.66).find("homoclinic")
    yield finding("b = 0.66: how the cycles end", f"on a {loop.character} at H = ", loop.value)

    (bare,) = [e for e in diagram(0.66).at(0.14).equilibria if not e.state["y"]]
    rates = [invasion.rate for invasion in ct.invasion_rates(bare)]
    about = "b = 0.66: E0, with y and z extinct"
    yield statement(about, "attracts some solutions", max(rates) < 0, "invasion rates of y and z: ", rates)
    yield levers("b = 0.66: what moves the Hopf point", hopf)


def claims() -> Iterator[Claim]:
    yield from equilibrium_claims()
    yield from bifurcation_claims()


def draw(folder: Path) -> None:
    # The paper gives no starts, so these are offsets from E3 as factors.
    cases = {
        (0.66, 0.11): (12000, [(1, 1.1, 1), (1, 1.5, 1)]),
        (0.66, 0.14): (3500, [(1, 0.5, 1), (1, 1, 3), (1, 1, 8)]),
        (0.9, 0.16): (1500, [(1, 1.05, 1), (1.2, 0.4, 0.3)]),
        (0.9, 0.18): (1500, [(1.2, 0.4, 0.3)]),
    }
    for number, ((b, harvest), (duration, offsets)) in enumerate(cases.items(), 1):
        centre, runs = coexistence(b, harvest), {}
        for factors in offsets:
            start = {name: factor * value for factor, (name, value) in zip(factors, centre.state.items())}
            label = ", ".join(f"{value:.2g}" for value in start.values())
            runs[f"from ({label})"] = sampled(centre.model.with_initial(start), duration)
        title = f"Mangrove, figure {number}: b = {b}, H = {harvest}"
        simulation_figure(folder / f"mangrove_figure_{number}", title, runs)
    for b, name in ((0.66, "b_066"), (0.9, "b_090")):
        diagram_figure(folder / f"mangrove_diagram_H_at_{name}", f"Mangrove: the diagram in H at b = {b}", diagram(b))
    diagram_figure(folder / "mangrove_diagram_b", "Mangrove: the diagram in b", ct.explore(MODEL, "b", (0.6, 1)))


if __name__ == "__main__":
    run(__doc__, claims, draw)
