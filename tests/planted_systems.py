"""Random polynomial systems with planted equilibria, and the same systems in disguise.

The first coordinate rests on an S-shaped curve, on an ellipse or on a line. The others follow it, and two of them
spiral outwards where it exceeds a threshold. Every special point is therefore the root of a small polynomial.
"""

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

    def points(self):
        """Each kind's points as (p, first coordinate)."""
        z, (z0, p0), h = Polynomial([0, 1]), self.centre, self.threshold
        folds = [(self.graphs[0](r), r) for r in _real_roots(self.graphs[0].deriv())]
        folds += [(p0 - self.axes[1], z0), (p0 + self.axes[1], z0)]
        crossings = [(g(r), r) for g in self.graphs for r in _real_roots(self._ellipse(z, g))]
        crossings += [(g(r), r) for g, other in combinations(self.graphs, 2) for r in _real_roots(g - other)]
        hopfs = [(g(h), h) for g in self.graphs] + [(p, h) for p in _real_roots(self._ellipse(h, z))]
        kinds = {"fold": folds, "branch": crossings, "hopf": hopfs * (self.size >= 3)}
        return {kind: sorted(point for point in points if abs(point[0]) < 1) for kind, points in kinds.items()}

    def equilibria(self, p):
        firsts = [r for g in self.graphs for r in _real_roots(g - p)] + _real_roots(
            self._ellipse(Polynomial([0, 1]), p)
        )
        return np.array([[z, *(follower(z) for follower in self.followers)] for z in sorted(firsts)])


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
