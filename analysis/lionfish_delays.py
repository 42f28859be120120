"""The part of the lionfish study with delays: sections 4.7 and 5.3 and appendix F of the paper."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from claims import Claim, cycle_claim, finding, interior, numbers, positions, stable_cycles, state_of, statement
from drawing import COLOURS, diagram_figure, draw_series, figure, sampled, simulation_figure

import continuation as ct

# The paper gives no history. These are constant, and the first is used unless another is named.
HISTORIES = [dict(zip("UVW", values)) for values in ((4.7, 1.06, 1.8), (1, 1, 1), (5, 1, 1.8))]
ONE = ct.load_model("lionfish_delay").with_initial(HISTORIES[0])
TWO = ct.load_model("lionfish_two_delays").with_initial(HISTORIES[0])
SECTION = {"U": 4.5}


def model(history: int = 0, **changes: float) -> ct.Model:
    return (TWO if "tau2" in changes else ONE).with_parameters(changes).with_initial(HISTORIES[history])


@cache
def diagram() -> ct.Diagram:
    return ct.explore(ONE, "tau", (1, 150))


@cache
def two_delays(parameter: str, span: tuple[float, float], **changes: float) -> ct.Diagram:
    return ct.explore(TWO.with_parameters(changes), parameter, span)


@cache
def exponent(tau: float, duration: float, transient: float | None = None, history: int = 0) -> SimpleNamespace:
    found = ct.lyapunov_exponents(model(history, tau=tau), duration, transient=transient, count=1, tolerance=1e-7)
    return SimpleNamespace(value=found.values[0], error=found.errors[0], chaotic=found.chaotic)


@cache
def settled_period(history: int = 0, **changes: float) -> float | None:
    """The time after which the last point of a long Poincaré section repeats, if it does."""
    section = ct.poincare_section(model(history, **changes), SECTION, 1.2e5, transient=1.2e5)
    same = np.flatnonzero(np.isclose(section.values[:-1], section.values[-1:], rtol=1e-6, atol=0).all(axis=1))
    return float(section.times[-1] - section.times[same[-1]]) if len(same) else None


def periods_from_each_history(**changes: float) -> list[float]:
    return [settled_period(history, **changes) or np.nan for history in range(len(HISTORIES))]


def boom_and_bust_exponent() -> SimpleNamespace:
    """At tau = 139. A whole period in each of the 20 stretches keeps the swings out of the uncertainty."""
    return exponent(139, 20 * (settled_period(0, tau=139) or 5e4))


def lowest_adults(**changes: float) -> float:
    return ct.poincare_section(model(**changes), {"W": "min"}, 6e4, transient=1.2e5)["W"].min()


def simulated_branch(tau: float, span: tuple[float, float]) -> ct.Branch:
    """The branch through the cycle that a simulation settles on. No equilibrium leads to the locked orbits."""
    return ct.trace_cycles(ct.simulate(model(tau=tau), 3e5), span, parameter="tau")


def critical_delay(*, as_printed: bool) -> float:
    """Equations 6.17 and 6.19, with C1 = -(V1 + V2 + V3) as printed or else with the trace -(V1 + V3 + V6)."""
    p, (U, V, W) = SimpleNamespace(**ONE.parameters), state_of(interior(diagram().at(1).equilibria)[0])
    rate, cannibalism = p.m1 / (p.a1 * W + p.b1 * U + p.c1) ** 2, p.m2 * (1 - p.alpha) / (p.a2 + V)
    v1, v2 = rate * p.b1 * U * W - p.r * U / p.K, -rate * U * (p.b1 * U + p.c1)
    v3, v4 = -(p.mu + p.D1 + cannibalism * p.a2 * W / (p.a2 + V)), -cannibalism * V
    v5, v6 = p.mu, -(p.D2 + p.h * p.c / (p.c + W) ** 2)
    m1, m2 = p.alpha1 * rate * W * (p.a1 * W + p.c1), -p.alpha1 * v2
    c1 = -(v1 + v3 + (v2 if as_printed else v6))
    c2, c3 = v1 * (v3 + v6) + v3 * v6 - v4 * v5, v1 * (v4 * v5 - v3 * v6)
    d1, d2 = v5 * m2, v5 * (v2 * m1 - v1 * m2)
    squares = np.roots([1, c1**2 - 2 * c2, c2**2 - 2 * c1 * c3 - d1**2, c3**2 - d2**2])
    roots = 1j * np.sqrt(squares[(squares.imag == 0) & (squares.real > 0)].real)
    turns = np.angle(np.polyval([d1, d2], roots) / np.polyval([1, c1, c2, c3], roots)) % (2 * np.pi)
    return float((turns / roots.imag).min())


def continuation_claims() -> Iterator[Claim]:
    leading = {tau: interior(diagram().at(tau).equilibria)[0].eigenvalues[0] for tau in (1, 50)}
    holds, form = leading[1].real < 0 and leading[1].imag != 0, "rightmost roots {} +- {}i"
    yield statement("tau = 1", "stable focus", holds, form, [leading[1].real, abs(leading[1].imag)])
    hopf, *others = sorted(diagram().find("hopf"), key=lambda point: (not point.state["W"], point.value))
    yield numbers("Hopf point in tau", "50", hopf.value)
    yield finding("its type, and the decay at tau = 50", f"{hopf.character}; Re(lambda) = ", leading[50].real)
    speed = ct.crossing_speeds(hopf)[0].real
    yield statement("transversality in tau", "d Re(lambda)/d tau > 0", speed > 0, "", speed)
    delays = [critical_delay(as_printed=True), critical_delay(as_printed=False)]
    printed_fits, mended_fits = np.isclose(delays, hopf.value)
    form, otherwise = "Hopf point {} as printed, {} with -(V1 + V3 + V6)", "misprint" if mended_fits else "wrong"
    yield statement("C1 in equation 6.12", "-(V1 + V2 + V3)", printed_fits, form, delays, otherwise=otherwise)
    yield finding("Hopf points of the lionfish-free state", "", [point.value for point in others])

    yield cycle_claim("tau = 60", diagram(), 60)
    (main,) = [branch for branch in diagram().branches if branch.kind == "cycles" and hopf in branch.special_points]
    (cycle,) = stable_cycles(main, 125)
    adults = cycle(np.linspace(0, cycle.period, 2000, endpoint=False))[:, -1]
    peaks = np.sum((adults > np.roll(adults, 1)) & (adults > np.roll(adults, -1)))
    doubles = any(121 <= value <= 128 for value in positions(main, "period_doubling"))
    form = f"at 125 the first cycle is stable, with period {{}} and {peaks} maxima of W"
    yield statement("tau from 121 to 128", "period doubling", doubles, form, cycle.period)
    loss = main.special_points[1]
    yield numbers("the cycle gives way to other motion at", "128", loss.value)
    form = f"{loss.kind} point of the first cycle at "
    yield statement("route to chaos", "period doubling", loss.kind == "period_doubling", form, loss.value)

    maturation = two_delays("tau2", (0.5, 15))
    yield cycle_claim("(tau1, tau2) = (0, 13.5)", maturation, 13.5)
    yield finding("tau1 = 0: Hopf point in tau2", "", positions(maturation, "hopf"))


def extinction_claim(about: str, **changes: float) -> Claim:
    period = settled_period(**changes)
    (invasion,) = [i for i in ct.invasion_rates(model(**changes)) if i.resident.state["U"]]
    form = "boom and bust of period {}, W down to {}; invasion rate {}"
    values = [period or np.nan, lowest_adults(**changes), invasion.rate]
    return statement(about, "extinction", period is None and not invasion.invades, form, values)


def simulation_claims() -> Iterator[Claim]:
    for tau in (125, 133, 135):
        found = exponent(tau, 4e5)
        motion = "the orbit repeats" if stable_cycles(diagram(), tau) or settled_period(tau=tau) else "no period found"
        word = "chaos" if found.chaotic else "no chaos"
        yield finding(f"tau = {tau}", f"{word}, {motion}: exponent {{}} +- {{}}", [found.value, found.error])
    first, second = simulated_branch(137.5, (137.2, 137.7)), simulated_branch(137.7, (137.68, 137.8))
    turns = round(first.at(137.5)[0].period / min(cycle.period for cycle in diagram().at(137.5).cycles))
    points = [
        *positions(first, "cycle_fold"),
        *positions(first, "period_doubling"),
        *positions(second, "period_doubling"),
    ]
    yield finding(f"a locked orbit of {turns} turns", "fold at {}; doublings at {} and {}", points)
    runs = [exponent(137, 2e6, history=history) for history in (0, 1)]
    form, values = "at tau = 137, from two histories: {} +- {} and {} +- {}", [(r.value, r.error) for r in runs]
    yield statement("chaos exists", "a positive exponent", all(r.chaotic for r in runs), form, values)

    periods = periods_from_each_history(tau=139)
    late, early = boom_and_bust_exponent(), exponent(139, 12500, 500)
    form = "boom and bust of period {}, {}, {} from three histories, W down to {}; exponent {} +- {}"
    values = [*periods, lowest_adults(tau=139), late.value, late.error]
    otherwise = "transient only" if early.value > late.value + late.error else "wrong"
    yield statement("tau = 139", "chaos", late.chaotic, form, values, otherwise=otherwise)
    yield finding("tau = 139: days 500 to 13000 alone", "exponent {} +- {}", [early.value, early.error])

    periods = [settled_period(m1=0.53, tau=tau) or np.nan for tau in (0, 10)]
    about = "m1 = 0.53, tau = 0 and 10"
    yield statement(about, "cycles, longer with delay", periods[0] < periods[1], "periods ", periods)
    yield extinction_claim("m1 = 0.53, tau = 50", m1=0.53, tau=50)

    periods = periods_from_each_history(tau1=60, tau2=8)
    (cycle,) = stable_cycles(two_delays("tau1", (1, 70), tau2=8), 60)
    form = "period {}, {}, {} from three histories; leading multiplier {}"
    values = [*periods, np.abs(cycle.multipliers[1])]
    yield statement("(tau1, tau2) = (60, 8)", "chaos", not np.allclose(periods, cycle.period), form, values)
    yield extinction_claim("(tau1, tau2) = (139, 5)", tau1=139, tau2=5)


def claims() -> Iterator[Claim]:
    yield from continuation_claims()
    yield from simulation_claims()


def draw_extremes(folder: Path) -> None:
    title = "Lionfish, figure 13: maxima (blue) and minima (orange) of U after 30,000 days"
    with figure(folder / "lionfish_figure_13", title, (11, 4.5)) as canvas:
        for ax, span, samples in zip(canvas.subplots(1, 2), ((1, 139), (128, 137.8)), (47, 50)):
            for colour, extreme in zip(COLOURS, ("max", "min")):
                options = {"samples": samples, "transient": 3e4, "tolerance": 1e-6}
                orbits = ct.orbit_diagram(ONE, "tau", span, {"U": extreme}, 2e4, **options)
                ax.plot(orbits["tau"], orbits["U"], ".", color=colour, markersize=3)
            for point in diagram().special_points:
                if point.state["W"] and span[0] < point.value < span[1]:
                    ax.axvline(point.value, color="grey", linewidth=0.7)
                    ax.annotate(f"{point.kind} ", (point.value, 0.95), xycoords=("data", "axes fraction"), ha="right")
            ax.set(xlabel="tau", ylabel="U")


def draw_sections(folder: Path) -> None:
    cases = {
        "tau = 139, the first 13,000 days": (139, 0, 13000),
        "tau = 139 after 120,000 days: one point": (139, 1.2e5, 2e5),
        "tau = 133, a torus": (133, 1e5, 2e5),
        "tau = 137, chaos": (137, 1e5, 8e5),
    }
    with figure(folder / "lionfish_figure_14", "Lionfish, figure 14: the section U = 4.5, upwards", (9, 7)) as canvas:
        for ax, (title, (tau, transient, duration)) in zip(canvas.subplots(2, 2).flat, cases.items()):
            section = ct.poincare_section(model(tau=tau), SECTION, duration, transient=transient, tolerance=1e-8)
            ax.plot(section["V"], section["W"], ".", color=COLOURS[0], markersize=2 if len(section) > 200 else 7)
            ax.set(title=title, xlabel="V", ylabel="W")
            ax.locator_params(nbins=5)
            if np.ptp(section["W"]) < 1e-6:  # or the axes would magnify rounding errors
                ax.set(xlim=(-0.1, 1.2), ylim=(-0.1, 2))


def draw_exponents(folder: Path) -> None:
    title = "Lionfish, figure 15: the greatest Lyapunov exponent, with its uncertainty"
    with figure(folder / "lionfish_figure_15", title, (11, 4.5)) as canvas:
        left, right = canvas.subplots(1, 2)
        durations = 12500 * 2.0 ** np.arange(-2, 7)
        early = [exponent(139, duration, 500) for duration in durations.tolist()]
        left.errorbar(durations, [e.value for e in early], [e.error for e in early], fmt="o-", color=COLOURS[0])
        left.set(title="tau = 139, averaged from day 500", xlabel="days averaged", ylabel="per day", xscale="log")
        left.set_yscale("symlog", linthresh=1e-4)
        runs = {tau: exponent(tau, 4e5) for tau in (125, 133, 135)} | {137: exponent(137, 2e6, history=0)}
        runs[139] = boom_and_bust_exponent()
        values, errors = zip(*[(e.value, e.error) for e in runs.values()])
        right.errorbar(list(runs), values, errors, fmt="o", color=COLOURS[0])
        right.set(title="after the transient", xlabel="tau")
        for ax in (left, right):
            ax.axhline(0, color="grey", linewidth=0.7)


def draw_grid(path: Path, title: str, cases: list[tuple[dict[str, float], float]]) -> None:
    """Three cases to a row. Runs that fall by many decades get a logarithmic scale."""
    rows = len(cases) // 3
    with figure(path, title, (13, 4.5 * rows)) as canvas:
        for part, (changes, duration) in zip(canvas.subfigures(rows, 3, squeeze=False).flat, cases):
            part.suptitle(", ".join(f"{name} = {value}" for name, value in changes.items()))
            run = sampled(model(0 if 139 in changes.values() else 2, **changes), duration, 12000)
            draw_series(part.subplots(3, sharex=True), {"": run}, log=run["W"].min() < 1e-4)


def draw(folder: Path) -> None:
    # Beside a Hopf point the first history takes 100,000 days to reach the cycle, so the third is used there.
    for number, (tau, history, duration) in enumerate(
        [(1, 2, 800), (60, 2, 12000), (125, 0, 12000), (139, 0, 13000)], 9
    ):
        runs = {"": sampled(model(history, tau=tau), duration, 12000)}
        simulation_figure(folder / f"lionfish_figure_{number}", f"Lionfish, figure {number}: tau = {tau}", runs)
    title = "Lionfish, figure 12 continued: tau = 139 over 150,000 days"
    with figure(folder / "lionfish_figure_12_continued", title) as canvas:
        draw_series(canvas.subplots(3, sharex=True), {"": sampled(model(tau=139), 1.5e5, 30000)}, log=True)
    draw_extremes(folder)
    draw_sections(folder)
    draw_exponents(folder)
    cases = [({"m1": 0.53, "tau": tau}, duration) for tau, duration in ((0, 4000), (10, 4000), (50, 25000))]
    draw_grid(folder / "lionfish_figure_16", "Lionfish, figure 16: a delay in the oscillating regime", cases)
    pairs = [(0, 0, 800), (60, 0, 8000), (139, 0, 13000), (0, 13.5, 8000), (60, 8, 20000), (139, 5, 1.2e5)]
    cases = [({"tau1": first, "tau2": second}, duration) for first, second, duration in pairs]
    draw_grid(folder / "lionfish_figure_17", "Lionfish, figure 17: two delays", cases)
    diagram_figure(folder / "lionfish_diagram_tau", "Lionfish: the diagram in tau", diagram())
    title = "Lionfish: the diagram in tau1 at tau2 = 8"
    diagram_figure(folder / "lionfish_diagram_tau1", title, two_delays("tau1", (1, 70), tau2=8))
