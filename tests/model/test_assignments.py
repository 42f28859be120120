import math

import pytest

from continuation import Model, ModelError
from continuation.model.assignments import parse_bounds, parse_initial, parse_set, parse_vary

MODEL = Model({"x": "alpha - m1*x + β*K + q"}, {"alpha": 1, "m1": 2, "β": 3, "K": 4}, definitions={"q": "2*K"})


@pytest.mark.parametrize(
    "typed, meant",
    [
        ("α=0.5", {"alpha": 0.5}),
        (" m₁ = −2 ", {"m1": -2}),
        ("beta=1.5×10⁻³", {"β": 0.0015}),
        ("K='8/3'", {"K": 8 / 3}),
        ("K=1e–3", {"K": 0.001}),
        ("K=2*π", {"K": 2 * math.pi}),
    ],
)
def test_set_reads_what_is_typed_or_pasted(typed, meant):
    assert parse_set(MODEL, [typed]) == meant


def test_ranges_keep_their_order_and_bounds_may_be_open():
    assert list(parse_vary(MODEL, ["m₁=−1:.5", "α=[0, 2]"]).items()) == [("m1", (-1, 0.5)), ("alpha", (0, 2))]
    assert parse_bounds(MODEL, ["x=0:"]) == parse_bounds(MODEL, ["x=0:∞"]) == {"x": (0, math.inf)}
    assert parse_initial(MODEL, ["𝑥=2"]) == {"x": 2}


@pytest.mark.parametrize(
    "parse, typed, cause",
    [
        (parse_set, ["K=1,5"], "decimals with a point"),
        (parse_set, ["k=1"], "Did you mean 'K'"),
        (parse_set, ["x=1"], "is a state"),
        (parse_set, ["q=1"], "definition"),
        (parse_set, ["K"], "name=value"),
        (parse_set, ["K=1,m1=2"], "one name=value"),
        (parse_set, ["K=inf"], "finite"),
        (parse_set, ["K=2x"], "must be a number"),
        (parse_set, ["α=1", "alpha=2"], "twice"),
        (parse_vary, ["K=0,5:1,5"], "decimals with a point"),
        (parse_vary, ["K=0,5"], "two numbers"),
        (parse_vary, ["K=0.2–0.7"], "two numbers"),
        (parse_vary, ["K=2:1"], "reversed"),
        (parse_vary, ["K=0:"], "must be a number"),
        (parse_vary, ["K=0:inf"], "finite"),
        (parse_bounds, ["K=0:1"], "not a state"),
    ],
)
def test_bad_arguments_name_the_option_and_the_cause(parse, typed, cause):
    with pytest.raises(ModelError, match=f"^--.*{cause}"):
        parse(MODEL, typed)
