"""Misra, Kushwah and Sikarwar (2012), "Effect of exotic species on a system of native prey-predator populations".

The paper defines alpha and beta as multiples of a2, but its numbers need both held fixed as a2 varies.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from claims import (
    Claim,
    bistability,
    cycle_claim,
    finding,
    hopf_type_claim,
    interior,
    levers,
    numbers,
    positions,
    run,
    state_of,
    statement,
)
from drawing import diagram_figure, draw_determinant, figure, sampled, simulation_figure

import continuation as ct

MODEL, NATIVE = ct.load_model("exotic_predator"), ct.load_model("native_predator")
HOPF_POINTS = {  # the printed position, type, Im C1 / Re C1, crossing speed and side of the cycles
    "first": ("0.003955", "supercritical", f"{1.56886e-7 / 5.79886e-9:.4g}", "1.96078", "larger"),
    "second": ("0.01949", "subcritical", f"{7.46404e-9 / 2.96735e-8:.3g}", "1.76203", "smaller"),
    "third": ("0.1726", "supercritical", f"{8.89601e-11 / 2.11192e-11:.3g}", "1.96078", "larger"),
}
# The paper gives no parameters for figures 2 and 3. These meet its conditions for each state to be stable.
PREY_ALONE, NATIVES_ALONE = {"d1": 0.2}, {"d1": 0.12, "d2": 0.15}


@cache
def diagram() -> ct.Diagram:
    return ct.explore(MODEL, "a2", (0.001, 0.3))


@cache
def literal_diagram() -> ct.Diagram:
    """With alpha = a2 h1 and beta = a2 w, as the paper defines them."""
    parameters = dict(MODEL.parameters)
    parameters |= {"h1": parameters.pop("alpha") / parameters["a2"], "w": parameters.pop("beta") / parameters["a2"]}
    definitions = {"alpha": "a2*h1", "beta": "a2*w"}
    model = ct.Model(MODEL.equations, parameters, MODEL.initial, MODEL.bounds, definitions=definitions)
    return ct.explore(model, "a2", (0.0001, 0.7), cycles=False)


def equilibrium_claims() -> Iterator[Claim]:
    for name, model, printed in (("model 2", NATIVE, "6.4247, 11.5357"), ("model 1", MODEL, "12.9901, 2.3193, 2.0040")):
        found = interior(ct.find_equilibria(model))
        yield numbers(f"{name}: the one coexistence state", printed, [state_of(e) for e in found])
        hurwitz = ct.routh_hurwitz(found[0])
        yield statement(f"{name}: its stability", "stable", bool(hurwitz.stable), "determinants ", hurwitz.determinants)
    for changes, present, printed in ((PREY_ALONE, "S", "only S survives"), (NATIVES_ALONE, "S, R", "C dies out")):
        (stable,) = [e for e in ct.find_equilibria(MODEL.with_parameters(changes)) if e.stable]
        holds = ", ".join(name for name, value in stable.state.items() if value) == present
        about = ", ".join(f"{name} = {value}" for name, value in changes.items()) + " (chosen here)"
        rates = [invasion.rate for invasion in ct.invasion_rates(stable)]
        yield statement(about, printed, holds, f"stable with {present}; invasion rates ", rates)


def bifurcation_claims() -> Iterator[Claim]:
    points = diagram().find("hopf")
    zeros = ct.liu_criterion(ct.trace_equilibria(MODEL, "a2", diagram().range, start=points[0]))
    printed = ", ".join(row[0] for row in HOPF_POINTS.values())
    yield numbers("Hopf points, by Liu's criterion", printed, sorted(zero.value for zero in zeros if zero.holds))
    for hopf, (name, (value, kind, ratio, speed, side)) in zip(points, HOPF_POINTS.items(), strict=True):
        form = hopf.coefficients
        yield numbers(f"{name} Hopf point", value, hopf.value)
        yield hopf_type_claim(f"{name}: its type, from the sign of Re C1", kind, hopf)
        yield numbers(f"{name}: Im C1 / Re C1", ratio, form["c1_imag"] / form["c1_real"])
        yield numbers(f"{name}: d Re(lambda)/d a2", speed, ct.crossing_speeds(hopf)[0].real)
        found = "larger" if form["mu2"] > 0 else "smaller"
        yield statement(f"{name}: side of its cycles", f"{side} a2", found == side, f"{found} a2: mu2 = ", form["mu2"])
    yield finding("the unstable cycles end in a fold", "at a2 = ", positions(diagram(), "cycle_fold"))

    ends = [diagram().range[0], *positions(diagram(), "hopf"), diagram().range[1]]
    stable = [(a, b) for a, b in zip(ends, ends[1:]) if any(e.stable for e in diagram().at((a + b) / 2).equilibria)]
    holds, printed = stable == [(ends[0], ends[1]), (ends[2], ends[3])], "below the first, and from second to third"
    yield statement("the equilibrium is stable", printed, holds, " and ".join(["from {} to {}"] * len(stable)), stable)
    yield bistability("bistability", diagram())
    yield cycle_claim("a2 = 0.0041", diagram(), 0.0041)
    yield cycle_claim("a2 = 0.2", diagram(), 0.2)
    for kind in ("hopf", "branch"):
        yield finding(f"if alpha and beta move with a2: {kind} points", "", positions(literal_diagram(), kind))
    yield levers("what moves the third Hopf point", points[-1])


def claims() -> Iterator[Claim]:
    yield from equilibrium_claims()
    yield from bifurcation_claims()


def draw(folder: Path) -> None:
    (centre,) = interior(diagram().at(0.0041).equilibria)
    beside = {name: 1.1 * value for name, value in centre.state.items()}
    simulations = {
        1: ("model 2, without the exotic predator", NATIVE, 300),
        2: ("d1 = 0.2, chosen so that only the prey survives", MODEL.with_parameters(PREY_ALONE), 200),
        3: ("d1 = 0.12 and d2 = 0.15, chosen so that C dies out", MODEL.with_parameters(NATIVES_ALONE), 400),
        4: ("a2 = 0.138", MODEL, 2500),
        5: ("a2 = 0.0041", centre.model.with_initial(beside), 15000),
        6: ("a2 = 0.2", MODEL.with_parameters({"a2": 0.2}), 3000),
    }
    for number, (words, model, duration) in simulations.items():
        title = f"Exotic predator, figure {number}: {words}"
        simulation_figure(folder / f"exotic_predator_figure_{number}", title, {"": sampled(model, duration, 8000)})
    title = "Exotic predator, figure 7: the Hurwitz determinant beside each Hopf point"
    with figure(folder / "exotic_predator_figure_7", title, (12, 3.8)) as canvas:
        for ax, hopf in zip(canvas.subplots(1, 3), diagram().find("hopf")):
            branch = ct.trace_equilibria(MODEL, "a2", (0.7 * hopf.value, 1.3 * hopf.value), start=hopf)
            draw_determinant(ax, branch, "$A_1 A_2 - A_3$")
    title = "Exotic predator, figure 8: the diagram in a2"
    diagram_figure(folder / "exotic_predator_figure_8", title, diagram(), log="a2")


if __name__ == "__main__":
    run(__doc__, claims, draw)
