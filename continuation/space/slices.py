"""The values of a parameter at which searches are made.

Each list has shares of a range. They are irregular, so that none falls on a bifurcation at a round value, and the
lists differ, so that one search looks where another has not. The middle ones come first.
"""

import math
from collections.abc import Sequence

FOR_EQUILIBRIA = (0.5173, 0.2391, 0.7619, 0.3833, 0.6347, 0.1171, 0.8779, 0.0413, 0.9623)
FOR_RUNS = (0.5419, 0.2113, 0.8237, 0.3701, 0.6871, 0.0607, 0.9533)
FOR_NEARBY_RUNS = (0.4721, 0.1523, 0.8311)
NEAR_EDGES = (1.3e-3, 1 - 1.1e-3)  # the edges themselves are often degenerate, as where a rate is zero
_DECADES = 30  # the ratio of its ends beyond which even slices would all lie in a range's top decade
_GOLDEN = (math.sqrt(5) - 1) / 2


def golden_shares(count: int) -> list[float]:
    """Return any number of shares, of which the first few are always spread evenly too."""
    return [(0.4713 + k * _GOLDEN) % 1 for k in range(count)]


def value_at(low: float, high: float, share: float, geometric: bool) -> float:
    """Go this share of the way, geometrically if that is asked for and the range spans decades."""
    decades = geometric and low * high > 0 and max(high / low, low / high) > _DECADES
    return low * (high / low) ** share if decades else low + share * (high - low)


def slice_values(low: float, high: float, shares: Sequence[float] = FOR_EQUILIBRIA) -> list[float]:
    return [value_at(low, high, share, geometric=bool(k % 2)) for k, share in enumerate(shares)]
