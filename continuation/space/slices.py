"""The values of a parameter at which searches are made.

Each list has shares of a range. They are irregular, so that none falls on a bifurcation at a round value, and the
lists differ, so that one search looks where another has not. The middle ones come first.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

FOR_EQUILIBRIA = (0.5173, 0.2391, 0.7619, 0.3833, 0.6347, 0.1171, 0.8779, 0.0413, 0.9623)
FOR_RUNS = (0.5419, 0.2113, 0.8237, 0.3701, 0.6871, 0.0607, 0.9533)
NEAR_EDGES = (1.3e-3, 1 - 1.1e-3)  # the edges themselves are often degenerate, as where a rate is zero
_DECADES = 30  # the ratio of its ends beyond which even slices would all lie in a range's top decade
_USUAL_DECADES, _MOST_DECADES = 3, 40  # the lists serve the first; each further one gets slices of its own
_GOLDEN = (math.sqrt(5) - 1) / 2


def golden_shares(count: int) -> list[float]:
    """Return any number of shares, of which the first few are always spread evenly too."""
    return [(0.4713 + k * _GOLDEN) % 1 for k in range(count)]


class Axis(NamedTuple):
    """A parameter's range. Below the size `unit` the equations show nothing new, so it is measured in asinh(p/unit)."""

    low: float
    high: float
    unit: float

    @property
    def decades(self) -> float:
        return (self._measure(self.high) - self._measure(self.low)) / math.log(10)

    def value_at(self, share: float, geometric: bool) -> float:
        """Go this share of the way, geometrically if that is asked for and the range spans decades."""
        if not (geometric and self.decades > math.log10(_DECADES)):
            return self.low + share * (self.high - self.low)
        return self._between(self.low, self.high, share)

    def middle(self, low: float, high: float, share: float = 0.47) -> float:
        return self._replace(low=low, high=high).value_at(share, geometric=True)

    def slices(self, shares: Sequence[float] = FOR_EQUILIBRIA, per_decade: float = 0.0) -> list[float]:
        extra = golden_shares(int(per_decade * max(0.0, min(self.decades, _MOST_DECADES) - _USUAL_DECADES)))
        values = [self.value_at(share, geometric=bool(k % 2)) for k, share in enumerate(shares)]
        return values + [self.value_at(share, geometric=True) for share in extra]

    def _measure(self, value: float) -> float:
        return math.asinh(max(-1e300, min(1e300, value / self.unit)))

    def _between(self, low: float, high: float, share: float) -> float:
        first, last = self._measure(low), self._measure(high)
        return min(high, max(low, self.unit * math.sinh(first + share * (last - first))))
