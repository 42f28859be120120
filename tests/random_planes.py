"""Seeded random models in two parameters, whose planes are compared with diagrams along random lines.

`python tests/random_planes.py FIRST LAST` prints a verdict for each of these seeds, and the counts.
"""

import sys
import time
from collections import Counter

import numpy as np

import continuation as ct

_LINES = 3
_NARROWEST = 1e-6  # of the range: a regime whose ends are known well enough to test its middle


def _predation(draw):
    equations = {
        "x": f"x*(1 - x/K) - {draw(1, 3)}*x*y/(1 + {draw(1, 4)}*x + {draw(0, 0.3)}*x^2)",
        "y": f"y*({draw(0.8, 2)}*x/(1 + {draw(1, 4)}*x) - m - {draw(0, 0.15)}*y)",
    }
    return equations, {"K": (0.3, draw(3, 9)), "m": (0.05, draw(0.3, 0.7))}, (0, 30)


def _web(draw):
    first, second = f"{draw(1, 3)}/(1 + {draw(0.5, 2)}*u)", f"{draw(0.7, 2)}/(1 + {draw(0.5, 2)}*v)"
    equations = {
        "u": f"u*({draw(0.5, 1)}*(1 - u/{draw(1.5, 5)}) - {draw(0.1, 0.5)}*v - {first}*w)",
        "v": f"v*({draw(0.5, 1)}*(1 - v/K) - c*u - {second}*w)",
        "w": f"w*(-{draw(0.15, 0.4)} - {draw(0.03, 0.1)}*w + {draw(0.3, 0.7)}*{first}*u + {draw(0.3, 0.7)}*{second}*v)",
    }
    return equations, {"K": (0.5, draw(3, 8)), "c": (0.05, draw(0.4, 1.2))}, (0, 20)


def _neurons(draw):
    equations = {
        "E": f"-E + 1/(1 + exp(-({draw(8, 16)}*E - {draw(6, 14)}*I + P)))",
        "I": f"{draw(0.4, 1.5)}*(-I + 1/(1 + exp(-({draw(6, 14)}*E - {draw(0, 3)}*I + Q))))",
    }
    return equations, {"P": (draw(-7, -4), draw(0, 5)), "Q": (draw(-11, -7), draw(-3, 1))}, (0, 1)


def _cubic(draw):
    equations = {
        "x": f"a + {draw(0.5, 1.5)}*x + {draw(-0.6, 0.6)}*x^2 - x^3 - y",
        "y": f"{draw(0.1, 0.8)}*(x - b*y + {draw(-0.3, 0.3)}*x^2)",
    }
    return equations, {"a": (draw(-1.5, -0.5), draw(0.5, 1.5)), "b": (draw(0.2, 0.6), draw(1.5, 3))}, (-8, 8)


def _switch(draw):
    """Its ranges span decades, in units that may be far from 1."""
    unit = 10.0 ** round(draw(-9, 5))
    equations = {
        "x": f"{draw(0.02, 0.1)} + {draw(3, 8)}*s/(K + s)*x^2/(1 + x^2 + {draw(0, 0.5)}*y) - x",
        "y": f"{draw(0.05, 1)}*(x*K/(K + {unit}) - y)",
    }
    return equations, {"s": (1e-3 * unit, 1e3 * unit), "K": (1e-2 * unit, 1e2 * unit)}, (0, 20)


def _island(draw):
    """A small tilted ellipse of Hopf points, which a few slices are unlikely to meet."""
    along, across = f"(p - {draw(0.1, 0.9)})", f"(q - {draw(0.1, 0.9)})"
    growth = f"(1 - ({along}^2 + {draw(-1.2, 1.2)}*{along}*{across} + {across}^2)/{draw(0.01, 0.08)}^2)"
    growth = f"({growth}/(2 - {growth}) + {draw(-1, 0.8)}*(x^2 + y^2) - (x^2 + y^2)^2)"
    return {"x": f"{growth}*x - y", "y": f"x + {growth}*y"}, {"p": (0, 1), "q": (0, 1)}, (-3, 3)


def _late_feedback(draw):
    equations = {"x": f"b/(1 + x(t - tau)^{round(draw(3, 8))}) - {draw(0.5, 1.5)}*x"}
    return equations, {"b": (0.3, draw(2, 4)), "tau": (0.2, draw(2, 4))}, (0, 12)


def _late_neuron(draw):
    equations = {"x": f"-x + {draw(0.3, 1.8)}*tanh(x) + k*tanh(x(t - {draw(0.4, 1.2)})) + I"}
    return equations, {"k": (draw(-3.5, -2), draw(0.3, 1)), "I": (draw(-1, -0.3), draw(0.3, 1))}, (-8, 8)


_FAMILIES = (*(_predation, _web, _neurons, _cubic, _switch, _island) * 2, _late_feedback, _late_neuron)


def random_model(seed):
    generator = np.random.default_rng(seed)
    equations, ranges, box = _FAMILIES[seed % len(_FAMILIES)](lambda *ends: round(generator.uniform(*ends), 3))
    middles = {name: (low + high) / 2 for name, (low, high) in ranges.items()}
    return ct.Model(equations, middles, bounds=dict.fromkeys(equations, box)), ranges


def _kinds(labels):
    return sorted(label.removeprefix("coexistence ") for label in labels)


def disagreements(plane, seed):
    """Yield each point at which the plane differs from a diagram: in every regime, and just inside its ends."""
    generator = np.random.default_rng([seed, 1])
    for line in range(_LINES):
        varied, held = plane.parameters[:: 1 if line % 2 else -1]
        (low, high), share = plane.ranges[held], generator.uniform(0.02, 0.98)
        value = low * (high / low) ** share if low > 0 and high > 100 * low else low + share * (high - low)
        if line == 0 and plane.curves:  # a line at random would seldom meet a small curve
            curve = plane.curves[generator.integers(len(plane.curves))]
            value = (
                float(curve[held].min() + share * np.ptp(curve[held])) if np.ptp(curve[held]) > 1e-6 * value else value
            )
        regimes = plane.slice(held, value).regimes
        for regime in (regime for regime in regimes if regime.high - regime.low > _NARROWEST * abs(regime.high)):
            expected = _kinds(attractor.label for attractor in regime.attractors)
            for inside in (0.003, generator.uniform(0.1, 0.9), 0.997):
                point = {held: value, varied: regime.low + inside * (regime.high - regime.low)}
                if _kinds((region := plane.at(point)).attractors) != expected:
                    yield point, region.description, regime.description


def main(first, last):
    counts = Counter()
    for seed in range(first, last + 1):
        start, plane = time.process_time(), ct.explore_plane(*random_model(seed))
        seconds, wrong = time.process_time() - start, list(disagreements(plane, seed))
        verdict = "right" if not wrong else "wrong but warned" if plane.warnings else "silently wrong"
        counts[verdict + " but warned" * bool(plane.warnings and not wrong)] += 1
        print(seed, verdict, f"{seconds:.1f} s", repr(plane), *plane.warnings, *wrong[:3], sep="\n   ", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
