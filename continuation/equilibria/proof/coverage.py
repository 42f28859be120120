"""Prove that the branches drawn are all the equilibria in the box, and hand over any that are not drawn yet.

The paving leaves cells that are regular, and small ones. Each small one must lie in a tube of a listed branch or in
the box of a listed branch point. An arc that is not listed then has no fold and meets no wall, so it runs from one
branch point or end of the range to another. It would show in the slices between them, all of whose equilibria must
lie in tubes too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from continuation.arrays import Array
from continuation.engine.atlas import Atlas
from continuation.engine.follow import Clock, Path
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.equilibria.proof.points import Certificate, certificate
from continuation.equilibria.proof.slopes import holders
from continuation.equilibria.proof.stability import stability_ratios
from continuation.equilibria.proof.tubes import Chain, Pieces, joined
from continuation.equilibria.search import paving
from continuation.equilibria.search.cells import Box, Cells, Paver, named_boxes
from continuation.equilibria.search.find import distinct_roots
from continuation.equilibria.search.seeds import seeds_in
from continuation.jit.locks import working_time

# For an effort of 1:
WORK = 9e6  # interval operations of the paving
_TUBES, _STABILITY = 20_000, 4000  # pieces, beyond the branches' own steps
_LOOSE = 400  # cells that the budget left open, from which Newton's method is started
_CROWD = 5000  # small cells that are unexplained: so many lie along a line or a surface, and only multiply
FIRST_WIDTH = 1e-3  # relative, of the cells that are called small at first: well within the thickness of a tube
_FINER, _FINEST = 8, 1e-10
_ROOM = 0.3  # of the way to the next branch point: how far the box of one may reach, so that a slice fits between
_TOGETHER = 1e-11  # the scaled distance within which two branch points have the same value, as symmetric ones do


@dataclass(frozen=True)
class Coverage:
    """What interval arithmetic proved about the equilibria.

    Attributes:
        proved: every equilibrium in the box, over the whole range, lies on a listed branch, and each of those is an
            unbroken arc of equilibria.
        unresolved: otherwise, the parts that were only searched, each as name to (low, high).
    """

    proved: bool
    unresolved: tuple[Box, ...] = ()
    _stability: Callable[[], bool] | bool = field(default=False, repr=False, compare=False)

    @cached_property
    def stability_proved(self) -> bool:
        """Whether every stretch of equilibria also has the stability shown, so that no point is missing.

        Nothing in the diagram depends on this proof, so it is made on first use.
        """
        with np.errstate(all="ignore"):
            return self._stability() if callable(self._stability) else self._stability

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.proved, self.unresolved, self.stability_proved)


class Proof:
    """`cells` is the first paving."""

    def __init__(self, atlas: Atlas, paver: Paver, cells: Cells) -> None:
        self.atlas, self.window, self.paver = atlas, atlas.window, paver
        self.paths: list[Path[Array]] = atlas.paths["equilibria"]
        self._columns = [*self.window.space.kept, -1]
        self._regular, self._small, self._waiting = (
            cells.of(v) for v in (paving.REGULAR, paving.SMALL, paving.WAITING)
        )
        self._certificates: dict[SpecialPoint, Certificate | None] = {}
        self._covered = 0  # how many paths have their tubes
        self._pieces = list[Pieces]()
        self._tubes = self._gaps = np.empty((0, 2, len(self._columns)))
        self.complete = False

    def search(self, follow: Callable[[Array], None]) -> None:
        """Follow what the paving finds, and refine it for as long as that may lead to a proof.

        `follow` adds the branches through any seeds that are not on one. It is not kept, since a diagram keeps its
        proof, and would then keep the whole exploration with all its simulations.
        """
        paver, effort, width, everything = self.paver, self.window.effort, FIRST_WIDTH, self._small
        if not paver.possible:
            return
        hopeless = len(self._waiting)
        if hopeless:
            loose = self._waiting[:: 1 + hopeless // math.ceil(_LOOSE * min(effort, 100))]
            follow(seeds_in(paver, self._small, np.vstack([loose, self._regular[:: 1 + len(self._regular) // 100]])))
        while not self.atlas.clock.end() and self._drop_explained(hopeless) and width > _FINEST:
            count = len(self.paths)
            follow(seeds_in(paver, self._small, self._small[:0]))
            if len(self.paths) > count and not self._drop_explained(hopeless):
                break
            if not paver.left > 0 or len(self._small) > _CROWD * effort:
                break
            width /= _FINER
            cells = paver.refined(self._small, width)
            self._small, self._waiting = cells.of(paving.SMALL), np.vstack([self._waiting, cells.of(paving.WAITING)])
        if not hopeless:
            self._check_slices(np.vstack([self._regular, everything]), follow)

    def coverage(self) -> Coverage:
        space = self.window.space
        if self.complete and self._covered == len(self.paths) and space.structure_proved:
            left = self.atlas.clock.deadline - working_time()
            ordinary = not (space.field.delay_count or space.model.discrete)
            return Coverage(True, (), ordinary and partial(self._stability_holds, left))
        corners = self._gaps.reshape(-1, len(self._columns))
        gaps = np.column_stack([space.full(corners), corners[:, -1]]).reshape(-1, *self._small.shape[1:])
        gaps.sort(axis=1)
        return Coverage(False, named_boxes(space, np.vstack([self._waiting, self._small, gaps])))

    def certificate(self, point: SpecialPoint) -> Certificate | None:
        if point not in self._certificates:
            apart = np.abs(self._cuts() - point.value)
            room = _ROOM * apart[apart > _TOGETHER * self.window.parameter_scale(point.value)].min()
            self._certificates[point] = certificate(self.window, point, room, enclosed=False)
        return self._certificates[point]

    def _points(self, *kinds: Kind) -> list[SpecialPoint]:
        marked = (point for path in self.paths for _, point in path.marks if point.kind in kinds)
        return list(dict.fromkeys(marked))

    def _cuts(self) -> Array:
        return np.unique([self.window.low, self.window.high, *(point.value for point in self._points(Kind.BRANCH))])

    def _crossings(self) -> Array:
        """The boxes of the branch points."""
        boxes = [found.box for point in self._points(Kind.BRANCH) if (found := self.certificate(point))]
        return np.reshape(boxes, (-1, 2, len(self._columns)))

    def _drop_explained(self, hopeless: int) -> int:
        """Keep the small cells that no tube and no branch point accounts for, and return their number."""
        if hopeless and not (self.paver.left > 0 and len(self._small)):
            return 0
        self._cover()
        known = np.vstack([self._tubes, self._crossings()])
        self._small = self._small[holders(self._small[..., self._columns], known) < 0]
        return len(self._small)

    def _cover(self) -> None:
        if self._covered == len(self.paths):
            return
        self.atlas.share_all()
        chain = Chain(self.window, self.atlas.clock, self._crossings())
        steps = joined([chain.steps_of(path) for path in self.paths[self._covered :]])
        self._covered = len(self.paths)
        for pieces, tubes, proved in chain.refined(steps, _TUBES * self.window.effort):
            if proved:
                self._pieces.append(pieces)
                self._tubes = np.vstack([self._tubes, tubes.boxes])
            else:
                self._gaps = np.vstack([self._gaps, tubes.boxes])

    def _check_slices(self, cells: Array, follow: Callable[[Array], None]) -> None:
        axis, cuts = self.window.axis, self._cuts()
        cuts = cuts[np.append(True, np.diff(cuts) > _TOGETHER * self.window.scale(cuts[1:, None])[:, 0])]
        values = cuts[:-1] + 0.4871 * np.diff(cuts) if len(cuts) > 2 else np.array([axis.middle(*cuts[[0, -1]])])
        which, value = np.nonzero((cells[:, :1, -1] <= values) & (values <= cells[:, 1:, -1]))
        starts = cells[which]
        starts[:, :, -1] = values[value, None]
        self.paver.left = max(self.paver.left, 0) + 200 * len(values) + 4 * len(starts)
        found = self.paver.refined(starts, _FINEST, fixed=True)
        roots = np.vstack([distinct_roots(found.of(paving.ROOT), self.window.space.box), found.of(paving.SMALL)])
        if len(strays := roots[holders(roots[..., self._columns], self._tubes) < 0]):
            follow(seeds_in(self.paver, strays[:0], strays))
            self._cover()
            strays = strays[holders(strays[..., self._columns], self._tubes) < 0]
        self._small = np.vstack([self._small, strays, found.of(paving.WAITING)])
        # A branch that the slices led to may have added a branch point, whose box then reaches across no slice.
        crossings = self._crossings()[:, :, -1:]
        clear = not ((crossings[:, 0] <= values) & (values <= crossings[:, 1])).any()
        self.complete = clear and not (len(self._small) or len(self._waiting) or len(self._gaps))

    def _stability_holds(self, seconds: float) -> bool:
        if not self._pieces:
            return True
        found: Sequence[Certificate] = [
            *filter(None, map(self.certificate, self._points(Kind.FOLD, Kind.HOPF, Kind.BRANCH)))
        ]
        chain = Chain(self.window, Clock(working_time() + seconds), self._crossings())
        batches = chain.refined(
            joined(self._pieces), _STABILITY * self.window.effort, partial(stability_ratios, chain, found)
        )
        return all(proved for *_, proved in batches)
