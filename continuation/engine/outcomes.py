"""What following a branch can meet: special points and ends."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

from continuation.arrays import Array
from continuation.model.model import Model

if TYPE_CHECKING:
    from continuation.simulation.trajectory import Trajectory


class Solution(Protocol):
    """What an equilibrium and a cycle have in common."""

    @property
    def parameters(self) -> Mapping[str, float]: ...
    @property
    def state(self) -> Mapping[str, float]: ...
    @property
    def model(self) -> Model: ...
    @property
    def stable(self) -> bool | None: ...
    @property
    def unstable(self) -> int: ...
    @property
    def _extremes(self) -> Array: ...  # each state's least value, and its greatest


class Traced(Protocol):
    """A stretch of an orbit."""

    def trajectory(self, model: Model) -> "Trajectory": ...


class Kind(StrEnum):
    """The kinds of special point. Later versions may add more."""

    FOLD = "fold"
    BRANCH = "branch"
    HOPF = "hopf"
    CORNER = "corner"
    CYCLE_FOLD = "cycle_fold"
    PERIOD_DOUBLING = "period_doubling"
    TORUS = "torus"
    CYCLE_BRANCH = "cycle_branch"
    HOMOCLINIC = "homoclinic"
    CUSP = "cusp"
    BOGDANOV_TAKENS = "bogdanov_takens"
    GENERALIZED_HOPF = "generalized_hopf"
    ZERO_HOPF = "zero_hopf"
    DOUBLE_HOPF = "double_hopf"
    HETEROCLINIC = "heteroclinic"
    SADDLE_NODE_LOOP = "saddle_node_loop"
    NEUTRAL_SADDLE = "neutral_saddle"
    BELYAKOV = "belyakov"
    CYCLE_CUSP = "cycle_cusp"
    RESONANCE_1_1 = "resonance_1_1"
    RESONANCE_1_2 = "resonance_1_2"
    RESONANCE_1_3 = "resonance_1_3"
    RESONANCE_1_4 = "resonance_1_4"
    FOLD_FLIP = "fold_flip"
    GENERALIZED_DOUBLING = "generalized_doubling"
    CHENCINER = "chenciner"
    MAXIMUM = "maximum"
    MINIMUM = "minimum"


CONTINUUM = "continuum"  # the character of the branch point that stands for a line or a surface of equilibria
HALVING = "period halving"  # the character of a period doubling met from the doubled side, and so less precisely


class Stop(StrEnum):
    """Why a branch ends. Later versions may add more."""

    LEFT_RANGE = "left_range"
    LEFT_BOX = "left_box"
    LEFT_DOMAIN = "left_domain"
    UNBOUNDED = "unbounded"
    CLOSED_LOOP = "closed_loop"
    CORNER = "corner"
    HOPF = "hopf"
    JOINED = "joined"
    HOMOCLINIC = "homoclinic"
    LONG_PERIOD = "long_period"
    STEP_TOO_SMALL = "step_too_small"
    MESH_TOO_LARGE = "mesh_too_large"
    BUDGET = "budget"
    INTERRUPTED = "interrupted"


_FAILURES = {Stop.LONG_PERIOD, Stop.STEP_TOO_SMALL, Stop.MESH_TOO_LARGE, Stop.BUDGET, Stop.INTERRUPTED}


@dataclass(frozen=True)
class End:
    """One end of a branch."""

    reason: Stop
    message: str

    @property
    def failed(self) -> bool:
        """Whether the branch goes on beyond what was computed."""
        return self.reason in _FAILURES


@dataclass(frozen=True, eq=False, repr=False)
class SpecialPoint:
    """A bifurcation, or an extremum of a quantity along a branch.

    Attributes:
        parameter, value, error: the varied parameter, its value here, and the estimated error of that value.
        solution: the equilibrium or cycle at the point; for `homoclinic`, the equilibrium that the loop meets,
            and for `heteroclinic` the saddle that the connection leaves.
        character: the kind more closely, such as "supercritical" or "backward transcritical".
        omega: the frequency at a Hopf point.
        l1: the first Lyapunov coefficient Re(c1)/omega, for an eigenvector of unit length.
        period: of the cycle at the point, or of those born at a Hopf point.
        coefficients: further normal-form coefficients by name; at an extremum, its `height` and `height_error`.
    """

    kind: Kind
    parameter: str
    value: float
    error: float
    solution: Solution
    character: str = ""
    omega: float | None = None
    l1: float | None = None
    period: float | None = None
    coefficients: Mapping[str, float] = field(default_factory=dict)
    _mode: Array | None = None  # a Hopf point's eigenvector, in all the model's states, if it was found on the way
    _encloser: Callable[["SpecialPoint"], tuple[float, float] | None] | None = None
    _segment: Traced | None = None

    @cached_property
    def orbit(self) -> "Trajectory | None":
        """The loop or the connection, cut off close to its saddles; None at other points."""
        return self._segment.trajectory(self.model) if self._segment else None

    @cached_property
    def enclosure(self) -> tuple[float, float] | None:
        """An interval of the parameter that is proved to hold this fold, branch point or Hopf point, or else None."""
        return self._encloser(self) if self._encloser else None

    @property
    def multiple(self) -> int | None:
        """The least period of the solution, in forcing periods or iterations; None where it has no such period."""
        multiple = getattr(self.solution, "multiple", None)
        return multiple // 2 if multiple and self.character == HALVING else multiple

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.solution.parameters

    @property
    def state(self) -> Mapping[str, float]:
        """The equilibrium, or one point of the cycle."""
        return self.solution.state

    @property
    def model(self) -> Model:
        """The model with the parameters at this point."""
        return self.solution.model

    def _repr_html_(self) -> str:
        from continuation.report.summary.points import point_report
        from continuation.report.tables import as_html

        return as_html(point_report(self))

    def __repr__(self) -> str:
        name = f"{self.character} {self.kind}".strip()
        return f"<{name} at {self.parameter} = {self.value:.10g} ± {self.error:.0e}>"
