"""Write a model as AUTO's Fortran routines, with exact derivatives and each shared subexpression computed once."""

from collections.abc import Sequence

from continuation.model.expressions import ops
from continuation.model.expressions.derivatives import gradients
from continuation.model.expressions.graph import ONE, Node
from continuation.model.model import Model

_FORMS = {
    ops.ADD: "{} + {}",
    ops.SUB: "{} - {}",
    ops.MUL: "{} * {}",
    ops.DIV: "{} / {}",
    ops.NEG: "-{}",
    ops.SQUARE: "{}**2",
    ops.POWI: "{}**int({})",
    ops.POW: "{}**{}",
    ops.EXPM1: "exp({}) - 1",
    ops.SIGN: "sign(1d0, {})",
    ops.LESS: "merge(1d0, 0d0, {} < {})",
    ops.LESS_EQUAL: "merge(1d0, 0d0, {} <= {})",
    ops.EQUAL: "merge(1d0, 0d0, {} == {})",
    ops.WHERE: "merge({1}, {2}, {0} /= 0)",
}
_NAMES = {op: name.lower() for name, op in vars(ops).items() if isinstance(op, int)}

# AUTO calls PVLS at every solution. The time from the first call to the last leaves out the start of the process,
# the reading of its input and the writing of the last solution. Reading the CPU clock at each call would slow AUTO
# down, so the wall clock is read instead; on a busy machine the CPU time up to the exit is the closer bound.
_REST = """
module stopwatch
  use iso_c_binding
  implicit none
  double precision :: first = -1, last = -1, first_cpu
  integer(c_int), parameter :: wall = 1, cpu = 2
  interface
    integer(c_int) function atexit(handler) bind(c)
      import
      type(c_funptr), value :: handler
    end function
    integer(c_int) function clock_gettime(clock, time) bind(c)
      import
      integer(c_int), value :: clock
      integer(c_long) :: time(2)
    end function
  end interface
contains
  double precision function now(clock)
    integer(c_int) :: clock
    integer(c_long) :: time(2)
    if (clock_gettime(clock, time) /= 0) stop 1
    now = time(1) + 1d-9 * time(2)
  end function
  subroutine report() bind(c)
    double precision :: seconds
    seconds = min(last - first, now(cpu) - first_cpu)
    open(77, file='seconds')
    write(77, *) seconds
    close(77)
  end subroutine
end module

subroutine pvls()
  use stopwatch
  last = now(wall)
  if (first < 0) then
    first = last
    first_cpu = now(cpu)
    if (atexit(c_funloc(report)) /= 0) stop 1
  end if
end subroutine
""" + "".join(f"\nsubroutine {name}()\nend subroutine\n" for name in ("stpnt", "bcnd", "icnd", "fopt"))


def source(model: Model, free: Sequence[str]) -> str:
    """The parameters in `free` become PAR(1), PAR(2); the others become constants, which the compiler folds."""
    equations = model._parsed
    if equations.delays or equations.graph.function:
        raise ValueError("AUTO takes only ordinary differential equations that are written out.")
    graph, by_name = equations.graph, dict(zip(model.parameters, equations.parameters))
    varied = [by_name[name] for name in free]
    texts = {by_name[name]: _number(value) for name, value in model.parameters.items()}
    texts |= {node: f"u({i})" for i, node in enumerate(equations.states, 1)}
    texts |= {node: f"par({i})" for i, node in enumerate(varied, 1)}
    lines = []

    def assign(targets: dict[str, Node]) -> None:
        for node in graph.below(targets.values()):
            if node in graph.constants:
                texts[node] = _number(graph.constants[node])
            elif node not in texts:
                op, operands, texts[node] = graph.op[node], [texts[o] for o in graph.operands[node]], f"t{node}"
                formula = _FORMS[op].format(*operands) if op in _FORMS else f"{_NAMES[op]}({', '.join(operands)})"
                lines.append(f"t{node} = {formula}")
        lines.extend(f"{target} = {texts[node]}" for target, node in targets.items())

    assign({f"f({i})": rate for i, rate in enumerate(equations.rates, 1)})
    for level, (matrix, variables) in enumerate([("dfdu", equations.states), ("dfdp", varied)]):
        rows = gradients(graph, equations.rates, {node: {j: ONE} for j, node in enumerate(variables, 1)})
        lines += [f"if (ijac == {level}) return", f"{matrix}(:, 1:{len(variables)}) = 0"]
        assign({f"{matrix}({i}, {j})": node for i, row in enumerate(rows, 1) for j, node in row.items()})
    n = len(equations.states)
    head = [
        "subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)",
        "implicit double precision (t)",
        "integer ndim, icp(*), ijac",
        f"double precision u({n}), par(*), f({n}), dfdu({n}, {n}), dfdp({n}, *)",
    ]
    return "\n  ".join(head + lines) + "\nend subroutine\n" + _REST


def _number(value: float) -> str:
    return f"({value:.17e})".replace("e", "d")
