"""Random polynomial systems with planted equilibria, and the same systems in disguise.

The first coordinate rests on an S-shaped curve, on an ellipse or on a line. The others follow it, and two of them
spiral outwards where it exceeds a threshold. Every special point is therefore the root of a small polynomial.
"""

import sys
from collections import Counter
from itertools import combinations

import numpy as np
from numpy.polynomial import Polynomial

import continuation as ct


def _real_roots(polynomial):
    return [root.real for root in polynomial.roots() if root.imag == 0]


class Planted:
    """p runs over [-1, 1], and every equilibrium lies well inside the ball of radius 8."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.size = int(random.integers(1, 5))
        z = Polynomial([0, 1]) - random.uniform(-0.5, 0.5)
        self.graphs = [z**3 - 3 * random.uniform(0.05, 0.6) ** 2 * z + random.uniform(-0.4, 0.4)]  # p = graph(z)
        if random.random() < 0.5:
            self.graphs.append(Polynomial([random.uniform(-0.5, 0.5), random.choice([-1, 1]) * random.uniform(1, 2)]))
        self.centre, self.axes = random.uniform(-0.8, 0.8, 2), 10 ** random.uniform(-2, -0.3, 2)
        self.threshold, self.omega = random.uniform(-0.8, 0.8), random.uniform(0.5, 3)
        self.followers = [Polynomial(random.uniform(-0.4, 0.4, 3)) for _ in range(self.size - 1)]
        self.sign, self.last_rate = random.choice([-1, 1]), random.choice([-1, -1, 1]) * random.uniform(0.5, 2)

    def rates(self, z, p):
        def text(polynomial):
            return " + ".join(f"({c})*{z[0]}^{k}" for k, c in enumerate(polynomial.coef))

        (z0, p0), (a, b) = self.centre, self.axes
        factors = [f"({p} - ({text(graph)}))" for graph in self.graphs]
        rates = [f"({self.sign})*{'*'.join(factors)}*(({z[0]} - ({z0}))^2 + ({a / b})^2*({p} - ({p0}))^2 - {a * a})"]
        w = [f"({name} - ({text(follower)}))" for name, follower in zip(z[1:], self.followers)]
        if self.size >= 3:
            growth = f"({z[0]} - ({self.threshold}) - {w[0]}^2 - {w[1]}^2)"
            rates += [f"{growth}*{w[0]} - {self.omega}*{w[1]}", f"{growth}*{w[1]} + {self.omega}*{w[0]}"]
        return rates + [f"({self.last_rate})*{last}" for last in w[len(rates) - 1 :]]

    def _ellipse(self, z, p):
        return ((z - self.centre[0]) / self.axes[0]) ** 2 + ((p - self.centre[1]) / self.axes[1]) ** 2 - 1

    def points(self, top=1):
        """Each kind's points as (p, first coordinate), for p from -1 to `top`."""
        z, (z0, p0), h = Polynomial([0, 1]), self.centre, self.threshold
        folds = [(self.graphs[0](r), r) for r in _real_roots(self.graphs[0].deriv())]
        folds += [(p0 - self.axes[1], z0), (p0 + self.axes[1], z0)]
        crossings = [(g(r), r) for g in self.graphs for r in _real_roots(self._ellipse(z, g))]
        crossings += [(g(r), r) for g, other in combinations(self.graphs, 2) for r in _real_roots(g - other)]
        hopfs = [(g(h), h) for g in self.graphs] + [(p, h) for p in _real_roots(self._ellipse(h, z))]
        kinds = {"fold": folds, "branch": crossings, "hopf": hopfs * (self.size >= 3)}
        return {kind: sorted(point for point in points if -1 < point[0] < top) for kind, points in kinds.items()}

    def equilibria(self, p):
        firsts = [r for g in self.graphs for r in _real_roots(g - p)] + _real_roots(
            self._ellipse(Polynomial([0, 1]), p)
        )
        return np.array([[z, *(follower(z) for follower in self.followers)] for z in sorted(firsts)])

    def unstable(self, p):
        """How many eigenvalues are unstable at each of those equilibria."""
        first = self.sign * self._ellipse(Polynomial([0, 1]), p)
        for graph in self.graphs:
            first = first * (p - graph)
        followers = (self.size - 1) % 2 * (self.last_rate > 0)
        spirals = [2 * (self.size >= 3 and z > self.threshold) for z in self.equilibria(p)[:, 0]]
        return [int(first.deriv()(z) > 0) + followers + more for z, more in zip(self.equilibria(p)[:, 0], spirals)]


class Disguised:
    """The system with x = frame z, the parameter k = shift + stretch p, another unit of time, and shuffled equations.

    With `each_rate`, every equation gets a factor of its own, which keeps the equilibria but not their stability.
    """

    def __init__(self, planted, *, turn=True, decades=6, each_rate=False):
        random, n = planted.random, planted.size
        rotation = np.linalg.qr(random.normal(size=(n, n)))[0] if turn else np.eye(n)
        units, self.speed = 10 ** random.uniform(-decades, decades, n), 10 ** random.uniform(-decades, decades)
        self.frame, self.inverse = units[:, None] * rotation, rotation.T / units
        self.stretch = random.choice([-1, 1]) * 10 ** random.uniform(-decades, decades)
        self.shift = self.stretch * random.uniform(-3, 3)
        self.names = [f"x{i}" for i in range(n)]
        z = [f"({' + '.join(f'({c})*{x}' for c, x in zip(row, self.names) if c)})" for row in self.inverse]
        rates = planted.rates(z, f"((k - ({self.shift}))/({self.stretch}))")
        speeds = self.speed * 10 ** (random.uniform(-4, 4, n) * each_rate)
        equations = {
            self.names[i]: " + ".join(f"({speeds[i] * c})*({rate})" for c, rate in zip(self.frame[i], rates) if c)
            for i in random.permutation(n)
        }
        bounds = {name: (-8 * unit, 8 * unit) for name, unit in zip(self.names, units)}
        self.model = ct.Model(equations, {"k": self.shift}, bounds=bounds)
        self.range = tuple(sorted([self.value(-1), self.value(1)]))

    def value(self, p):
        return float(self.shift + self.stretch * p)

    def p(self, value):
        return (value - self.shift) / self.stretch

    def z(self, state):
        return self.inverse @ [state[name] for name in self.names]


class Awkward:
    """The system as a stranger might write it: in any units, with no box or a huge one, and a range from zero.

    Where there is room, two more states spiral outwards only within a narrow window of the parameter.
    """

    def __init__(self, seed):
        self.planted = planted = Planted(seed)
        random = planted.random
        self.box, self.start, self.span = (
            str(random.choice(options))
            for options in (
                ["none", "huge", "fitting"],
                ["none", "zero"],
                ["shifted", "from zero", "saturating", "wide"],
            )
        )
        self.span = "from zero" if self.span == "wide" and self.box == "fitting" else self.span
        self.window = (random.uniform(-0.9, 0.9), 10 ** random.uniform(-4, -2)) if planted.size < 3 else None
        self.window = self.window if random.random() < 0.7 else None
        n = planted.size + 2 * bool(self.window)
        rotation = np.linalg.qr(random.normal(size=(n, n)))[0] if random.random() < 0.5 else np.eye(n)
        units, speed = 10 ** random.uniform(-12, 12, n), 10 ** random.uniform(-12, 12)
        self.names, self.inverse = [f"x{i}" for i in range(n)], rotation.T / units
        p = self._parameter(random)
        z = [f"({' + '.join(f'({c})*{x}' for c, x in zip(row, self.names) if c)})" for row in self.inverse]
        rates = planted.rates(z[: planted.size], p)
        if self.window:
            growth = f"(2*exp(-(({p} - ({self.window[0]}))/{self.window[1]})^2) - 1 - {z[-2]}^2 - {z[-1]}^2)"
            rates += [f"{growth}*{z[-2]} - {z[-1]}", f"{growth}*{z[-1]} + {z[-2]}"]
        equations = {
            name: " + ".join(f"({speed * unit * c})*({rate})" for c, rate in zip(row, rates) if c)
            for name, unit, row in zip(self.names, units, rotation)
        }
        reach = {"none": np.inf, "huge": 10 ** random.uniform(13, 18), "fitting": 8}[self.box]
        bounds = {name: (-reach * unit, reach * unit) for name, unit in zip(self.names, units)}
        initial = dict.fromkeys(self.names, 0) if self.start == "zero" else None
        self.model = ct.Model(
            equations, {"k": self.range[0] if random.random() < 0.5 else self.range[1]}, initial, bounds
        )

    def _parameter(self, random):
        """Set the range, and return p as a formula in k."""
        self.unit = 10 ** random.uniform(-12, 12)
        self.zero = random.uniform(-3, 3) if self.span == "shifted" else -1.0  # p at k = 0
        top = {"saturating": 10 ** random.uniform(3, 12), "wide": 10 ** random.uniform(1, 4)}.get(self.span)
        self.range = self.unit * (-1 - self.zero), self.unit * (top or 1 - self.zero)
        return f"(2*k/({self.unit} + k) - 1)" if self.span == "saturating" else f"(k/{self.unit} + ({self.zero}))"

    def p(self, k):
        return 2 * k / (self.unit + k) - 1 if self.span == "saturating" else k / self.unit + self.zero

    def k(self, p):
        return self.unit * ((1 + p) / (1 - p) if self.span == "saturating" else p - self.zero)

    def points(self):
        """Each kind's values of p."""
        points = {kind: [p for p, _ in found] for kind, found in self.planted.points(self.p(self.range[1])).items()}
        for p in self.window[0] + self.window[1] * np.sqrt(np.log(2)) * np.array([-1, 1]) if self.window else ():
            points["hopf"] += [p] * len(self.planted.equilibria(p))
        return {kind: sorted(values) for kind, values in points.items()}

    def unstable(self, p):
        """How many eigenvalues are unstable at each equilibrium, in order of the first coordinate."""
        inside = bool(self.window) and abs(p - self.window[0]) < self.window[1] * np.sqrt(np.log(2))
        return [count + 2 * inside for count in self.planted.unstable(p)]

    def faults(self, diagram):
        """Yield what the diagram has wrong."""
        for kind, expected in self.points().items():
            found = sorted(self.p(point.value) for point in diagram.find(kind))
            if len(found) != len(expected) or not np.allclose(found, expected, rtol=0, atol=1e-7):
                yield f"{kind} points at {np.round(found, 6).tolist()}, not {np.round(expected, 6).tolist()}"
        for point in diagram.special_points:
            expected = np.array(self.points()[point.kind])
            low, high = map(self.p, point.enclosure or (0, 0))
            if point.enclosure and not ((low - 1e-12 <= expected) & (expected <= high + 1e-12)).any():
                yield f"the enclosure of {point!r} misses it"
        for p in (self.planted.centre[1], -0.9371, 0.9113, *(self.window or ())[:1]):
            equilibria = diagram.at(self.k(p)).equilibria
            found = sorted((self.inverse[0] @ [e.state[name] for name in self.names], e.unstable) for e in equilibria)
            expected = list(zip(self.planted.equilibria(p)[:, 0], self.unstable(p)))
            if len(found) != len(expected) or not np.allclose(found, expected, rtol=0, atol=1e-6):
                yield f"equilibria {np.round(found, 5).tolist()} at p = {p:.5f}, not {np.round(expected, 5).tolist()}"


def verdict(seed):
    """Return "right", "warned", "silent" or "wrong under proved", whether the diagram is proved, and its faults."""
    system = Awkward(seed)
    diagram = ct.explore(system.model, "k", system.range, cycles=False)
    faults, proved = list(system.faults(diagram)), diagram.coverage.proved
    word = "wrong under proved" if proved else "warned" if diagram.warnings else "silent"
    return word if faults else "right", proved, faults


if __name__ == "__main__":  # as in: python tests/planted_systems.py 0 2000
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        word, proved, faults = verdict(seed)
        counts.update([word, *["proved"] * proved])
        if faults:
            print(seed, word, faults[0], flush=True)
    print(dict(counts))
