"""Bifurcation diagrams of ordinary and delay differential equations, in one call.

Only the names in `__init__.pyi` are public. They are imported on first use, so that importing the package
loads neither numba nor Matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
