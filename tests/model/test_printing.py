import random

import pytest

from continuation import Model
from continuation.model.expressions import ops
from continuation.model.expressions.printing import Printer

ARITY = dict.fromkeys(range(ops.ADD, ops.WHERE), 1) | {ops.WHERE: 3}
ARITY |= dict.fromkeys([ops.ADD, ops.SUB, ops.MUL, ops.DIV, ops.POW, ops.ATAN2, ops.MIN, ops.MAX], 2)
ARITY |= dict.fromkeys([ops.LESS, ops.LESS_EQUAL, ops.EQUAL], 2)
ARITY = {op: count for op, count in ARITY.items() if op not in (ops.POWI, ops.BERNOULLI, *ops.WITH_ORDER)}


def value_of(model, x):
    parsed = model._parsed
    return parsed.graph.values(parsed.rates, {parsed.states[0]: x})[0]


def test_printed_graphs_parse_back_to_the_same_bits():
    generator = random.Random(0)
    operations = [*ARITY, *[ops.ADD, ops.SUB, ops.MUL, ops.DIV, ops.NEG, ops.POW] * 8]
    finite = 0
    for _ in range(400):
        printer = Printer()
        graph, x = printer.graph, printer.symbol("x")
        nodes = [x, x, *map(graph.constant, (-1.5, 3, 1e-7))]
        for op in generator.choices(operations, k=12):
            nodes.append(graph.apply(op, *generator.choices(nodes[-6:], k=ARITY[op])))
        nodes.append(graph.apply(generator.choice(sorted(ops.WITH_ORDER)), nodes[-1], graph.constant(2)))
        nodes.append(generator.choice(nodes[-2:]))
        model = Model(**printer.sections((), equations={"x": nodes[-1]}))
        wanted = graph.values(nodes[-1:], {x: 0.7})[0]
        finite += wanted == wanted
        assert value_of(model, 0.7) == pytest.approx(wanted, rel=0, abs=0, nan_ok=True), model.equations
    assert finite > 150


def test_deep_and_shared_graphs_print_in_linear_space():
    printer = Printer()
    graph = printer.graph
    node = x = printer.symbol("_1")
    for step in range(3000):
        node = graph.apply(ops.COS, graph.mul(node, graph.add(node, x)) if step < 1000 else node)
    model = Model(**printer.sections((), equations={"_1": node}))
    assert sum(map(len, model.definitions.values())) < 30 * 3000
    assert value_of(model, 0.3) == graph.values([node], {x: 0.3})[0]


@pytest.mark.parametrize("text", ["x < 1 or x < 2 and x == 3 or x <= 4", "2*((x < 1 or 2 < x) and x < 3) + (x < 0)"])
def test_conditions_are_printed_with_their_connectives(text):
    parsed, printer = Model({"x": text})._parsed, Printer()
    printer.graph, printer.names = parsed.graph, {parsed.states[0]: "x"}
    printed = printer.sections((), equations={"x": parsed.rates[0]})["equations"]["x"]
    assert "where" not in printed and sorted(printed) == sorted(text)
    assert all(value_of(Model({"x": printed}), x) == value_of(Model({"x": text}), x) for x in range(-1, 6))
