"""Random food webs, gene circuits and reaction networks, and their attractors according to SciPy.

`python tests/random_models.py 0 500` judges that many, and prints the counts of right, warned and silently wrong.
"""

import sys
import warnings
from collections import Counter
from itertools import count

import numpy as np
from scipy.integrate import odeint

import continuation as ct

_VALUES, _STARTS, _MOST_CALLS = 3, 4, 300_000


class Random:
    """A model as people write them: no upper bounds, and one rate varied by a factor of five each way."""

    def __init__(self, seed):
        self.random, self.parameters = np.random.default_rng(seed), {}
        self.family = ("food web", "gene circuit", "reaction network")[seed % 3]
        self.equations = (self._food_web, self._gene_circuit, self._reaction_network)[seed % 3]()
        self.initial = {name: float(self.random.uniform(0.1, 1.5)) for name in self.equations}
        self.model = ct.Model(self.equations, self.parameters, self.initial, dict.fromkeys(self.equations, (0, np.inf)))
        self.parameter = str(self.random.choice(list(self.parameters)))
        self.range = self.parameters[self.parameter] / 5, self.parameters[self.parameter] * 5

    def _rate(self, low, high):
        name = f"k{len(self.parameters)}"
        self.parameters[name] = float(f"{np.exp(self.random.uniform(np.log(low), np.log(high))):.3g}")
        return name

    def _food_web(self):
        size, rate = int(self.random.integers(2, 6)), self._rate
        plants = 1 + int(size > 2 and self.random.random() < 0.4)
        growth = [f"{rate(0.5, 2)}*(1 - x{i}/{rate(1, 5)})" for i in range(plants)]
        growth = [text + f" - {rate(0.05, 0.5)}*x{1 - i}" * (plants > 1) for i, text in enumerate(growth)]
        growth += [f"-{rate(0.05, 0.4)} - 0.01*x{i}" for i in range(plants, size)]
        for eater in range(plants, size):
            for prey in {eater - 1, int(self.random.integers(eater))}:
                power = int(self.random.choice([1, 1, 2]))
                attack = f"{rate(0.5, 3)}*x{prey}^{power - 1}/(1 + {rate(0.3, 2)}*x{prey}^{power})"
                growth[prey] += f" - {attack}*x{eater}"
                growth[eater] += f" + {self.random.uniform(0.3, 0.8):.2f}*{attack}*x{prey}"
        return {f"x{i}": f"x{i}*({text})" for i, text in enumerate(growth)}

    def _gene_circuit(self):
        size, equations = int(self.random.integers(2, 6)), {}
        for i in range(size):
            factors = ""
            for source in {(i - 1) % size, int(self.random.integers(size))}:
                power = self.random.choice([2, 3, 4, 6])
                ratio = f"(x{source}/{self._rate(0.5, 2)})^{power}"
                factors += f"*{ratio}" * int(self.random.random() < 0.4) + f"/(1 + {ratio})"
            equations[f"x{i}"] = f"0.02 + {self._rate(2, 6)}{factors} - {self._rate(0.5, 1.5)}*x{i}"
        return equations

    def _reaction_network(self):
        """Every reaction keeps the number of molecules, so a closed vessel has a total and an open one is bounded."""
        size, rate = int(self.random.integers(3, 6)), self._rate
        terms = [[] for _ in range(size)]
        pairs = [(i, (i + 1) % size) for i in range(size)] + [self.random.permutation(size)[:2] for _ in range(2)]
        for source, target in pairs:
            other = self.random.integers(size)
            law = self.random.choice(
                [
                    f"x{source}",
                    f"x{source}*(0.02 + x{target}^2)",
                    f"x{source}*(0.02 + x{other})",
                    f"x{source}/(0.1 + x{source})",
                ]
            )
            flow = f"{rate(0.2, 5)}*{law}"
            terms[source].append(f"- {flow}")
            terms[target].append(f"+ {flow}")
        if self.random.random() < 0.5:
            terms[0].append(f"+ {rate(0.05, 0.5)}")
            terms = [[*own, f"- {0.3 if i == size - 1 else 0.01}*x{i}"] for i, own in enumerate(terms)]
        return {f"x{i}": " ".join(own) for i, own in enumerate(terms)}

    def attractor(self, value, start):
        """Return ("rest", state) or ("cycle", period) if SciPy settles on one within the time allowed, or else None."""
        logged = self.family == "food web"  # so that a population may fall low and still recover
        texts = [text.partition("*")[2] if logged else text for text in self.equations.values()]
        names = ", ".join(self.equations)
        body = eval(
            f"lambda {names}: [{', '.join(texts).replace('^', '**')}]", self.parameters | {self.parameter: value}
        )

        calls = count()

        def rates(u, _):
            if next(calls) > _MOST_CALLS:
                raise TimeoutError
            return body(*(np.exp(u) if logged else u).tolist())

        u = np.log(start) if logged else start
        for span in (300, 900):
            times = np.append(0, np.linspace(span, span + 300, 6001))
            try:
                path = odeint(rates, u, times, rtol=1e-8, atol=1e-10, mxstep=_MOST_CALLS)[1:]
            except TimeoutError:
                return None
            u, states = path[-1], np.exp(path) if logged else path
            # A rare population that is on its way back has not settled, however still the others are.
            early, late = (half.max(axis=0) for half in np.array_split(path, 2))
            if logged and (late > early + 1e-3).any():
                continue
            if np.ptp(states, axis=0).max() < 1e-7:
                return "rest", states[-1]
            if period := _period(times[1:], states):
                return "cycle", period
        return None

    def starts(self):
        """With a conserved total, every start has the model's own."""
        own = np.array(list(self.initial.values()))
        others = 10 ** self.random.uniform(-1.5, 0.7, (_STARTS - 1, len(own)))
        closed = self.family == "reaction network" and not any("0.01*x0" in text for text in self.equations.values())
        return [own, *(others * own.sum() / others.sum(axis=1, keepdims=True) if closed else others)]


def _period(times, states):
    """The time after which the run comes back to the same place on a section, twice running."""
    spans = np.ptp(states, axis=0)
    signal = states[:, spans.argmax()] - states[:, spans.argmax()].mean()
    steps = np.flatnonzero((signal[:-1] < 0) & (signal[1:] >= 0))
    shares = signal[steps] / (signal[steps] - signal[steps + 1])
    moments = times[steps] + shares * (times[1] - times[0])
    places = states[steps] + shares[:, None] * (states[steps + 1] - states[steps])
    halves = [np.ptp(half, axis=0).max() for half in np.array_split(states, 2)]
    for turns in range(1, min(5, (len(steps) + 1) // 2)):
        periods, misses = moments[turns:] - moments[:-turns], np.abs(places[turns:] - places[:-turns]).max()
        if (
            np.ptp(periods) < 1e-3 * periods[-1]
            and misses < 1e-3 * spans.max() > 1e-6
            and np.ptp(halves) < 1e-3 * spans.max()
        ):
            return float(periods.mean())
    return None


def verdict(seed):
    """Return "right", "warned" or "silent", the attractors that are missing, and how many were reached."""
    case, missing, reached = Random(seed), [], 0
    diagram = ct.explore(case.model, case.parameter, case.range)
    for value in case.range[0] * 25 ** ((np.arange(_VALUES) + case.random.random(_VALUES)) / _VALUES):
        found = diagram.at(value)
        rests = [list(e.state.values()) for e in found.equilibria if e.stable]
        periods = [cycle.period for cycle in found.cycles if cycle.stable]
        for kind, what in filter(None, (case.attractor(float(value), start) for start in case.starts())):
            reached += 1
            if kind == "rest" and not any(np.allclose(state, what, rtol=1e-3, atol=1e-4) for state in rests):
                missing.append((value, kind, what))
            # The sampled run may close only after several turns, and just after a doubling it may close after half.
            if kind == "cycle" and not any(
                abs(period / what / k - 1) < 5e-3 for period in periods for k in (2, 1, 1 / 2, 1 / 3, 1 / 4)
            ):
                missing.append((value, kind, what))
    return "right" if not missing else "warned" if diagram.warnings else "silent", missing, reached, diagram


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    counts = Counter()
    for number in range(*map(int, sys.argv[1:])):
        word, lacking, reached, result = verdict(number)
        counts.update({word: 1, "attractors": reached, "with a warning": bool(result.warnings)})
        counts.update({"with cycles": any(branch.kind == "cycles" for branch in result.branches)})
        if word != "right" or result.warnings:
            print(number, word, lacking[:1], result.warnings[:2], flush=True)
    print(dict(counts))
