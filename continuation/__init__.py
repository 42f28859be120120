"""Bifurcation diagrams of ordinary and delay differential equations, in one call.

Only the names in `__all__` are public. They are imported on first use, so that importing the package
loads neither numba nor Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from continuation.cycles.cycle import Cycle as Cycle
    from continuation.diagram.branch import Branch as Branch
    from continuation.diagram.curve import Curve as Curve
    from continuation.diagram.diagram import Diagram as Diagram
    from continuation.diagram.explore import explore as explore
    from continuation.diagram.explore_plane import explore_plane as explore_plane
    from continuation.diagram.plane import Plane as Plane
    from continuation.diagram.trace import trace_cycles as trace_cycles
    from continuation.diagram.trace import trace_equilibria as trace_equilibria
    from continuation.diagram.trace_curve import trace_curve as trace_curve
    from continuation.dynamics.analyses import bifurcation_position as bifurcation_position
    from continuation.dynamics.analyses import simulated_outputs as simulated_outputs
    from continuation.dynamics.compound import li_muldowney as li_muldowney
    from continuation.dynamics.compound import second_compound as second_compound
    from continuation.dynamics.exponents import lyapunov_exponents as lyapunov_exponents
    from continuation.dynamics.global_sensitivity import Sensitivity as Sensitivity
    from continuation.dynamics.global_sensitivity import sensitivity as sensitivity
    from continuation.dynamics.hurwitz import liu_criterion as liu_criterion
    from continuation.dynamics.hurwitz import routh_hurwitz as routh_hurwitz
    from continuation.dynamics.interactions import interaction_graph as interaction_graph
    from continuation.dynamics.interactions import monotonicity as monotonicity
    from continuation.dynamics.invasion import invasion_rates as invasion_rates
    from continuation.dynamics.orbit_diagram import orbit_diagram as orbit_diagram
    from continuation.dynamics.rank_correlations import RankCorrelation as RankCorrelation
    from continuation.dynamics.rank_correlations import partial_rank_correlations as partial_rank_correlations
    from continuation.dynamics.rescaling import rescale as rescale
    from continuation.dynamics.samples import latin_hypercube as latin_hypercube
    from continuation.dynamics.samples import parameter_grid as parameter_grid
    from continuation.dynamics.sections import poincare_section as poincare_section
    from continuation.dynamics.shifts import bifurcation_derivatives as bifurcation_derivatives
    from continuation.dynamics.shifts import crossing_speeds as crossing_speeds
    from continuation.dynamics.sweep_result import Sweep as Sweep
    from continuation.dynamics.sweeps import sweep as sweep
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
    "Curve": "diagram.curve",
    "Cycle": "cycles.cycle",
    "Diagram": "diagram.diagram",
    "End": "engine.outcomes",
    "Equilibrium": "equilibria.equilibrium",
    "Kind": "engine.outcomes",
    "Model": "model.model",
    "ModelError": "errors",
    "Plane": "diagram.plane",
    "RankCorrelation": "dynamics.rank_correlations",
    "Sensitivity": "dynamics.global_sensitivity",
    "SpecialPoint": "engine.outcomes",
    "Stop": "engine.outcomes",
    "Sweep": "dynamics.sweep_result",
    "Trajectory": "simulation.trajectory",
    "bifurcation_derivatives": "dynamics.shifts",
    "bifurcation_position": "dynamics.analyses",
    "crossing_speeds": "dynamics.shifts",
    "explore": "diagram.explore",
    "explore_plane": "diagram.explore_plane",
    "find_equilibria": "equilibria.search",
    "interaction_graph": "dynamics.interactions",
    "invasion_rates": "dynamics.invasion",
    "latin_hypercube": "dynamics.samples",
    "li_muldowney": "dynamics.compound",
    "liu_criterion": "dynamics.hurwitz",
    "load_model": "model.loading",
    "lyapunov_exponents": "dynamics.exponents",
    "monotonicity": "dynamics.interactions",
    "orbit_diagram": "dynamics.orbit_diagram",
    "parameter_grid": "dynamics.samples",
    "partial_rank_correlations": "dynamics.rank_correlations",
    "poincare_section": "dynamics.sections",
    "poore_coefficient": "equilibria.poore",
    "rescale": "dynamics.rescaling",
    "routh_hurwitz": "dynamics.hurwitz",
    "second_compound": "dynamics.compound",
    "sensitivity": "dynamics.global_sensitivity",
    "simulate": "simulation.simulate",
    "simulated_outputs": "dynamics.analyses",
    "sweep": "dynamics.sweeps",
    "trace_curve": "diagram.trace_curve",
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
