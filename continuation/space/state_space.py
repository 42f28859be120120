"""The space that solutions live in: the model's box, less the states that conservation laws determine."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.expressions.graph import ZERO
from continuation.model.field import VectorField
from continuation.model.model import Model
from continuation.model.tapes.tape import Tape
from continuation.model.values import checked_range
from continuation.space import conservation
from continuation.space.faces import largest_face, per_capita_rates
from continuation.space.switching import switching_tape

WALL_TOLERANCE = 1e-9  # in units of a state's scale


@lru_cache(maxsize=32)
def _random_shares(count: int, size: int, seed: int) -> tuple[Array, Array, Array]:
    """Uniform numbers for every point, and two more sets for every other one."""
    even, decades, sides = np.random.default_rng(seed).random((3, count, size))
    if size > 8:  # in many dimensions, points whose states move together reach the corners
        even[::4], decades[1::4], sides[1::4] = even[::4, :1], decades[1::4, :1], sides[1::4, :1]
    return even, decades[1::2], sides[1::2]


def _checked_ranges(ranges: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    return {name: checked_range(ends, f"The range of '{name}'") for name, ends in ranges.items()}


class StateSpace:
    """A model prepared for varying the parameters in `ranges`.

    Arrays of states hold the independent ones only; `expand` gives them all. `guess` is each state's order of
    magnitude as far as the box and the initial values tell.
    """

    def __init__(self, model: Model, ranges: Mapping[str, tuple[float, float]] | None = None) -> None:
        if not isinstance(model, Model):
            raise ModelError(f"Expected a Model, not {model!r}. Make one with load_model(...) or Model(...).")
        self.model = model
        self.free = tuple(model._parameter_index(name) for name in ranges or {})
        names = [list(model.parameters)[index] for index in self.free]
        self.ranges = _checked_ranges(dict(zip(names, (ranges or {}).values())))
        self.parameters = np.array(list(model.parameters.values()), dtype=float)
        for name, ends in self.ranges.items() if model._parsed.delays else ():
            for end in ends:
                model.with_parameters({name: end})  # refuses a range that makes a delay negative
        self.box = np.array(list(model.bounds.values())).T
        given = model.initial
        self.initial = np.array([given.get(name, np.nan) for name in model.states])
        self.field = self.full_field = self._without_zero_terms(model._field)
        self.kept = np.arange(self.field.size)
        self.low, self.high = self.box.copy()
        self.guess = self._orders_of_magnitude()
        self.laws, self.totals, self.determined = np.empty((0, self.size)), np.empty(0), list[int]()
        self._check_defined()
        self._remove_conserved()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Tapes and work arrays are not pickled but built again, here and in the systems."""
        return type(self), (self.model, self.ranges)

    def around(self, model: Model, ranges: Mapping[str, tuple[float, float]]) -> "StateSpace":
        """Return the space of this model at other parameter values, without examining it again if that can be."""
        values, before = model.parameters, self.model.parameters
        held = all(value == before[name] or name in self.ranges for name, value in values.items())
        if not held or list(ranges) != list(self.ranges) or self.ranges != _checked_ranges(ranges):
            return StateSpace(model, ranges)
        return self.moved_to(model)

    def moved_to(self, model: Model) -> "StateSpace":
        """Return a copy for this model with its free parameters moved. `copy` would prepare it all over again."""
        moved = object.__new__(StateSpace)
        vars(moved).update(vars(self), model=model, parameters=np.array(list(model.parameters.values()), dtype=float))
        return moved

    def line(self, axis: int, values: Array) -> "StateSpace":
        """Return the space in which only one of the free parameters varies, through the point `values`."""
        line = self.moved_to(self.model.with_parameters(dict(zip(self.ranges, map(float, values)))))
        name = list(self.ranges)[axis]
        line.free, line.ranges = (self.free[axis],), {name: self.ranges[name]}
        return line

    @property
    def size(self) -> int:
        return len(self.kept)

    def with_values(self, values: Array | float) -> Array:
        """Return all the parameters, with the free ones at these values."""
        parameters = self.parameters.copy()
        single = len(self.free) == 1 and isinstance(values, float)
        parameters[self.free[0] if single else list(self.free)] = values
        return parameters

    def expand(self, states: Array, *, direction: bool = False) -> Array:
        """Return all the model's states along the last axis; for a `direction`, the totals do not count."""
        if not self.determined:
            return states
        full = np.empty((*states.shape[:-1], len(self.initial)), dtype=states.dtype)
        full[..., self.kept] = states
        full[..., self.determined] = (0 if direction else self.totals) - states @ self.laws[:, self.kept].T
        return full

    def reduce(self, state: Mapping[str, float]) -> Array:
        return np.array([state[self.model.states[i]] for i in self.kept], dtype=float)

    def named(self, state: Array) -> dict[str, float]:
        return dict(zip(self.model.states, (self.expand(state) + 0.0).tolist()))

    def margins(self, states: Array, scale: Array) -> Array:
        """Return each state's distance from its lower walls, then from its upper walls; negative is outside."""
        full, sizes = self.expand(states), self.full_scale(scale)
        return np.concatenate([(full - self.box[0]) / sizes, (self.box[1] - full) / sizes], axis=-1)

    def full_scale(self, scale: Array) -> Array:
        if not self.determined:
            return scale
        sizes = self.expand(scale)
        sizes[self.determined] = np.abs(self.laws[:, self.kept]) @ scale + np.abs(self.totals) + 1e-300
        return sizes

    def contains(self, states: Array, scale: Array) -> Array:
        full, slack = self.expand(states), WALL_TOLERANCE * self.full_scale(scale)
        return np.asarray(((full - self.box[0] >= -slack) & (self.box[1] - full >= -slack)).all(axis=-1))

    @cached_property
    def switches(self) -> Tape | None:
        """A tape on all the model's arguments whose outputs change sign at its kinks and jumps, if it has any."""
        return self.model._field.cached("switches", lambda: switching_tape(self.model._parsed))

    @cached_property
    def never_negative(self) -> Array:
        """The mask of the states that share an invariant face at their wall of zero, and flow inwards from it."""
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

    @property
    def start(self) -> Array:
        """The initial values, filled in with points of the box."""
        given = self.initial[self.kept]
        if not np.count_nonzero(missing := np.isnan(given)):
            return given
        inside = np.minimum(np.maximum(0.3 * self.guess, self.low), self.high)
        finite = np.isfinite(self.high - self.low)
        inside[finite] = 0.59 * self.low[finite] + 0.41 * self.high[finite]
        return np.where(missing, inside, given)

    def samples(self, count: int, seed: int = 0) -> Array:
        """Return points of the box: half of them spread evenly, half over the decades near zero or a wall."""
        even, decades, sides = _random_shares(count, self.size, seed)
        low, width, origin, ends, beyond = self._sampled_box
        points = low + even * width
        upwards = (origin == low) | ((sides < 0.5) & (ends[1] > 0))
        beyond = np.where(upwards, beyond[1], beyond[0])
        points[1::2] = origin + np.where(upwards, ends[1], ends[0]) * 10 ** (beyond - (4 + beyond) * decades)
        return points

    @cached_property
    def _sampled_box(self) -> tuple[Array, ...]:
        """The box with stand-ins for missing walls: its corner, its widths and its point nearest zero.

        Then, for both sides, the wall's offset from that point and the decades that samples reach beyond it.
        """
        walls = np.array([self.low, self.high])
        stand_ins = np.minimum(self.high, 0) - 3 * self.guess, np.maximum(self.low, 0) + 3 * self.guess
        missing = np.isinf(walls)
        walls = np.where(missing, stand_ins, walls)
        origin = np.minimum(np.maximum(walls[0], 0.0), walls[1])
        return walls[0], walls[1] - walls[0], origin, walls - origin, 3.0 * missing

    def _orders_of_magnitude(self) -> Array:
        width = self.high - self.low
        if np.isfinite(width).all():
            return width
        known = np.nan_to_num(np.abs([self.initial, *self.box]), nan=0, posinf=0).max(axis=0)
        fallback = np.median(known[known > 0]) if known.any() else 1.0
        return np.where(np.isfinite(width), width, np.where(known > 0, known, fallback))

    def _without_zero_terms(self, field: VectorField) -> VectorField:
        """A term that a parameter switches off would hide a face or a factor."""
        e = field.equations
        off = tuple(e.parameters[i] for i in np.flatnonzero(self.parameters == 0) if i not in self.free)

        def build() -> VectorField:
            return VectorField(replace(e, rates=tuple(field.graph.substitute(e.rates, dict.fromkeys(off, ZERO)))))

        return field.cached(("zero parameters", off), build) if off else field

    def _parameter_samples(self, count: int) -> Array:
        samples = np.repeat(self.parameters[None], count, axis=0)
        for index, (low, high) in zip(self.free, self.ranges.values()):
            samples[:, index] = low + (high - low) * _random_shares(count, 1, index)[0][:, 0]
        return samples

    def _check_defined(self) -> None:
        if np.isfinite(self.field.rates(self.field.stacked(self.start), self._parameter_samples(1)[0])).all():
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
        count = conservation.samples_needed(self.size)
        # The state with the most in it is the least likely to be the one that vanishes on a face.
        preference = np.fmax(np.abs(self.initial), 0.0)
        laws, determined = conservation.conservation_laws(
            self.field, self.samples(count), self._parameter_samples(count), preference, self.free
        )
        if not determined:
            return
        names = np.array(self.model.states)
        if len(determined) == self.size:
            raise ModelError("Every rate is zero at these parameter values, so every state is an equilibrium.")
        for members in laws != 0:
            if np.isnan(self.initial[members]).any():
                raise ModelError(
                    f"A weighted sum of {', '.join(names[members][:12])}{' and more' * int(members.sum() > 12)} never "
                    "changes, so the solutions depend on its total. Give each of these states a value under [initial]."
                )
        self.laws, self.determined, self.totals = laws, determined, laws @ np.nan_to_num(self.initial)
        self._tighten_box()
        self.kept = np.setdiff1d(self.kept, determined)
        self.guess = self._orders_of_magnitude()[self.kept]
        self.low, self.high = self.low[self.kept], self.high[self.kept]
        del self._sampled_box
        self.field = self.field.cached(("reduced", laws.tobytes(), self.totals.tobytes()), self._reduced_field)

    def _tighten_box(self) -> None:
        """If S + I = 2 and neither is negative, then neither exceeds 2."""
        for law, total in zip(self.laws, self.totals):
            members = np.flatnonzero(law)
            terms = np.sort(law[members] * np.array([self.low, self.high])[:, members], axis=0)
            for place, state in enumerate(members):
                low, high = np.sort((total - np.delete(terms, place, axis=1).sum(axis=1)) / law[state])
                if max(low, self.low[state]) < min(high, self.high[state]):
                    self.low[state], self.high[state] = max(low, self.low[state]), min(high, self.high[state])

    def _reduced_field(self) -> VectorField:
        e, graph = self.field.equations, self.field.graph
        formulas = {}
        for states in (e.states, *e.delayed):
            for law, total, state in zip(self.laws, self.totals, self.determined):
                others = graph.total(graph.mul(graph.constant(law[i]), states[i]) for i in self.kept if law[i])
                formulas[states[state]] = graph.sub(graph.constant(total), others)
        rates = tuple(graph.substitute([e.rates[i] for i in self.kept], formulas))
        now, *delayed = (tuple(states[i] for i in self.kept) for states in (e.states, *e.delayed))
        return VectorField(replace(e, states=now, delayed=tuple(delayed), rates=rates))
