"""Find the state in which a population rests when it has no infection."""

import warnings
from collections.abc import Sequence

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.space.state_space import StateSpace

_STARTS, _MOST_STEPS = 24, 400
_SETTLED = 1e-13  # a rate, relative to the terms that it is the sum of
_NEUTRAL = 1e-11  # a singular value or a growth rate, relative to the greatest
_TRACE = 1e-3  # of a state's size: enough to leave an equilibrium that it can invade
_SAME = 1e-6


class DiseaseFree:
    """The uninfected states' own equations, with the infected ones at zero.

    Attributes:
        state: the stable equilibrium at the model's parameters, with all the states.
        isolated: False where the initial values choose among a continuum, as in an epidemic without births.
    """

    def __init__(self, model: Model, infected: Sequence[int]) -> None:
        self.model, self.infected, self.space = model, list(infected), StateSpace(model)
        self.others = np.setdiff1d(np.arange(len(model.states)), infected)
        self.linear, self.sizes = model._field.steady.linearisation(), self.space.full_scale(self.space.guess)
        start, parameters = self._start(self.space), self.space.parameters
        self._check_invariant(start)
        self.state = self._settled(start[None], parameters[None])[0]
        slopes = self._scaled(start if np.isnan(self.state).any() else self.state, parameters)[1]
        # Each equation has its own time scale, which says nothing of whether it is independent of the others.
        slopes = np.nan_to_num(slopes / (np.abs(slopes).max(axis=1, keepdims=True, initial=0.0) + 1e-300))
        self.isolated = not len(self.others) or np.linalg.matrix_rank(slopes, _NEUTRAL) == len(self.others)
        missing = [model.states[k] for k in self.others if np.isnan(self.space.initial[k])]
        if self.isolated:
            self.state = self._among_several()
        elif missing and not np.isnan(self.state).any():
            raise ModelError(
                f"Without infection the population can rest anywhere, so the reproduction number depends on where it "
                f"starts. Give {', '.join(missing[:12])} a value under [initial]."
            )
        if np.isnan(self.state).any():
            raise ModelError(
                "Without infection the model settles on no equilibrium within its bounds, so there is no "
                "next-generation matrix. If it oscillates, `invasion_rates` tells whether the infection can grow."
            )

    def at(self, parameters: Array) -> Array:
        """Return the state for each row of all the parameters; NaN where none is reached."""
        starts = np.tile(np.where(self.state == 0, _TRACE * self.sizes, self.state), (len(parameters), 1))
        starts[:, self.infected] = 0.0
        for k, row in enumerate(() if self.isolated else parameters.tolist()):
            try:
                starts[k] = self._start(StateSpace(self.model.with_parameters(dict(zip(self.model.parameters, row)))))
            except ModelError:  # as where a parameter at the end of its range makes every rate zero
                starts[k] = np.nan
        return self._settled(starts, parameters)

    def _start(self, space: StateSpace) -> Array:
        """Return the initial values, with those who start infected given back to the susceptible states."""
        given = np.where(np.isnan(space.initial), space.expand(space.start, np.empty(0)), space.initial)
        start = given.copy()
        start[self.infected] = 0.0
        if len(space.laws) and (seeds := space.laws @ (given - start)).any():
            susceptible = (self.linear(start, space.parameters)[1][:, self.infected] < 0).any(axis=1)
            shares = np.sqrt(np.abs(start) * np.where(susceptible, 1.0, 1e-20))
            start += shares * np.linalg.lstsq(space.laws * shares, seeds, rcond=None)[0]
        return start

    def _check_invariant(self, start: Array) -> None:
        generic = np.where(start == 0, 0.37 * self.sizes, start)
        generic[self.infected] = 0.0
        rates = self.model._field.steady.rates(generic, self.space.parameters)
        for name in (self.model.states[k] for k in self.infected if rates[k] != 0):
            raise ModelError(
                f"'{name}' changes, or its rate is undefined, when nobody is infected, so there is no disease-free "
                "state. List every infected state and no other, and set any import of cases to zero."
            )

    def _among_several(self) -> Array:
        """Hosts with an Allee effect can also rest at extinction, which is not the state that is meant."""
        space = self.space
        starts = space.expand(space.samples(_STARTS), np.empty(0)).copy()
        starts[:, self.infected] = 0.0
        found = np.vstack([self.state, self._settled(starts, np.tile(space.parameters, (len(starts), 1)))])
        found = found[~np.isnan(found).any(axis=1)]
        if not len(found):
            return self.state
        present = (np.abs(found) > _SAME * self.sizes).sum(axis=1)
        found = found[present == present.max()]
        if (np.abs(found - found[0]) > _SAME * (self.sizes + np.abs(found[0]))).any():
            place = ", ".join(f"{self.model.states[k]} = {found[0, k]:.4g}" for k in self.others[:6])
            message = f"Several disease-free states are stable. The one with {place} is used; `initial` chooses."
            warnings.warn(message, RuntimeWarning, stacklevel=5)
        return found[0]

    def _scaled(self, states: Array, parameters: Array) -> tuple[Array, Array]:
        rates, slopes = self.linear(np.concatenate([states, parameters], axis=-1), self.space.parameters)
        own, sizes = self.others, self.sizes[self.others]
        return rates[..., own] / sizes, slopes[..., own[:, None], own] * sizes / sizes[:, None]

    @np.errstate(all="ignore")
    def _settled(self, starts: Array, parameters: Array) -> Array:
        """Follow the flow by implicit Euler steps that grow, which keeps any totals and ends as Newton's method."""
        states, own, sizes = starts.copy(), self.others, self.sizes[self.others]
        result, waiting = np.full_like(states, np.nan), np.arange(len(states))
        if not len(own):
            return states
        (low, high), spans = self.space.box[:, own], np.full(len(states), 0.1)  # in units of the fastest time scale
        calm = np.zeros(len(states), dtype=int)
        for _ in range(_MOST_STEPS):
            rates, slopes = self._scaled(states[waiting], parameters[waiting])
            finite = np.isfinite(rates).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
            waiting, rates, slopes = waiting[finite], rates[finite], slopes[finite]
            reach, fastest = np.abs(states[waiting][:, own]) / sizes + _TRACE, np.abs(slopes).max(axis=(1, 2))
            growth = np.linalg.eigvals(slopes).real.max(axis=1)
            rests = (np.abs(rates) <= _SETTLED * np.einsum("kij,kj->ki", np.abs(slopes), reach)).all(axis=1)
            calm[waiting] = np.where(rests, calm[waiting] + 1, 0)
            rests &= (calm[waiting] > 1) | ~rates.any(axis=1)  # one more step gives the last digits
            stable = waiting[rests & (growth <= _NEUTRAL * fastest)]
            result[stable] = states[stable]
            if rests.all():
                break
            waiting, rates, slopes, reach, fastest, growth = (
                part[~rests] for part in (waiting, rates, slopes, reach, fastest, growth)
            )
            # A step longer than the time in which a mode grows would lead to the unstable equilibrium.
            inverse = np.maximum(np.maximum(fastest, np.abs(rates).max(axis=1)) / spans[waiting], 2 * growth)
            steps = np.linalg.solve(inverse[:, None, None] * np.eye(len(own)) - slopes, rates[..., None])[..., 0]
            ahead, slack = states[waiting][:, own] + steps * sizes, _SETTLED * sizes
            good = ((np.abs(steps) <= reach) & (low - slack <= ahead) & (ahead <= high + slack)).all(axis=1)
            states[waiting[good, None], own] = np.clip(ahead[good], low, high)
            spans[waiting] = np.minimum(spans[waiting] * np.where(good, 3.0, 0.25), 1 / _SETTLED)
        return np.where(np.abs(result) < _SETTLED * self.sizes, 0.0, result)
