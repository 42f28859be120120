"""The curves of connecting orbits as a `Family`. Long cycles stand for the loops."""

from continuation.curves.cycles.family import columns, paths_from, point_at

__all__ = ["columns", "paths_from", "point_at"]
