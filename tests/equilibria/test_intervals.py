"""Interval arithmetic encloses every value, and the paving built on it never loses a root."""

from functools import partial

import mpmath
import numpy as np
import pytest
from known_systems import system
from planted_systems import Disguised, Planted
from scipy import special

from continuation.engine.follow import Clock
from continuation.equilibria.search.cells import Paver
from continuation.model.expressions import ops
from continuation.space.state_space import StateSpace

UNARY = (
    "exp expm1 log log10 sqrt abs sign floor sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh"
)
FORMULAS = [f"{name}(x)" for name in [*UNARY.split(), "erf", "erfc", "expit", "gamma", "gammaln"]]
FORMULAS += [
    "jv(0, x)",
    "jv(3, x)",
    "yv(1, x)",
    "iv(0, x)",
    "iv(1, x)",
    "kv(2, x)",
    "polygamma(0, x)",
    "polygamma(1, x)",
]
NAMES = vars(special) | vars(np) | {"p": 3.0}
FORMULAS += ["x + y", "x - y", "x*y", "x/y", "-x", "x**2", "x**3", "x**6", "x**-1", "x**-2", "x**-3", "x**0.5"]
FORMULAS += ["x**-1.5", "x**2.5", "x**y", "2**x", "0.5**x", "x**p", "x**(p + 1)", "x**-p", "x**(-p - 1)"]
FORMULAS += ["arctan2(x, y)", "minimum(x, y)", "maximum(x, y)", "where(x > 0, sqrt(x), y)"]
FORMULAS += [f"where(x {relation} y, x + 1, y*y)" for relation in ("<", "<=", "==", "!=")]


def tape_of(formula):
    return system({"x": formula, "y": "0"})._field.rates


def test_the_formulas_cover_every_operation():
    used = {op for formula in FORMULAS for op in tape_of(formula).code[:, 0]}
    assert used >= set(range(ops.ADD, ops.WHERE + 1)) - {ops.BERNOULLI}  # which has tests of its own


@pytest.mark.parametrize("formula", FORMULAS)
def test_an_enclosure_holds_every_sampled_value(formula):
    random, tape, finite = np.random.default_rng(0), tape_of(formula), 0
    for trial in range(200):
        centre, radius = random.normal(size=2) * 10 ** random.uniform(-1, 1), 10 ** random.uniform(-4, 1, 2)
        if trial % 3 == 0:  # ends and samples that fall exactly on zero and on whole numbers
            centre, radius = random.integers(-4, 5, 2) / 2, random.integers(0, 4, 2) / 2
        x, y = np.meshgrid(*np.linspace(centre - radius, centre + radius, 25).T)
        with np.errstate(all="ignore"):
            values = eval(formula, NAMES, {"x": x, "y": y})
        values = values[np.isfinite(values)]
        (low, _), (high, _) = tape.enclosure(centre, np.array([3.0]), radius)
        assert ((low <= values) & (values <= high)).all(), (centre, radius, low, high)
        if len(values) and radius.max() < 1e-2 and np.isfinite(high - low):
            finite += 1
            assert high - low <= 1.1 * np.ptp(values) + 1e-6 * np.abs(values).max() or "where" in formula
    assert finite


def test_the_enclosure_of_exp_holds_its_exact_value():
    """This one function is not the C library's."""
    random, tape = np.random.default_rng(0), tape_of("exp(x)")
    points = np.concatenate([random.uniform(-700, 700, 1000), random.normal(size=1000)])
    cells = np.tile(points[:, None, None], (1, 2, 2))
    low, high = tape.bounds(cells, np.zeros(1))[0][:, :, 0]
    with mpmath.workdps(40):
        places = [(mpmath.exp(x) - a) / (b - a) for x, a, b in zip(points.tolist(), low.tolist(), high.tolist())]
    assert 0 < min(places) < max(places) < 1
    roomy = [place for place, x in zip(places, points) if x > -600]  # below, the allowance for underflow is wider
    assert 0.25 < min(roomy) < max(roomy) < 0.75


@pytest.mark.parametrize("formula", FORMULAS)
def test_boxes_enclosed_together_do_not_affect_each_other(formula):
    tape, cells = tape_of(formula), np.sort(np.random.default_rng(0).integers(-4, 5, (21, 2, 2)) / 2, axis=1)
    enclosed = partial(tape.bounds, parameters=np.array([3.0]))
    assert (enclosed(cells)[0] == np.hstack([enclosed(cell[None])[0] for cell in cells])).all()


@np.errstate(all="ignore")
def paved(space, work):
    paver = Paver(space, np.empty((0, space.size + 1)), work, Clock())
    return paver.whole(1e-4 if space.free else 1e-9, fixed=not space.free)


def covered(cells, point, slack):
    return ((cells.boxes[:, 0] - slack <= point) & (point <= cells.boxes[:, 1] + slack)).all(axis=1).any()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("work", [1e4, 1e6])
def test_the_paving_never_loses_a_planted_branch(seed, work):
    planted = Planted(seed)
    disguised = Disguised(planted, turn=seed % 2, each_rate=True)
    space = StateSpace(disguised.model, {"k": disguised.range})
    cells = paved(space, work)
    for p in [*np.linspace(-1, 1, 21), *(planted.centre[1] + planted.axes[1] * np.linspace(-0.99, 0.99, 9))]:
        for z in planted.equilibria(p) if abs(p) <= 1 else ():
            point = np.append(space.reduce(dict(zip(disguised.names, disguised.frame @ z))), disguised.value(p))
            assert covered(cells, point, 1e-11 * np.append(space.guess, abs(disguised.stretch)))


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_paving_never_loses_a_root_of_any_operation(formula):
    random = np.random.default_rng(1)
    for x, y in [*random.uniform(-2.5, 2.5, (5, 2)), (1.5, 0.75), (0.5, 2.0)]:
        with np.errstate(all="ignore"):
            value = eval(formula, NAMES, {"x": np.float64(x), "y": np.float64(y)})
        if np.isfinite(value):
            space = StateSpace(system({"x": f"{formula} - ({value}) + y - ({y})", "y": f"({y}) - y"}, p=3.0))
            if space.size == 2:
                assert covered(paved(space, 2e4), np.array([x, y, 0]), 1e-11), (x, y)
