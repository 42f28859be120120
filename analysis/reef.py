"""Maji, Bhattacharyya and Pal (2016), "Potential effects of invasive Pterois volitans in coral reefs".

The paper gives parameters in the units of its Table 1, but states, eigenvalues and thresholds in scaled units.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from claims import (
    Claim,
    attractor_claim,
    bistability,
    cycle_claim,
    finding,
    hopf_type_claim,
    interior,
    levers,
    matches,
    numbers,
    positions,
    run,
    state_of,
    statement,
)
from drawing import COLOURS, diagram_figure, draw_determinant, figure, sampled, simulation_figure

import continuation as ct

MODEL = ct.load_model("reef")
NAMES = {0: "E0", 1: "E1", 2: "E2", 4: "E*"}
RANGES = {"m2": (1, 16), "m1": (0.4, 6), "h": (0.1, 4), "D1": (0.05, 1), "a3": (0.1, 4)}

# Section 3 of the paper.
FISH = "(alpha1*alpha2*K)"
UNITS = {"P": "K", "x": "alpha1*K", "y": FISH, "z": FISH}
GROUPS = {
    "a1": "a1/K",
    "a2": "a2/(alpha1*K)",
    "a3": f"a3/{FISH}",
    "m1": "alpha1*m1/r",
    "m2": "alpha2*m2/r",
    "m3": "(1 - alpha)*m3/r",
    "h": f"h/(r*{FISH})",
    "c": f"c/{FISH}",
} | {name: f"{name}/r" for name in ("D1", "D2", "D3", "mu")}


@cache
def scaled(**changes: float) -> ct.Model:
    """The dimensionless model for Table 1 with some changes, started from the paper's I1 with y = z."""
    model = ct.rescale(MODEL.with_parameters(changes), UNITS, time="1/r", parameters=GROUPS).model
    return model.with_initial({"P": 0.1, "x": 1, "y": 0.01, "z": 0.01})


@cache
def diagram(parameter: str, **changes: float) -> ct.Diagram:
    return ct.explore(MODEL.with_parameters(changes), parameter, RANGES[parameter])


def coexistence_branch(span: tuple[float, float]) -> ct.Branch:
    return ct.trace_equilibria(MODEL, "m2", span, start=interior(ct.find_equilibria(MODEL))[0])


def lemma_bounds(model: ct.Model) -> tuple[float, float]:
    """The bounds on D1 in Lemma 5.3, with its "- 1" read as under the root."""
    p = SimpleNamespace(**model.parameters)
    even = np.sqrt(p.a1**2 * p.D1 / (p.m1 - p.D1))
    renewal = p.c * p.mu * p.m2 / ((p.mu + p.D2) * (p.c * p.D3 + p.h))
    return even * (1 - even) / p.a2 * np.sqrt(renewal - 1), p.m1 / (2 * (1 - even))


def spectrum(equilibrium: ct.Equilibrium) -> tuple[list[float], list[float]]:
    """The real eigenvalues in increasing order, and the real and imaginary part of the complex pair."""
    values = equilibrium.eigenvalues
    return sorted(values[values.imag == 0].real), [part for z in values[values.imag > 0] for part in (z.real, z.imag)]


def equilibrium_claims() -> Iterator[Claim]:
    (coexistence,) = interior(ct.find_equilibria(scaled()))
    real, pair = spectrum(coexistence)
    yield numbers("E* at the defaults", "0.5803, 1.5968, 0.095, 0.2801", state_of(coexistence))
    yield numbers("its real eigenvalues", "-1.7192, -0.3302", real)
    slip = matches("-0.0076, 0.1422", pair)
    yield numbers("its complex pair", "-1.0076 +- 0.1422i", pair, form="{} +- {}i", misprint=slip)
    hurwitz = ct.routh_hurwitz(coexistence)
    first, second, third, _ = hurwitz.determinants
    yield numbers("Q1", "1.2282", first, misprint=matches("1.2282", second))
    yield numbers("Q1 Q2 - Q3", "1.2282", second)
    yield numbers("Q1 Q2 Q3 - Q3^2 - Q1^2 Q4", "0.0126", third)
    yield statement("E* by Routh and Hurwitz", "stable", bool(hurwitz.stable), "determinants ", hurwitz.determinants)

    (harvested,) = [e for e in ct.find_equilibria(scaled(h=2.5)) if e.stable]
    real, pair = spectrum(harvested)
    yield numbers("h = 2.5: the stable state E2", "0.2828, 2.7046, 0, 0", state_of(harvested))
    yield numbers("its real eigenvalues at E2", "-1.9023, -0.0477", real)
    yield numbers("its complex pair at E2", "-0.1195 +- 0.2396i", pair, form="{} +- {}i")
    yield numbers("h = 2.5: bounds on D1 in Lemma 5.3", "0.0503, 0.1569", lemma_bounds(scaled(h=2.5)))
    yield numbers("bound on D1 in Lemma 5.4", "0.093", lemma_bounds(scaled())[0])

    (barren,) = [e for e in ct.find_equilibria(scaled(D1=0.85)) if e.stable]
    yield numbers("D1 = 0.85: the stable state E1", "1, 0, 0, 0", state_of(barren))
    yield numbers("its eigenvalues at E1", "-1.3, -1, -0.525, -0.0185", spectrum(barren)[0])
    threshold = positions(diagram("D1"), "branch")[-1]
    form = f"{{}}, or {threshold:#.7g} in the units of Table 1"
    yield numbers("D1 above which E1 is stable", "0.194", threshold / MODEL.parameters["r"], form=form)


def structure_claims() -> Iterator[Claim]:
    count = len(scaled().parameters)
    yield statement("scaling of section 3", "12 parameters remain", count == 12, f"{count} remain")
    invasions = ct.invasion_rates(scaled())
    best = {NAMES[int(np.count_nonzero(state_of(i.resident)))]: i.rate for i in sorted(invasions, key=lambda i: i.rate)}
    form = "invasion rates " + ", ".join(f"{name} {{}}" for name in sorted(best))
    form += "; no other exists (proved)" if invasions.proved else "; others may exist"
    rates = [best[name] for name in sorted(best)]
    yield statement("Lemma 5.4: boundary equilibria at the defaults", "all repel", min(rates) > 0, form, rates)

    model = scaled(m2=7)
    m2, m3, a2 = (model.parameters[name] for name in ("m2", "m3", "a2"))
    least = np.sqrt(m3 * a2**2 / (m2 - m3))
    order = ct.monotonicity(model.with_bounds({"x": (1.01 * least, model.bounds["x"][1])}))
    form = f"for x > {{}}, {'proved' if order.proved else 'sampled'}: {order.verdict.split('. ')[-1]}"
    yield statement("Lemma 4.4 at m2 = 7, for large x", "competitive", bool(order.competitive), form, least)
    test = ct.li_muldowney(scaled())
    yield finding("Li and Muldowney's test on the box", f"{test.verdict} It reaches ", test.greatest)


def bifurcation_claims() -> Iterator[Claim]:
    yield cycle_claim("m1 = 2.5", diagram("m1"), 2.5)
    yield attractor_claim("m1 = 1.2", "E2", diagram("m1"), 1.2, NAMES)
    yield attractor_claim("m1 = 0.5", "E1", diagram("m1"), 0.5, NAMES)
    yield finding("cycles in m1", "{} < m1 < {}", positions(diagram("m1"), "hopf"))

    hopf = diagram("m2").find("hopf")[0]
    yield numbers("Hopf point in m2", "5.2", hopf.value)
    yield hopf_type_claim("its type", "supercritical", hopf)
    liu = ct.liu_criterion(coexistence_branch((4.6, 8)))[0]
    yield numbers("zero of g = f1 - f2", "5.2", liu.value)
    speed = ct.crossing_speeds(hopf)[0].real
    yield statement(
        "transversality", "dg/dm2 is not 0", liu.holds, "dg/dm2 = {}, d Re(lambda)/dm2 = {}", [liu.slope, speed]
    )
    q = ct.routh_hurwitz(hopf).coefficients
    periods = [2 * np.pi * np.sqrt(q[1] / q[3]), hopf.period]
    form = "{}; from the eigenvalues {}"
    yield statement("Corollary 6.1: first period", "2 pi sqrt(Q1/Q3)", np.isclose(*periods), form, periods)
    limits = [*positions(diagram("m2"), "fold"), *positions(diagram("m2"), "hopf")[1:]]
    form = "E* exists only above {} and is stable again above {}"
    yield statement(
        "E* stable below 5.2, unstable above", "no other limit", not limits, form, limits, otherwise="incomplete"
    )

    yield cycle_claim("m2 = 7", diagram("m2"), 7)
    yield attractor_claim("m2 = 7, h = 3.2", "E2", diagram("h", m2=7), 3.2, NAMES)
    yield finding("m2 = 7: E2 is stable for", "h > ", positions(diagram("h", m2=7), "branch"))
    yield attractor_claim("m2 = 7, a3 = 0.5", "E*", diagram("a3", m2=7), 0.5, NAMES)
    yield finding("m2 = 7: Hopf point in a3", "", positions(diagram("a3", m2=7), "hopf"))
    dimensional = 0.5 * MODEL.parameters["a3"] / scaled().parameters["a3"]
    yield attractor_claim("the same, if 0.5 is the scaled a3", "E*", diagram("a3", m2=7), dimensional, NAMES)

    for parameter in ("m2", "h", "D1"):
        yield bistability(f"bistability in {parameter}", diagram(parameter))
    yield finding("lowering h from 2 brings cycles", "{} < h < {}", positions(diagram("h"), "hopf"))
    yield levers("what moves the Hopf point in m2", hopf)


def claims() -> Iterator[Claim]:
    yield from equilibrium_claims()
    yield from structure_claims()
    yield from bifurcation_claims()


def draw(folder: Path) -> None:
    simulations = {
        1: (1200, {"Table 1": {}}),
        2: (400, {"h = 2.5": {"h": 2.5}}),
        3: (400, {"D1 = 0.85": {"D1": 0.85}}),
        4: (2000, {f"m1 = {m1}": {"m1": m1} for m1 in (2.5, 1.2, 0.5)}),
        5: (800, {"m2 = 7": {"m2": 7}, "m2 = 7, h = 3.2": {"m2": 7, "h": 3.2}}),
        6: (1200, {f"m2 = 7, a3 = {a3}": {"m2": 7, "a3": a3} for a3 in (3, 0.5, 0.45)}),
    }
    for number, (duration, cases) in simulations.items():
        runs = {label: sampled(scaled(**changes), duration) for label, changes in cases.items()}
        title = f"Reef, figure {number}: {next(iter(cases))}{' and variants' * (len(cases) > 1)}, in scaled units"
        simulation_figure(folder / f"reef_figure_{number}", title, runs, ("P", "x", "z"))

    (start,) = interior(ct.find_equilibria(scaled()))
    per_unit = scaled().parameters["m2"] / MODEL.parameters["m2"]
    branch = ct.trace_equilibria(scaled(), "m2", (4.6 * per_unit, 7 * per_unit), start=start)
    _, q1, q2, q3, q4 = ct.routh_hurwitz(branch).coefficients.T
    with figure(folder / "reef_figure_7", "Reef, figure 7: the Hurwitz functions", (10, 4)) as canvas:
        left, right = canvas.subplots(1, 2)
        left.plot(branch["m2"], q1 * q2 * q3, color=COLOURS[0], label="$f_1 = Q_1 Q_2 Q_3$")
        left.plot(branch["m2"], q3**2 + q1**2 * q4, color=COLOURS[1], label="$f_2 = Q_3^2 + Q_1^2 Q_4$")
        left.legend(frameon=False)
        draw_determinant(right, branch, "$g = f_1 - f_2$")
        for ax in (left, right):
            ax.set_xlabel("m2, scaled")
            ax.secondary_xaxis("top", (lambda m2: m2 / per_unit, lambda m2: m2 * per_unit)).set_xlabel(
                "m2 as in Table 1"
            )

    diagram_figure(folder / "reef_figure_8", "Reef, figure 8: the diagram in m2 (units of Table 1)", diagram("m2"))
    for parameter in ("m1", "h", "D1"):
        diagram_figure(folder / f"reef_diagram_{parameter}", f"Reef: the diagram in {parameter}", diagram(parameter))
    for parameter in ("h", "a3"):
        title = f"Reef: the diagram in {parameter} at m2 = 7"
        diagram_figure(folder / f"reef_diagram_{parameter}_at_m2_7", title, diagram(parameter, m2=7))


if __name__ == "__main__":
    run(__doc__, claims, draw)
