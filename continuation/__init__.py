"""Bifurcation diagrams of ordinary and delay differential equations, in one call.

Only the names in `__all__` are public. They are imported on first use, so that importing the package
loads neither numba nor Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from continuation.criteria.compound import li_muldowney as li_muldowney
    from continuation.criteria.compound import second_compound as second_compound
    from continuation.criteria.hurwitz import liu_criterion as liu_criterion
    from continuation.criteria.hurwitz import routh_hurwitz as routh_hurwitz
    from continuation.criteria.interactions import interaction_graph as interaction_graph
    from continuation.criteria.interactions import monotonicity as monotonicity
    from continuation.criteria.poore import poore_coefficient as poore_coefficient
    from continuation.criteria.rescaling import rescale as rescale
    from continuation.criteria.shifts import bifurcation_derivatives as bifurcation_derivatives
    from continuation.criteria.shifts import crossing_speeds as crossing_speeds
    from continuation.cycles.cycle import Cycle as Cycle
    from continuation.diagram.branch import Branch as Branch
    from continuation.diagram.diagram import Diagram as Diagram
    from continuation.diagram.explore import explore as explore
    from continuation.diagram.trace import trace_cycles as trace_cycles
    from continuation.diagram.trace import trace_equilibria as trace_equilibria
    from continuation.dynamics.exponents import lyapunov_exponents as lyapunov_exponents
    from continuation.dynamics.invasion import invasion_rates as invasion_rates
    from continuation.dynamics.orbit_diagram import orbit_diagram as orbit_diagram
    from continuation.dynamics.sections import poincare_section as poincare_section
    from continuation.engine.outcomes import End as End
    from continuation.engine.outcomes import Kind as Kind
    from continuation.engine.outcomes import SpecialPoint as SpecialPoint
    from continuation.engine.outcomes import Stop as Stop
    from continuation.equilibria.equilibrium import Equilibrium as Equilibrium
    from continuation.equilibria.search.find import find_equilibria as find_equilibria
    from continuation.errors import ComputationError as ComputationError
    from continuation.errors import ModelError as ModelError
    from continuation.model.loading import load_model as load_model
    from continuation.model.model import Model as Model
    from continuation.plane.curve import Curve as Curve
    from continuation.plane.explore import explore_plane as explore_plane
    from continuation.plane.plane import Plane as Plane
    from continuation.plane.trace import trace_curve as trace_curve
    from continuation.simulation.simulate import simulate as simulate
    from continuation.simulation.trajectory import Trajectory as Trajectory
    from continuation.sweeps.analyses import bifurcation_position as bifurcation_position
    from continuation.sweeps.analyses import simulated_outputs as simulated_outputs
    from continuation.sweeps.rank_correlations import RankCorrelation as RankCorrelation
    from continuation.sweeps.rank_correlations import partial_rank_correlations as partial_rank_correlations
    from continuation.sweeps.result import Sweep as Sweep
    from continuation.sweeps.run import sweep as sweep
    from continuation.sweeps.samples import latin_hypercube as latin_hypercube
    from continuation.sweeps.samples import parameter_grid as parameter_grid
    from continuation.sweeps.sensitivity import Sensitivity as Sensitivity
    from continuation.sweeps.sensitivity import sensitivity as sensitivity

_HOMES = {
    "Branch": "diagram.branch",
    "ComputationError": "errors",
    "Curve": "plane.curve",
    "Cycle": "cycles.cycle",
    "Diagram": "diagram.diagram",
    "End": "engine.outcomes",
    "Equilibrium": "equilibria.equilibrium",
    "Kind": "engine.outcomes",
    "Model": "model.model",
    "ModelError": "errors",
    "Plane": "plane.plane",
    "RankCorrelation": "sweeps.rank_correlations",
    "Sensitivity": "sweeps.sensitivity",
    "SpecialPoint": "engine.outcomes",
    "Stop": "engine.outcomes",
    "Sweep": "sweeps.result",
    "Trajectory": "simulation.trajectory",
    "bifurcation_derivatives": "criteria.shifts",
    "bifurcation_position": "sweeps.analyses",
    "crossing_speeds": "criteria.shifts",
    "explore": "diagram.explore",
    "explore_plane": "plane.explore",
    "find_equilibria": "equilibria.search.find",
    "interaction_graph": "criteria.interactions",
    "invasion_rates": "dynamics.invasion",
    "latin_hypercube": "sweeps.samples",
    "li_muldowney": "criteria.compound",
    "liu_criterion": "criteria.hurwitz",
    "load_model": "model.loading",
    "lyapunov_exponents": "dynamics.exponents",
    "monotonicity": "criteria.interactions",
    "orbit_diagram": "dynamics.orbit_diagram",
    "parameter_grid": "sweeps.samples",
    "partial_rank_correlations": "sweeps.rank_correlations",
    "poincare_section": "dynamics.sections",
    "poore_coefficient": "criteria.poore",
    "rescale": "criteria.rescaling",
    "routh_hurwitz": "criteria.hurwitz",
    "second_compound": "criteria.compound",
    "sensitivity": "sweeps.sensitivity",
    "simulate": "simulation.simulate",
    "simulated_outputs": "sweeps.analyses",
    "sweep": "sweeps.run",
    "trace_curve": "plane.trace",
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
