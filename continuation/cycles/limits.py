"""Refuse cycles whose matrices cannot fit in memory, before any work is done."""

from continuation.cycles.solver import MEMORY, most_intervals

LONGEST_IN_A_PLANE = 6  # periods of a forcing, or iterations: longer orbits are countless, and stable only on slivers
MOST_STATES = 200  # leaves room for 32 intervals of degree 5


def refusal(states: int, intervals: int | None = None, degree: int = 5) -> str | None:
    """Say why these cycles cannot be computed, or return None if they can."""
    if states > MOST_STATES:
        return (
            f"Cycles are computed for at most {MOST_STATES} states, and this model has {states:,}. "
            "Simulate it, or follow the cycles of a coarser version."
        )
    most = most_intervals(states, degree)
    if intervals and intervals > most:
        return (
            f"At most {most:,} intervals of degree {degree} fit in the limit of {MEMORY / 1e6:.0f} MB "
            f"for {states} states, not {intervals:,}."
        )
    return None
