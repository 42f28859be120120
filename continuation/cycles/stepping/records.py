"""What the compiled loop over cycles and its attempts at a step hand to each other."""

from typing import NamedTuple

from continuation.arrays import Array
from continuation.collocation.linearise import Arrays, Program

Formulas = tuple[Array, Array, Array, int]  # a tape's code, registers and outputs, and the varied parameter's register


class Branch(NamedTuple):
    """What stays the same during a batch of steps."""

    kernels: tuple[int, ...]  # from `variants.addresses`
    program: Program
    work: Arrays
    places: Array  # these four are the collocation rule
    powers: Array
    table: Array
    error: float
    stiff: bool
    states: Array  # as `assessment` takes them
    walls: Array  # as `predictor` takes them
    landmarks: Array  # the least and the greatest outline at which no end can come; that at the start, and its scale
    metric: tuple[float, float, float]  # the floor, the gain and the ceiling of the parameter's scale
    jitter: float  # the solver's
    fixed: int  # intervals, or 0
    most: int  # intervals
    may_move: bool
    smooth: bool
    multiple: int  # of the forcing's period, or 0 without one
    formulas: Formulas  # that period and its slope, or the margins that change sign at the kinks
    variation: Array  # of the forcing's inputs, at evenly spaced phases


class Grid(NamedTuple):
    edges: Array
    knots: Array  # the times of the kinks and jumps, each of which needs an edge
    scale: Array
    lengths: Array
    steps: Array
    weights: Array


class Reading(NamedTuple):
    """What `assessment.assess` returns."""

    monitors: Array
    noise: Array
    extremes: Array
    outline: Array
    demand: Array
    scale: Array
    summary: Array


class Attempt(NamedTuple):
    """A corrected cycle. If its `error` is infinite, the corrector has failed and the rest means nothing."""

    error: float  # of the multipliers
    u: Array
    tangent: Array
    logarithms: Array  # of the multipliers
    reading: Reading
    moved: bool  # whether edges have followed the kinks
    grid: Grid
    guess: Array  # these two are the step's own, on that grid
    heading: Array
