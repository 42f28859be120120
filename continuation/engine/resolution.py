"""Make each step answer for what lies between its ends.

A straight branch says nothing of a narrow window in which its eigenvalues differ. The equations do: some function
in them then has an argument that moves by more than its own scale, as in exp(-((p - 0.6)/0.005)^2).
"""

import numpy as np

from continuation.arrays import Array
from continuation.engine.window import Window
from continuation.model.expressions import ops
from continuation.model.field import POLYNOMIAL
from continuation.model.tapes.chords import first_unresolved
from continuation.space.scales import scale_in

NARROWEST = 1e-7  # the scaled step that is taken whatever it may hide, which lets a branch reach a pole or a kink


class Resolution:
    """`needed` is false for polynomials, which the monitors' extrapolation resolves, and for calls into Python."""

    def __init__(self, window: Window) -> None:
        self.window, space = window, window.space
        self._linear = linear = space.field.linearisation(space.free)
        tape = linear.tape
        self._slots = np.array([*range(tape.varying), *(tape.varying + index for index in space.free)])
        self._columns = np.array([*range(space.size)] * (space.field.delay_count + 1) + [*range(-len(space.free), 0)])
        self._metric = window.metric[:, self._columns]
        # In a large model, a look at the functions alone clears most steps.
        self._functions = space.field.functions(space.free) if space.field.equations.shapes else None
        self.needed = space.field.cached(("functions", space.free), self._has_functions)
        self._program = tape.code, tape.leading, tape.outputs, linear.rows, linear.columns

    def _has_functions(self) -> bool:
        if self._functions:
            return len(self._functions.code) > 0
        tape, moving = self._linear.tape, set(self._slots.tolist())
        found = False
        for register, (op, a, b, c) in enumerate(tape.code[: tape.leading].tolist(), tape.spare + 1):
            if not moving.isdisjoint((a, b, c)):
                moving.add(register)
                found |= op not in POLYNOMIAL and (op != ops.DIV or b in moving)
        return found and not tape.calls_python

    def first_unresolved(self, places: Array) -> tuple[int, float]:
        """Return the first step between rows of states and parameters that may hide something, or -1, and its ratio."""
        space, places = self.window.space, places.take(self._columns, axis=1)
        scales = np.ascontiguousarray(scale_in(self._metric, places))
        if tape := self._functions:
            alone = tape.code, tape.leading, tape.outputs[:0], self._linear.rows[:0], self._linear.columns[:0]
            if first_unresolved(alone, tape.registers(space.parameters), self._slots, places, scales)[0] < 0:
                return -1, 0.0
        return first_unresolved(
            self._program, self._linear.tape.registers(space.parameters), self._slots, places, scales
        )
