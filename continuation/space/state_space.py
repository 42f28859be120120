"""The space that solutions live in: the model's box, less the states that conservation laws determine."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.arguments import checked_ranges
from continuation.model.expressions.graph import ZERO, Node
from continuation.model.field import VectorField
from continuation.model.model import Model
from continuation.model.tapes.tape import Tape
from continuation.space import balance, conservation, sampled_laws
from continuation.space.faces import largest_face, per_capita_rates
from continuation.space.reduction import Reduction
from continuation.space.sampling import BoxSampler, random_shares
from continuation.space.slices import Axis
from continuation.space.switching import switching_tape

if TYPE_CHECKING:
    from continuation.space.forcing import Forcing

WALL_TOLERANCE = 1e-9  # in units of a state's scale
_FITTING = 1e3  # times the size at which a state's terms balance: a wider box says nothing of its solutions
_SEED = 1e-7  # of that size: a smaller initial value is a trace or a rounding, and no measure of its state
_CLEARANCE = 1e-12  # of a wall that a total implies, which rounding must not move inside the true one
_NO_SOLUTIONS = np.empty((0, 0))


class StateSpace:
    """A model prepared for varying the parameters in `ranges`.

    Arrays of states hold the independent ones only; `expand` gives them all.

    Attributes:
        natural: each state's order of magnitude, from its initial value and from where the equations' terms balance.
        guess: the same, or the width of the box if that fits.
        tight_box: the bounds of all the model's states, with those that the totals imply.
        laws, totals: the conservation laws at the model's own parameters, as rows.
        structure_proved: False if a law only agrees with samples, and with the `solutions` that were given.
        written: the model's own field, with nothing removed or replaced.
    """

    forcing: "Forcing | None" = None
    usual_phase = 0.0  # of the forcing

    def __init__(
        self, model: Model, ranges: Mapping[str, tuple[float, float]] | None = None, solutions: Array = _NO_SOLUTIONS
    ) -> None:
        if not isinstance(model, Model):
            raise ModelError(f"Expected a Model, not {model!r}. Make one with load_model(...) or Model(...).")
        self.model, self._solutions = model, solutions
        self.free = tuple(model._parameter_index(name) for name in ranges or {})
        names = [list(model.parameters)[index] for index in self.free]
        self.ranges = checked_ranges(model, ranges or {})
        self.parameters = np.array(list(model.parameters.values()), dtype=float)
        for name, ends in self.ranges.items() if model._parsed.delays else ():
            for end in ends:
                model.with_parameters({name: end})  # refuses a range that makes a delay negative
        self.box = np.array(list(model.bounds.values())).T
        given = model.initial
        self.initial = np.array([given.get(name, np.nan) for name in model.states])
        self._formulas = model._formulas.changed(dict.fromkeys(names)).nodes(given)
        self.written = self._written_field()
        self.field = self.full_field = self._without_zero_terms(self._with_formulas(self.written))
        self.kept = np.arange(self.field.size)
        self.low, self.high = self.tight_box = self.box.copy()
        self.natural = self._natural_sizes()
        self.guess = self._orders_of_magnitude()
        self.laws, self.totals, self.determined = np.empty((0, self.size)), np.empty(0), list[int]()
        self.reduction: Reduction | None = None
        self.structure_proved = True
        self._check_defined()
        self._remove_conserved()

    def _written_field(self) -> VectorField:
        return self.model._field

    @property
    def _symbolic(self) -> tuple[int, ...]:
        """The parameters for all of whose values a law has to hold."""
        return self.free

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Tapes and work arrays are not pickled but built again, here and in the systems."""
        return type(self), (self.model, self.ranges, self._solutions)

    def tested_on(self, seeds: Array) -> "StateSpace":
        """Return the space without the laws that fail at these equilibria, or itself if none does."""
        if not self.breaks_a_law(seeds).any():
            return self
        solutions = self._full_rows(seeds)
        return type(self)(
            self.model, self.ranges, np.vstack([self._solutions.reshape(-1, solutions.shape[1]), solutions])
        )

    def breaks_a_law(self, seeds: Array) -> Array:
        """Mark the equilibria at which a law that algebra could not confirm does not hold."""
        if self.structure_proved or not len(seeds):
            return np.zeros(len(seeds), dtype=bool)
        return np.abs(conservation.drifts(self.full_field, self.laws, self._full_rows(seeds))).max(axis=1) > 1

    def _full_rows(self, seeds: Array) -> Array:
        values = seeds[:, self.size : self.size + len(self.free)]
        return np.hstack([self.expand(seeds[:, : self.size], values), self.parameter_rows(values)])

    def around(self, model: Model, ranges: Mapping[str, tuple[float, float]]) -> "StateSpace":
        """Return the space of this model at other parameter values, without examining it again if that can be."""
        values, before = model.parameters, self.model.parameters
        held = all(x == before[name] or name in self.ranges or name in self._formulas for name, x in values.items())
        if not held or list(ranges) != list(self.ranges) or self.ranges != checked_ranges(model, ranges):
            return type(self)(model, ranges)
        return self.moved_to(model)

    def moved_to(self, model: Model) -> Self:
        """Return a copy for this model with its free parameters moved. `copy` would prepare it all over again."""
        moved, values = object.__new__(type(self)), list(model._parameters.values())
        vars(moved).update(vars(self), model=model, parameters=np.append(values, self.parameters[len(values) :]))
        return moved

    def over(self, ends: tuple[float, float]) -> "StateSpace":
        """Return the space of the one free parameter over another range. Its totals must not move."""
        wider = self.moved_to(self.model)
        wider.ranges, wider.axes = dict.fromkeys(self.ranges, ends), (Axis(*ends, self.axes[0].unit),)
        return wider

    def line(self, axis: int, values: Array) -> "StateSpace":
        """Return the space in which only one of the free parameters varies, through the point `values`."""
        line = self.moved_to(self.model.with_parameters(dict(zip(self.ranges, map(float, values)))))
        name = list(self.ranges)[axis]
        line.free, line.ranges, line.axes = (self.free[axis],), {name: self.ranges[name]}, self.axes[axis : axis + 1]
        return line

    @property
    def size(self) -> int:
        return len(self.kept)

    def with_values(self, values: Array | float) -> Array:
        """Return all the parameters, with the free ones at these values."""
        parameters = self.parameters.copy()
        single = len(self.free) == 1 and isinstance(values, float)
        parameters[self.free[0] if single else list(self.free)] = values
        if self._formulas:
            parameters[self._followers] = self._formula_tape(parameters, parameters)[len(self.initial) :]
        return parameters

    def parameter_rows(self, values: Array) -> Array:
        """Return all the parameters for each row of values of the free ones."""
        rows = np.repeat(self.parameters[None], len(values), axis=0)
        rows[:, list(self.free)] = values
        if self._formulas:
            rows[:, self._followers] = self._formula_tape(rows, self.parameters)[:, len(self.initial) :]
        return rows

    @property
    def equilibrium_field(self) -> VectorField:
        """Equations in all the model's states whose solutions are the equilibria with these totals."""
        return self.field.steady if self.reduction is None else self.reduction.constrained

    @property
    def moving(self) -> bool:
        """Whether the determined states depend on the free parameters, and not on the kept states alone."""
        return self.reduction is not None and self.reduction.moving

    def laws_at(self, values: Array | float) -> tuple[Array, Array]:
        """Return the laws and their totals at one set of values of the free parameters, or at each row of them."""
        if self.reduction is None or not self.reduction.moving:
            return self.laws, self.totals
        rows = self.parameter_rows(np.reshape(values, (-1, len(self.free))))
        return self.reduction.at(rows[0] if len(rows) == 1 else rows)

    def expand(self, states: Array, values: Array | float, *, direction: bool = False) -> Array:
        """Return all the model's states along the last axis; for a `direction`, the totals do not count.

        `values` are those of the free parameters: one set for all the states, or a row for each row of them.
        """
        if self.reduction is None:
            return states
        laws, totals = self.laws_at(values)
        full = np.empty((*states.shape[:-1], len(self.initial)), dtype=states.dtype)
        others = (
            states @ laws[:, self.kept].T if laws.ndim == 2 else np.einsum("kij,kj->ki", laws[..., self.kept], states)
        )
        full[..., self.kept], full[..., self.determined] = states, (0 if direction else totals) - others
        return full

    def full(self, u: Array) -> Array:
        """Expand vectors that begin with the kept states and end with the free parameters."""
        return self.expand(u[..., : self.size], u[..., u.shape[-1] - len(self.free) :])

    def reduce(self, state: Mapping[str, float]) -> Array:
        return np.array([state[self.model.states[i]] for i in self.kept], dtype=float)

    def named(self, state: Array, values: Array | float) -> dict[str, float]:
        return dict(zip(self.model.states, (self.expand(state, values) + 0.0).tolist()))

    def margins(self, u: Array, scale: Array) -> Array:
        """Return each state's distance from its lower walls, then from its upper walls; negative is outside."""
        full, sizes = self.full(u), self.full_scale(scale)
        return np.concatenate([(full - self.box[0]) / sizes, (self.box[1] - full) / sizes], axis=-1)

    def full_scale(self, scale: Array) -> Array:
        if not self.determined:
            return scale
        sizes = np.empty(len(self.initial))
        sizes[self.kept] = scale
        sizes[self.determined] = np.abs(self.laws[:, self.kept]) @ scale + np.abs(self.totals) + 1e-300
        return sizes

    def contains(self, states: Array, values: Array | float, scale: Array) -> Array:
        full, slack = self.expand(states, values), WALL_TOLERANCE * self.full_scale(scale)
        return np.asarray(((full - self.box[0] >= -slack) & (self.box[1] - full >= -slack)).all(axis=-1))

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """The range of each free parameter, with the size below which it shows nothing new."""
        state, axes = self._generic_state(), []
        parameters = self.with_values(np.clip(self.parameters[list(self.free)], *self._ends))
        for axis, (low, high) in enumerate(self.ranges.values()):
            unit = min(abs(low), abs(high)) / 2
            if low <= 0 <= high:
                ends = (end for end in (low, high) if end)
                unit = min(balance.first_effect(self.field, state, parameters, self.free, axis, end) for end in ends)
            axes.append(Axis(low, high, max(1e-300, min(unit, max(-low, high)))))
        return tuple(axes)

    @property
    def _ends(self) -> Array:
        return np.reshape(list(self.ranges.values()), (-1, 2)).T

    def _generic_state(self) -> Array:
        state = self.natural * (0.8 + 0.2 * np.cos(np.arange(1.0, self.size + 1) ** 2))
        state = np.where(self.initial[self.kept] < 0, -state, state)
        return np.where((self.low < state) & (state < self.high), state, self._inside())

    @cached_property
    def switches(self) -> Tape | None:
        """A tape on all the model's arguments whose outputs change sign at its kinks and jumps, if it has any."""
        return self.model._field.cached("switches", lambda: switching_tape(self.model._parsed))

    @cached_property
    def never_negative(self) -> Array:
        """The mask of the states that share an invariant face at their wall of zero, and seem to flow in from it.

        That is only sampled, since it only chooses coordinates. Proofs rest on `faces.sealed_walls`.
        """
        members = largest_face(self.field, self.low == 0).copy()
        undecided = np.flatnonzero(members & np.array([rate is None for rate in per_capita_rates(self.field)]))
        if not len(undecided):
            return members
        states, parameters = self.samples(32), self._parameter_samples(32)
        for state in undecided:
            # At the wall now, but not in the past.
            arguments = np.hstack([states * (np.arange(self.size) != state), *[states[::-1]] * self.field.delay_count])
            members[state] = not (
                self.field.rates(np.hstack([arguments, parameters]), self.parameters)[:, state] < 0
            ).any()
        return members

    @cached_property
    def populations(self) -> Array:
        """The mask of the states that stay positive once they are."""
        return self.never_negative | [rate is not None for rate in per_capita_rates(self.field)]

    def face_of(self, state: Array, scale: Array, tolerance: float = 1e-13) -> Array:
        """Return the mask of the invariant face that `state` lies on."""
        zeros = np.abs(state) <= tolerance * scale
        return largest_face(self.field, zeros) if np.count_nonzero(zeros) else zeros

    @cached_property
    def start(self) -> Array:
        """The initial values, filled in with points of the box."""
        given = self.initial[self.kept]
        return np.where(missing, self._inside(), given) if np.count_nonzero(missing := np.isnan(given)) else given

    def start_at(self, values: Array | float) -> Array:
        """The same, with formulas taken at these values of the free parameters."""
        if not self._formulas:
            return self.start
        parameters = self.with_values(values)
        given = self._formula_tape(parameters, parameters)[self.kept]
        return np.where(np.isfinite(given), given, self.start)

    def _inside(self) -> Array:
        inside = np.minimum(np.maximum(0.3 * self.guess, self.low), self.high)
        fitting = self.guess == self.high - self.low
        inside[fitting] = 0.59 * self.low[fitting] + 0.41 * self.high[fitting]
        return inside

    def samples(self, count: int, seed: int = 0) -> Array:
        """Return points of the box: half of them spread evenly, half over the decades near zero or a wall."""
        return self._sampler.points(count, seed)

    @cached_property
    def _sampler(self) -> BoxSampler:
        return BoxSampler(self.low, self.high, self.guess)

    def _natural_sizes(self) -> Array:
        width, given = self.high - self.low, np.nan_to_num(np.abs(self.initial))
        walls = np.nan_to_num(np.abs(self.box), posinf=0).max(axis=0)
        known = np.where(given > 0, given, np.where(np.isfinite(width), width, walls))
        known = np.where(known > 0, known, np.median(known[known > 0]) if known.any() else 1.0)
        if self.size > balance.LARGEST or not self.field.has_intervals:
            return np.where(given > 0, given, np.minimum(known, _FITTING**0.5 * (given.max() or np.inf)))
        near, far = np.sort(np.abs(self._ends), axis=0)
        priors = np.append(known, np.where(self._ends[0] * self._ends[1] > 0, np.sqrt(near) * np.sqrt(far), far))
        # These decide only what the equations leave open: first the range, then a start, and last the box.
        trust = np.append(np.where(given > 0, 0.03, 3e-3), np.full(len(far), 0.1))
        balanced = balance.balanced_sizes(self.field, self.parameters, self.free, priors, trust)
        return np.where(given > _SEED * balanced, np.clip(balanced, given, _FITTING * given), balanced)

    def _orders_of_magnitude(self) -> Array:
        width, nearest = self.high - self.low, np.maximum(0.0, np.maximum(self.low, -self.high))
        natural = np.maximum(self.natural, nearest)
        return np.where(width <= _FITTING * natural, width, natural)

    def _with_formulas(self, field: VectorField) -> VectorField:
        """A parameter that is a formula in others has to follow them inside the kernels too."""
        e = field.equations
        links = {e.parameters[k]: node for k, node in zip(self._followers, self._follower_nodes())}

        def build() -> VectorField:
            rates, delays = (tuple(field.graph.substitute(roots, links)) for roots in (e.rates, e.delays))
            return VectorField(replace(e, rates=rates, delays=delays))

        return field.cached(("formulas", *links.items()), build) if links else field

    @cached_property
    def _followers(self) -> list[int]:
        return [k for k, name in enumerate(self.model._parameters) if name in self._formulas]

    def _follower_nodes(self) -> list[Node]:
        return [self._formulas[name] for name in self.model._parameters if name in self._formulas]

    def _start_nodes(self) -> list[Node]:
        graph, starts = self.model._parsed.graph, zip(self.model.states, self.initial.tolist())
        with graph.lock:
            return [self._formulas[name] if name in self._formulas else graph.constant(x) for name, x in starts]

    @cached_property
    def _formula_tape(self) -> Tape:
        """From all the parameters to every initial value, and then to the parameters that are formulas."""
        e = self.written.equations
        return Tape(e.graph, (), e.parameters, [*self._start_nodes(), *self._follower_nodes()])

    def _without_zero_terms(self, field: VectorField) -> VectorField:
        """A term that a parameter switches off would hide a face or a factor."""
        e = field.equations
        off = tuple(e.parameters[i] for i in np.flatnonzero(self.parameters == 0) if i not in self.free)

        def build() -> VectorField:
            return VectorField(replace(e, rates=tuple(field.graph.substitute(e.rates, dict.fromkeys(off, ZERO)))))

        return field.cached(("zero parameters", off), build) if off else field

    def _parameter_samples(self, count: int) -> Array:
        shares = np.reshape([random_shares(count, 1, index)[0][:, 0] for index in self.free], (-1, count)).T
        return self.parameter_rows(self._ends[0] + shares * (self._ends[1] - self._ends[0]))

    def _check_defined(self) -> None:
        """A model that is defined at its own values is sound, even if its start is of no use within the range."""
        tried = np.vstack([self.parameters, self._parameter_samples(1)])
        if (
            np.isfinite(self.field.rates(np.hstack([[self.field.stacked(self.start)] * 2, tried]), tried[0]))
            .all(1)
            .any()
        ):
            return
        states, parameters = np.vstack([self.start, self.samples(64)]), self._parameter_samples(65)
        rates = self.field.rates(np.hstack([self.field.stacked(states), parameters]), self.parameters)
        for index in np.flatnonzero(~np.isfinite(rates).any(axis=0)):
            raise ModelError(
                f"The equation for '{self.model.states[index]}' gives NaN or infinity at every point tried. Look for "
                "a division by zero, or the logarithm or root of a negative number; if it is defined only for "
                "some states, give those as bounds."
            )

    def _remove_conserved(self) -> None:
        if self.size > sampled_laws.MANY and sampled_laws.ruled_out(
            self.field, self._generic_state(), self._parameter_samples(1)[0], self._symbolic
        ):
            return
        count = sampled_laws.samples_needed(self.size)
        # The state with the most in it is the least likely to be the one that vanishes on a face.
        preference, parameters = np.fmax(np.abs(self.initial), 0.0), self._parameter_samples(count)
        laws, self.structure_proved = conservation.conservation_laws(
            self.field, self.samples(count), parameters, self._symbolic, preference, self._solutions
        )
        if not laws:
            return
        names = np.array(self.model.states)
        if len(laws) == self.size:
            raise ModelError("Every rate is zero at these parameter values, so every state is an equilibrium.")
        for members in (list(law.weights) for law in laws):
            if np.isnan(self.initial[members]).any():
                raise ModelError(
                    f"A weighted sum of {', '.join(names[members][:12])}{' and more' * (len(members) > 12)} never "
                    "changes, so the solutions depend on its total. Give each of these states a value under [initial]."
                )
        starts = self._start_nodes()
        key = (
            "reduced",
            self.free,
            *((law.determined, *((i, w, starts[i]) for i, w in law.weights.items())) for law in laws),
        )
        self.reduction = reduction = self.field.cached(key, lambda: Reduction(self.field, laws, starts, self.free))
        self.laws, self.totals = reduction.at(self.with_values(np.clip(self.parameters[list(self.free)], *self._ends)))
        if not np.isfinite(self.laws).all():  # a weight has a pole at an end of the range
            self.laws, self.totals = reduction.at(parameters[0])
        self.determined = reduction.determined
        self._tighten_box(reduction)
        self.kept, self.field = reduction.kept, reduction.field
        self.guess, self.natural = self._orders_of_magnitude()[self.kept], self.natural[self.kept]
        self.low, self.high = self.low[self.kept], self.high[self.kept]
        del self._sampler, self.start

    def _tighten_box(self, reduction: Reduction) -> None:
        """If S + I = 2 and neither is negative, then neither exceeds 2. The new walls lie a little beyond that."""
        least, most = reduction.coefficients.bounds(self._ends[None], self.parameters, self.free)[0][:, 0]
        count = len(self.totals)
        if not np.allclose(least[count:], most[count:], rtol=1e-12, atol=0):
            return
        for law, *totals in zip(self.laws, least, most):
            members = np.flatnonzero(law)
            terms = np.sort(law[members] * np.array([self.low, self.high])[:, members], axis=0)
            for place, state in enumerate(members):
                low, high = np.sort((totals - np.delete(terms, place, axis=1).sum(axis=1)[::-1]) / law[state])
                low, high = low - _CLEARANCE * abs(low), high + _CLEARANCE * abs(high)
                if max(low, self.low[state]) < min(high, self.high[state]):
                    self.low[state], self.high[state] = max(low, self.low[state]), min(high, self.high[state])
