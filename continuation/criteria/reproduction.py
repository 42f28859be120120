"""The basic reproduction number, by the next-generation matrix.

At the disease-free equilibrium the infected states obey x' = (F - V) x, where F holds the new infections and V all
other gains and losses. R0 is the spectral radius of F V^-1 (van den Driessche and Watmough, 2002).
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.criteria.disease_free import DiseaseFree
from continuation.criteria.infections import Split, Term, automatic_split, term_slopes, terms_text
from continuation.diagram.epidemics import infected_states
from continuation.errors import ModelError
from continuation.model.arguments import checked_model
from continuation.model.model import Model
from continuation.model.quantities import Formula, Quantity, quantity

_ROUNDING = 1e-10  # an entry of the wrong sign, relative to the others in its row


class ReproductionNumber(float):
    """R0 at the model's parameters. In place of a formula, as in `branch[r0]` or `plot(x=r0)`, it follows them.

    Attributes:
        new_infections: the terms that were counted as such, for each infected state that has some.
        ambiguous: the terms that could also be counted the other way, which would change R0 but not where it is 1.
        disease_free: the state at which the matrix is taken.
        matrix: the next-generation matrix, in the order in which the infected states were named.
    """

    new_infections: Mapping[str, str]
    ambiguous: Mapping[str, str]
    disease_free: Mapping[str, float]
    matrix: Array
    _infected: Sequence[str]
    _named: Mapping[str, str] | None

    def _quantity_of(self, model: Model) -> Quantity:
        return _NextGeneration(model, self._infected, self._named)


def reproduction_number(
    model: Model, infected: str | Sequence[str], *, new_infections: Mapping[str, str] | None = None
) -> ReproductionNumber:
    """Return R0 at the stable equilibrium without infection. It warns if some term could be read in two ways.

    Args:
        infected: every state that is zero without the disease: exposed, infectious, infected vectors, free pathogen.
        new_infections: the part of each infected state's rate that counts as new, such as {"E": "beta*S*I"}.
    """
    found = _NextGeneration(checked_model(model), infected, new_infections)
    state, parameters, split = found.free.state, found.free.space.parameters, found.split
    matrix = found.matrices(split.new, state[None], parameters[None])[0]
    if np.isnan(matrix).any():
        cause = "These new infections do not fit" if new_infections else "No split was found that fits"
        raise ModelError(
            f"{cause}: new infections must not be negative, and without them the infection must die out. "
            'Name them, as in new_infections={"E": "beta*S*I"}, or with --new-infections E=beta*S*I.'
        )
    result = ReproductionNumber(_radii(matrix[None])[0])
    result._infected, result._named = found.names, None if new_infections is None else dict(new_infections)
    result.matrix, result.disease_free = matrix, dict(zip(model.states, state.tolist()))
    result.new_infections = result._named or terms_text(model, found.infected, split.new)
    result.ambiguous = terms_text(model, found.infected, split.ambiguous)
    if split.ambiguous:
        other = _radii(found.matrices(list(set(split.new) ^ set(split.ambiguous)), state[None], parameters[None]))[0]
        terms = ", ".join(f"{text} in '{name}'" for name, text in result.ambiguous.items())
        warnings.warn(
            f"The split into new infections and transfers is ambiguous. R0 is {result:.6g} with the new infections "
            f"{result.new_infections}"
            + f", and {other:.6g}" * bool(other > 0)
            + " but differs" * (not other > 0)
            + f" if {terms} is counted the other way. Every reading is 1 at the same parameters. "
            "Choose with new_infections, or --new-infections.",
            RuntimeWarning,
            stacklevel=2,
        )
    return result


class _NextGeneration(Quantity):
    name = "R0"

    def __init__(self, model: Model, infected: str | Sequence[str], named: Mapping[str, str] | None) -> None:
        if model.discrete:
            raise ModelError("The reproduction number is computed for differential equations, and this is a map.")
        self.model, self.names, self.named = model, infected_states(model, infected), named
        self.infected, self.equations = [model.states.index(name) for name in self.names], model._field.steady.equations
        self.free = DiseaseFree(model, self.infected)
        with self.equations.graph.lock:
            if named is None:
                self.split = automatic_split(self.equations, self.infected, self.free.state, self.free.space.parameters)
            else:
                self.split = Split(self._named_terms(named), [])

    def __call__(self, states: Array, parameters: Array, *_: Any, **__: Any) -> Array:
        rows, places = np.unique(np.atleast_2d(parameters), axis=0, return_inverse=True)
        values = _radii(self.matrices(self.split.new, self.free.at(rows), rows))[places.ravel()]
        return np.broadcast_to(values.reshape(np.shape(parameters)[:-1]), np.shape(states)[:-1]).copy()

    def _quantity_of(self, model: Model) -> Quantity:
        return self if model is self.model else _NextGeneration(model, self.names, self.named)

    @np.errstate(all="ignore")
    def matrices(self, new: Sequence[Term], states: Array, parameters: Array) -> Array:
        """Return F V^-1 for each row; NaN where the split does not meet the theorem's conditions."""
        count, sizes = len(self.infected), self.free.sizes[self.infected]
        rates = [Term(row, 1, self.equations.rates[k]) for row, k in enumerate(self.infected)]
        slopes = term_slopes(self.equations, self.infected, [*rates, *new], states, parameters)
        births = np.zeros((len(states), count, count))
        for term, gains in zip(new, slopes[:, count:].swapaxes(0, 1)):
            births[:, term.row] += gains
        moves = births - slopes[:, :count]
        rounding = _ROUNDING * ((np.abs(births) + np.abs(moves)) @ sizes)[..., None] / sizes
        valid = ((births >= -rounding) & (moves * (1 - np.eye(count)) <= rounding)).all(axis=(1, 2))
        valid &= np.isfinite(moves).all(axis=(1, 2))
        valid[valid] = np.linalg.eigvals(moves[valid]).real.min(axis=1) > 0
        result = np.full_like(births, np.nan)
        result[valid] = births[valid] @ np.linalg.inv(moves[valid])
        return result

    def _named_terms(self, named: Mapping[str, str]) -> list[Term]:
        if not isinstance(named, Mapping) or not named:
            raise ModelError(f'new_infections maps infected states to terms, as in {{"E": "beta*S*I"}}, not {named!r}.')
        model, terms = self.model, []
        for name, text in zip(model._state_names(named), named.values()):
            what = quantity(model, text)
            if name not in self.names:
                raise ModelError(f"'{name}' has new infections, but is not among the infected states.")
            if not isinstance(what, Formula) or what.timed or what.measured:
                raise ModelError(f"The new infections of '{name}' may use only states and parameters.")
            scope = model._formulas.scope
            present = {past: now for row in scope.delayed.values() for past, now in zip(row, scope.states)}
            terms.append(Term(self.names.index(name), 1, scope.graph.substitute([what.node], present)[0]))
        return terms


def _radii(matrices: Array) -> Array:
    radii, valid = np.full(len(matrices), np.nan), np.isfinite(matrices).all(axis=(1, 2))
    radii[valid] = np.abs(np.linalg.eigvals(matrices[valid])).max(axis=1)
    return radii
