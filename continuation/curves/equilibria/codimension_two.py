"""Name and describe the special points of a curve of bifurcations of equilibria.

Each is solved for as the curve's own equations with one test function at zero.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria import normal_forms
from continuation.curves.equilibria.monitors import COEFFICIENT, DOUBLE, ROOTS
from continuation.curves.rectangle import linearised
from continuation.engine.outcomes import End, Kind, SpecialPoint, Stop
from continuation.engine.system import Crossing, Detector, Point
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import equilibrium_at
from continuation.equilibria.spectra.characteristic import Characteristic

if TYPE_CHECKING:
    from continuation.curves.equilibria.system import CriticalEquilibria

Coefficients = Callable[[Characteristic], dict[str, float]]


def _polished(system: "CriticalEquilibria", crossing: Crossing[Array]) -> tuple[Point[Array], Array]:
    """Return the zero after secant steps on the monitor, and a change of u as large as its error."""
    point, k, before, after = crossing.point, crossing.monitor, crossing.before, crossing.after
    length = system.length(after.u - before.u, system.weights(point))
    slope = (after.monitors[k] - before.monitors[k]) / length
    move = -point.monitors[k] / slope
    for _ in range(3):
        better = system.correct(point.u + move * point.tangent, point.tangent, point) if move else None
        if better is None or len(better.monitors) <= k or abs(better.monitors[k]) >= abs(point.monitors[k]):
            break
        if abs(point.monitors[k]) > 0.01 * point.noise[k]:
            slope = (better.monitors[k] - point.monitors[k]) / move
        point, move = better, -better.monitors[k] / slope
    along = min(length, 2 * abs(move) + point.noise[k] / abs(slope))
    return point, np.abs(along * point.tangent) + 1e-13 * system.window.scale(point.u)


def _marked(
    system: "CriticalEquilibria", point: Point[Array], drift: Array, kind: Kind, form: Coefficients | None, **facts: Any
) -> Point[Array]:
    """Each coefficient's error is what moving the point by `drift` does to it."""
    window, u = system.window, point.u
    scale, space = window.scale(u), window.space
    state = np.where(space.face_of(u[:-3], scale[:-3], 1e-9), 0.0, u[:-3])
    line = Corrector(space.line(0, u[-2:]))
    solution = equilibrium_at(line, np.append(state, u[-2]), np.append(scale[:-3], scale[-2]))
    growing = int((point.monitors[ROOTS:] > point.noise[ROOTS:]).sum())
    solution = replace(solution, unstable=growing, stable=False if growing else None)
    coefficients = {**facts.pop("coefficients", {}), "second_error": float(drift[-1])}
    if form is not None:
        here, moved = (form(linearised(system.window, v)) for v in (u, u + np.copysign(drift, point.tangent)))
        coefficients |= here
        coefficients |= {
            f"{name}_error": 4 * abs(moved[name] - value) + 1e-12 * abs(value) for name, value in here.items()
        }
    if omega := facts.get("omega"):
        facts["period"] = 2 * math.pi / omega
    facts.setdefault("character", _character(kind, coefficients))
    special = SpecialPoint(
        kind, window.names[0], float(u[-2]), float(drift[-2]), solution, coefficients=coefficients, **facts
    )
    return replace(point, special=special)


def _character(kind: Kind, coefficients: dict[str, float]) -> str:
    """Whether the outer cycle at a generalized Hopf point, or the cycle at a double zero, attracts."""
    names = {Kind.GENERALIZED_HOPF: ["l2"], Kind.BOGDANOV_TAKENS: ["a", "b"]}.get(kind)
    if names is None:
        return ""
    if not all(abs(coefficients[name]) > coefficients[f"{name}_error"] for name in names):
        return "degenerate"
    return "supercritical" if math.prod(coefficients[name] for name in names) < 0 else "subcritical"


def _neutral(point: Point[Array], monitor: int) -> Point[Array]:
    """Return the point with this root, and its conjugate, counted as neither stable nor unstable."""
    critical = np.abs(point.monitors) == abs(point.monitors[monitor])
    return replace(point, noise=np.where(critical, np.maximum(point.noise, 2 * np.abs(point.monitors)), point.noise))


def _vanishes(crossing: Crossing[Array]) -> bool:
    """A monitor may also change sign by a jump."""
    k = crossing.monitor
    return abs(crossing.point.monitors[k]) <= 1e-3 * abs(crossing.after.monitors[k] - crossing.before.monitors[k])


def _branches_cross(system: "CriticalEquilibria", crossing: Crossing[Array]) -> bool:
    """Whether [f_x, f_p] loses rank here, as it does where the curve passes through a face."""
    free, sizes = ~system.pinned, []
    for point in (crossing.point, crossing.before, crossing.after):
        linear = linearised(system.window, point.u)
        by_parameters = linear.by_parameters[free] * system.window.scale(point.u[-2:])
        jacobian = np.column_stack([linear.matrix(0.0)[free][:, free], by_parameters])
        sizes.append(np.linalg.svd(jacobian, compute_uv=False).min(initial=np.inf) if linear.defined else np.inf)
    return bool(sizes[0] < 1e-2 * max(sizes[1:]))


def _describe_coefficient(system: "CriticalEquilibria", crossing: Crossing[Array]) -> Point[Array] | None:
    space = system.window.space
    if not _vanishes(crossing) or (system.kind != Kind.BRANCH and _branches_cross(system, crossing)):
        return None
    point, drift = _polished(system, crossing)
    if system.kind == Kind.FOLD:
        return _marked(system, point, drift, Kind.CUSP, lambda linear: normal_forms.cusp(space, linear))
    if system.kind == Kind.BRANCH:
        roots = np.hypot(point.monitors[ROOTS:], point.detail[0, ROOTS : len(point.monitors)])
        ends = np.abs(crossing.after.monitors[ROOTS:]).min(initial=np.inf)
        double = roots.min(initial=np.inf) < 1e-4 * ends
        return None if double else _marked(system, point, drift, Kind.BRANCH, None, character="degenerate")
    omega = system.omega(point)
    return _marked(
        system,
        point,
        drift,
        Kind.GENERALIZED_HOPF,
        lambda linear: normal_forms.generalized_hopf(space, linear, omega),
        omega=omega,
        l1=0.0,
    )


def _double_zero(system: "CriticalEquilibria", point: Point[Array], drift: Array, **facts: Any) -> Point[Array]:
    space = system.window.space
    return _marked(
        system, point, drift, Kind.BOGDANOV_TAKENS, lambda linear: normal_forms.bogdanov_takens(space, linear), **facts
    )


def _describe_double(system: "CriticalEquilibria", crossing: Crossing[Array]) -> Point[Array] | None:
    if not _vanishes(crossing):
        return None
    point, drift = _polished(system, crossing)
    if len(point.monitors) > ROOTS:
        point = _neutral(point, ROOTS + int(np.abs(point.monitors[ROOTS:]).argmin()))
    return _double_zero(system, point, drift, **({"character": "degenerate"} if system.kind == Kind.BRANCH else {}))


def _describe_root(system: "CriticalEquilibria", crossing: Crossing[Array]) -> Point[Array] | None:
    k, space = crossing.monitor, system.window.space
    change = abs(crossing.after.monitors[k] - crossing.before.monitors[k])
    real = abs(crossing.point.detail[0, k]) <= 1e-4 * change
    if not _vanishes(crossing) or (real and crossing.flipped[DOUBLE]):
        return None
    point, drift = _polished(system, crossing)
    if system.kind != Kind.BRANCH and _branches_cross(
        system, crossing
    ):  # the corrector loses half its digits beside a singular point
        drift = drift + 1e-7 * system.window.scale(point.u)
    point, own, other = _neutral(point, k), system.omega(point), 0.0 if real else float(abs(point.detail[0, k]))
    slow, fast = sorted([own, other])
    if not fast:
        return _two_zeros(system, point, drift)
    if not slow:
        return _marked(
            system, point, drift, Kind.ZERO_HOPF, lambda linear: normal_forms.zero_hopf(space, linear, fast), omega=fast
        )
    return _marked(
        system,
        point,
        drift,
        Kind.DOUBLE_HOPF,
        lambda linear: normal_forms.double_hopf(space, linear, fast, slow),
        omega=fast,
        coefficients={"second_omega": slow},
    )


def _two_zeros(system: "CriticalEquilibria", point: Point[Array], drift: Array) -> Point[Array]:
    """A second zero root from outside the curve's own block: an invasion on a fold, or two invasions at once."""
    values = np.linalg.svd(linearised(system.window, point.u).matrix(0.0), compute_uv=False)
    rates = np.abs(linearised(system.window, point.u + 1e-2 * point.tangent).matrix(0.0)).max()
    if len(values) > 1 and values[-2] > 1e-6 * rates:
        return _double_zero(system, point, drift + 1e-8 * np.abs(point.tangent), character="degenerate")
    return _marked(system, point, drift, Kind.BRANCH, None, character="multiple")


def zero_frequency(
    system: "CriticalEquilibria", points: list[Point[Array]], within: float, last_chance: bool = False
) -> End | None:
    """End a Hopf curve whose frequency falls to zero. Beyond lie only neutral saddles, which are no bifurcations.

    The other unknowns are smooth in omega^2, so each tangent extrapolates them to the end.
    """
    if len(points) < 2 or max(point.tangent[-3] for point in points[-2:]) >= 0:
        return None
    last, scale = points[-1], system.window.scale(points[-1].u)
    earlier, end = (point.u - point.tangent / (2 * point.tangent[-3]) for point in points[-2:])
    earlier[-3] = end[-3] = last.u[-3]
    remaining, drift = np.linalg.norm((end - last.u) / scale), 4 * np.abs(end - earlier) + 1e-11 * scale
    if remaining > within or not (last_chance or (drift / scale).max() < 1e-10 or remaining < 1e-2 * within):
        return None
    tip = replace(last, u=end)
    if system.margins(tip).min() < -(drift / scale).max() - 1e-9:
        return None
    points.append(_double_zero(system, tip, drift))
    return End(Stop.JOINED, f"The frequency falls to zero at the Bogdanov-Takens point at {system.place(tip)}.")


DETECTORS = (
    Detector(slice(COEFFICIENT, COEFFICIENT + 1), _describe_coefficient),
    Detector(slice(DOUBLE, DOUBLE + 1), _describe_double),
    Detector(slice(ROOTS, None), _describe_root),
)
