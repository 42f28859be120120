"""Bifurcation diagrams of ordinary and delay differential equations, in one call.

Only the names in `__all__` are public. They are imported on first use, so that importing the package
loads neither numba nor Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from continuation.cycles.cycle import Cycle as Cycle
    from continuation.diagram.branch import Branch as Branch
    from continuation.diagram.diagram import Diagram as Diagram
    from continuation.diagram.explore import explore as explore
    from continuation.diagram.trace import trace_cycles as trace_cycles
    from continuation.diagram.trace import trace_equilibria as trace_equilibria
    from continuation.dynamics.compound import li_muldowney as li_muldowney
    from continuation.dynamics.compound import second_compound as second_compound
    from continuation.dynamics.exponents import lyapunov_exponents as lyapunov_exponents
    from continuation.dynamics.hurwitz import liu_criterion as liu_criterion
    from continuation.dynamics.hurwitz import routh_hurwitz as routh_hurwitz
    from continuation.dynamics.interactions import interaction_graph as interaction_graph
    from continuation.dynamics.interactions import monotonicity as monotonicity
    from continuation.dynamics.invasion import invasion_rates as invasion_rates
    from continuation.dynamics.orbit_diagram import orbit_diagram as orbit_diagram
    from continuation.dynamics.rescaling import rescale as rescale
    from continuation.dynamics.sections import poincare_section as poincare_section
    from continuation.dynamics.shifts import bifurcation_derivatives as bifurcation_derivatives
    from continuation.dynamics.shifts import crossing_speeds as crossing_speeds
    from continuation.engine.outcomes import End as End
    from continuation.engine.outcomes import Kind as Kind
    from continuation.engine.outcomes import SpecialPoint as SpecialPoint
    from continuation.engine.outcomes import Stop as Stop
    from continuation.equilibria.equilibrium import Equilibrium as Equilibrium
    from continuation.equilibria.poore import poore_coefficient as poore_coefficient
    from continuation.equilibria.search import find_equilibria as find_equilibria
    from continuation.errors import ComputationError as ComputationError
    from continuation.errors import ModelError as ModelError
    from continuation.model.loading import load_model as load_model
    from continuation.model.model import Model as Model
    from continuation.simulation.simulate import simulate as simulate
    from continuation.simulation.trajectory import Trajectory as Trajectory

_HOMES = {
    "Branch": "diagram.branch",
    "ComputationError": "errors",
    "Cycle": "cycles.cycle",
    "Diagram": "diagram.diagram",
    "End": "engine.outcomes",
    "Equilibrium": "equilibria.equilibrium",
    "Kind": "engine.outcomes",
    "Model": "model.model",
    "ModelError": "errors",
    "SpecialPoint": "engine.outcomes",
    "Stop": "engine.outcomes",
    "Trajectory": "simulation.trajectory",
    "bifurcation_derivatives": "dynamics.shifts",
    "crossing_speeds": "dynamics.shifts",
    "explore": "diagram.explore",
    "find_equilibria": "equilibria.search",
    "interaction_graph": "dynamics.interactions",
    "invasion_rates": "dynamics.invasion",
    "li_muldowney": "dynamics.compound",
    "liu_criterion": "dynamics.hurwitz",
    "load_model": "model.loading",
    "lyapunov_exponents": "dynamics.exponents",
    "monotonicity": "dynamics.interactions",
    "orbit_diagram": "dynamics.orbit_diagram",
    "poincare_section": "dynamics.sections",
    "poore_coefficient": "equilibria.poore",
    "rescale": "dynamics.rescaling",
    "routh_hurwitz": "dynamics.hurwitz",
    "second_compound": "dynamics.compound",
    "simulate": "simulation.simulate",
    "trace_cycles": "diagram.trace",
    "trace_equilibria": "diagram.trace",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'continuation' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"continuation.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
