"""Maji, Tiwari, Samanta, Pal and Bona, "Effect of time delay in a cannibalistic stage-structured predator-prey
model with harvesting of an adult predator: the case of lionfish".
"""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace

import lionfish_delays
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
from drawing import COLOURS, diagram_figure, figure, sampled, simulation_figure

import continuation as ct

MODEL = ct.load_model("lionfish")
NAMES = {0: "E0", 1: "E1", 3: "E*"}
RANGES = {"m1": (0.2, 0.7), "alpha": (0.0, 0.6)}

UNCERTAIN = ("m1", "a1", "alpha1", "alpha", "m2", "a2", "h", "c")
EARLY, LONG = 10, 1000  # days; the paper does not say when it reads the outputs
SIGNIFICANT = {"U": "m1 alpha1 m2 a2 h c", "V": "m1 alpha1 m2 a2 h c", "W": "alpha1 m2 a2 h c"}


@cache
def diagram(parameter: str) -> ct.Diagram:
    return ct.explore(MODEL, parameter, RANGES[parameter])


def coexistence(**changes: float) -> ct.Equilibrium:
    (found,) = [e for e in interior(ct.find_equilibria(MODEL.with_parameters(changes))) if e.stable]
    return found


@cache
def correlations(duration: float) -> ct.Sensitivity:
    """Table 2: 200 samples within 25% of the baseline, here started beside the baseline's equilibrium."""
    model = MODEL.with_parameters({"m1": 0.52}).with_initial(lionfish_delays.HISTORIES[0])
    ranges = {name: (0.75 * model.parameters[name], 1.25 * model.parameters[name]) for name in UNCERTAIN}
    return ct.sensitivity(partial(ct.simulated_outputs, duration=duration), model, ranges, samples=200, workers=0)


def direction_coefficients(point: ct.SpecialPoint) -> list[float]:
    """Return a by the paper's formula (6.4), and the computed a for the paper's length of the null vector."""
    p = SimpleNamespace(**point.parameters)
    young, old = p.mu + p.D1, p.D2 + p.h / p.c
    food = p.b1 * p.K + p.c1
    losses = p.a1 * young / food + young**2 * old / (p.r * p.K * p.mu * p.alpha1 * food) + p.m2 * (1 - p.alpha) / p.a2
    printed = 2 * p.mu / (young + old) ** 2 * (p.h * young / p.c**2 - old * losses)
    null_vector = np.array([-young * old / (p.r * p.alpha1), old, p.mu]) / (young + old)
    return [printed, point.coefficients["a"] * np.linalg.norm(null_vector)]


def no_cycle_sides(equilibrium: ct.Equilibrium) -> tuple[float, float]:
    """The two sides of inequality (4.3)."""
    p, (U, V, W) = SimpleNamespace(**equilibrium.parameters), state_of(equilibrium)
    feeding = U * (2 * p.b1 * W + (p.alpha1 + 1) * (p.b1 * U + p.c1)) + p.alpha1 * W * (p.a1 * W + p.c1)
    cannibalism = p.m2 * (1 - p.alpha) / (p.a2 + V)
    prey, young = p.r * U / p.K, p.mu + p.D1 + cannibalism * p.a2 * W / (p.a2 + V)
    old = p.D2 + p.h * p.c / (p.c + W) ** 2
    left = p.mu + p.m1 * feeding / (p.a1 * W + p.b1 * U + p.c1) ** 2
    return left, min(young + prey + cannibalism * V, old + prey, young + old)


def claims_without_delay() -> Iterator[Claim]:
    found = interior(ct.find_equilibria(MODEL))
    yield numbers("the one E* at the defaults", "5.7258, 1.0482, 1.7703", [state_of(e) for e in found])
    leading = found[0].eigenvalues[0]
    holds = bool(ct.routh_hurwitz(found[0]).stable and leading.imag)
    yield statement("its kind", "stable focus", holds, "leading pair {} +- {}i", [leading.real, abs(leading.imag)])

    (crossing,), (hopf,) = diagram("m1").find("branch"), diagram("m1").find("hopf")
    p = SimpleNamespace(**MODEL.parameters)
    formula = (p.b1 * p.K + p.c1) * (p.mu + p.D1) * (p.D2 + p.h / p.c) / (p.mu * p.alpha1 * p.K)
    yield numbers("transcritical point in m1", "0.426", crossing.value)
    yield statement("its formula in Theorem 4.4", "m1*", np.isclose(formula, crossing.value), "", formula)
    yield finding("fold in m1", "", positions(diagram("m1"), "fold"))
    form = f"{crossing.character}: a = {{}} by (6.4), {{}} from the model"
    forward = crossing.character.startswith("forward")
    yield statement("E1 hands its stability to E*", "forward", forward, form, direction_coefficients(crossing))
    yield bistability("bistability in m1", diagram("m1"))

    yield numbers("Hopf point in m1", "0.528", hopf.value)
    yield hopf_type_claim("its type in m1", "supercritical", hopf)
    (liu,) = ct.liu_criterion(ct.trace_equilibria(MODEL, "m1", (0.46, 0.7), start=hopf))
    form = "zero at {}, with slope {}"
    yield statement("Theorem 4.9", "A1 A2 - A3 crosses 0", liu.holds, form, [liu.value, liu.slope])
    (second,) = diagram("alpha").find("hopf")
    yield numbers("Hopf point in alpha", "0.305", second.value)
    yield hopf_type_claim("its type in alpha", "supercritical", second)
    yield finding("at alpha = 0.305", "Re(lambda) = ", coexistence(alpha=0.305).eigenvalues[0].real)
    yield attractor_claim("m1 = 0.2", "E1", diagram("m1"), 0.2, NAMES)
    yield cycle_claim("m1 = 0.54", diagram("m1"), 0.54)
    yield cycle_claim("alpha = 0.35", diagram("alpha"), 0.35)
    yield levers("what moves the Hopf point in m1", hopf)

    stable = coexistence(c=0.05)
    left, right = no_cycle_sides(stable)
    yield statement("c = 0.05: no-cycle condition (4.3)", "holds", left < right, "left {}, right {}", [left, right])
    compound = ct.second_compound(stable)
    measure = (np.abs(compound).sum(axis=1) + compound.diagonal() - np.abs(compound.diagonal())).max()
    yield statement("the row measure that (4.3) bounds, at E*", "negative", measure < 0, "", measure)
    test = ct.li_muldowney(stable.model)
    yield finding("Li and Muldowney's test on the box", f"{test.verdict} It reaches ", test.greatest)
    rates = [i.rate for i in ct.invasion_rates(stable.model) if i.resident.state["U"]]
    yield finding("c = 0.05: the lionfish at E1", "invasion rate ", rates)
    least = 0.75 * MODEL.parameters["h"]
    yield numbers("Table 2: least value of h", "0.3", least, misprint=matches("0.3", 10 * least))


def sensitivity_claims() -> Iterator[Claim]:
    early = {state: correlations(EARLY)[f"final({state})"] for state in MODEL.states}
    for state, listed in SIGNIFICANT.items():
        found = [name for name in UNCERTAIN if early[state][name].p_value < 0.05]
        holds, about = set(listed.split()) <= set(found), f"figure 2, day {EARLY}: among those significant for {state}"
        yield statement(about, listed, holds, " ".join(found), otherwise="not reproduced")
    for name in SIGNIFICANT["U"].split():
        sign, values = (1 if name in ("a2", "h") else -1), [early[state][name].value for state in "UW"]
        printed = "U rises, W falls" if sign > 0 else "U falls, W rises"
        about = f"figure 2, day {EARLY}: effect of {name}"
        yield statement(about, printed, sign * values[0] > 0 > sign * values[1], "PRCC {} for U, {} for W", values)
    before, after = (coexistence(m1=0.52, m2=factor * MODEL.parameters["m2"]).state["U"] for factor in (1.01, 0.99))
    form = "U* goes from {} to {} as m2 falls by 2%"
    yield statement("less cannibalism, at equilibrium", "more parrotfish", after > before, form, [before, after])


def claims() -> Iterator[Claim]:
    yield from claims_without_delay()
    yield from sensitivity_claims()
    yield from lionfish_delays.claims()


def draw_interactions(folder: Path) -> None:
    graph, places = ct.interaction_graph(MODEL), {"U": (0, 0), "V": (1, 1), "W": (2, 0)}
    words = {"U": "U, parrotfish", "V": "V, juveniles", "W": "W, adults"}
    styles = {1: ("raises", COLOURS[0]), -1: ("lowers", COLOURS[1]), 0: ("does both", "grey")}
    title = f"Lionfish, figure 1: the interactions, {'proved' if graph.graph['proved'] else 'sampled'} on the box"
    with figure(folder / "lionfish_figure_1", title, (7, 4)) as canvas:
        ax = canvas.add_subplot(xlim=(-0.5, 2.5), ylim=(-0.5, 1.3))
        ax.set_axis_off()
        for name, place in places.items():
            ax.text(*place, words[name], ha="center", va="center", bbox={"boxstyle": "round", "facecolor": "white"})
        for source, target, sign in graph.edges(data="sign"):
            if source != target:
                arrow = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.15", "shrinkA": 45, "shrinkB": 45}
                ax.annotate("", places[target], places[source], arrowprops=arrow | {"color": styles[sign][1], "lw": 2})
        for label, colour in styles.values():
            ax.plot([], [], color=colour, linewidth=2, label=label)
        ax.legend(loc="upper left", frameon=False)


def draw_correlations(folder: Path) -> None:
    readings = {f"value on day {EARLY}": (EARLY, "final"), f"mean over {LONG} days": (LONG, "mean")}
    title = "Lionfish, figure 2: partial rank correlations with 95% intervals; * marks p < 0.05"
    with figure(folder / "lionfish_figure_2", title, (9, 8)) as canvas:
        axes = canvas.subplots(3, sharex=True)
        for ax, state in zip(axes, MODEL.states):
            for shift, colour, (label, (duration, measure)) in zip((-0.2, 0.2), COLOURS, readings.items()):
                found = [correlations(duration)[f"{measure}({state})"][name] for name in UNCERTAIN]
                values, low, high = np.array([(c.value, c.low, c.high) for c in found]).T
                places, spread = np.arange(len(found)) + shift, [values - low, high - values]
                bars = ax.bar(places, values, 0.4, yerr=spread, color=colour, label=label)
                ax.bar_label(bars, ["*" * (c.p_value < 0.05) for c in found])
            ax.axhline(0, color="black", linewidth=0.7)
            ax.set(ylabel=state, ylim=(-1.2, 1.2), xticks=range(len(UNCERTAIN)), xticklabels=UNCERTAIN)
        axes[0].legend(frameon=False)


def draw(folder: Path) -> None:
    draw_interactions(folder)
    draw_correlations(folder)
    for number, (name, value, duration) in enumerate(
        [("m1", 0.2, 200), ("m1", 0.5, 500), ("m1", 0.54, 2000), ("alpha", 0.35, 2000)], 3
    ):
        runs = {"": sampled(MODEL.with_parameters({name: value}), duration)}
        simulation_figure(folder / f"lionfish_figure_{number}", f"Lionfish, figure {number}: {name} = {value}", runs)
    for number, name in enumerate(RANGES, 7):
        title = f"Lionfish, figure {number}: the diagram in {name}"
        diagram_figure(folder / f"lionfish_figure_{number}", title, diagram(name))
    lionfish_delays.draw(folder)


if __name__ == "__main__":
    run(__doc__, claims, draw)
