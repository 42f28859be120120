"""Bifurcation diagrams of ordinary and delay differential equations, in one call.

Only the names in `__all__` are public. They are imported on first use, so that importing the package
loads neither numba nor Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from continuation.errors import ComputationError as ComputationError
    from continuation.errors import ModelError as ModelError
    from continuation.model.loading import load_model as load_model
    from continuation.model.model import Model as Model

_HOMES = {
    "ComputationError": "errors",
    "Model": "model.model",
    "ModelError": "errors",
    "Trajectory": "simulation.trajectory",
    "load_model": "model.loading",
    "simulate": "simulation.simulate",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'continuation' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"continuation.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
