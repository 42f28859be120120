import math
import random

import pytest
from pytest import approx

from continuation import Model, ModelError


@pytest.mark.parametrize(
    "text, value",
    [
        ("-x^2", -9),
        ("2^3^2", 512),
        ("2**-1*x", 1.5),
        ("x - 1 - 1", 1),
        ("12/x/2", 2),
        ("2*-x", -6),
        ("1 + 1 < x", 1),
        ("(x >= 3) + (x != 3) + (x == 3) + (x > 3)", 2),
        ("where(x < 0, log(-x), 7)", 7),
        ("max(1, x, 2) + min(x, -1)", 2),
        ("log10(1000) + .5e1 + 1.", 9),
        ("np.exp(0*x) + math.cos(np.pi) + np.maximum(x, 4)", 4),
        ("−2 × x ÷ 4 – 1", -2.5),
        ("x² + x⁻¹·3", 10),
        ("1.5×10⁻³*x", 0.0045),
        ("cos(π)\u00a0+\u200b 𝑥", 2),
        ("x ≥ 3", 1),
        ("2·10³ + 1.5·10^2*x", 2450),
        ("(1 < x < 2) + 2*(2 < x <= 3 < 4)", 2),
        ("x > 1 or x > 5 and x < 0", 1),
        ("x > 1 & x < 2 | not x == 3", 0),
        ("not x < 2 && not not x", 1),
        ("mod(-x, 2) + 10*(2*x % 4) + 100*ceil(x/2)", 221),
        ("heaviside(x - 3) + heav(2 - x) + np.heaviside(x - 3, 0.25)", 1.25),
    ],
)
def test_precedence_and_signs(rates, text, value):
    assert rates(Model({"x": text}), 3) == [approx(value, rel=1e-14)]


def test_random_expressions_mean_what_they_mean_in_python(rates):
    generator = random.Random(1)

    def expression(depth):
        if not depth:
            return generator.choice(["x", "1.5", "2", "-x"])
        a, b = expression(depth - 1), expression(generator.randrange(depth))
        return generator.choice(
            [f"{a} + {b}", f"{a} - {b}", f"{a}*{b}", f"{a}/1.25", f"({a})**2", f"-({a})", f"sin({a})"]
        )

    for _ in range(100):
        text = expression(4)
        assert rates(Model({"x": text}), 0.7) == [approx(eval(text, {"x": 0.7, "sin": math.sin}), abs=1e-9)], text


def test_declared_names_win_over_anything_built_in(rates):
    values = {"lambda": 1, "E": 2, "I": 3, "S": 4, "gamma": 5, "t0": 6, "pi": 7, "exp": 8, "e": 9, "inf": 10}
    assert rates(Model({"x": " + ".join(values)}, values), 0) == [55]


def test_greek_letters_and_subscripts_match_their_spelling_unless_both_are_declared(rates):
    assert rates(Model({"x₁": "α*x1 + mu + q₂"}, {"alpha": 2, "µ": 1}, definitions={"q2": "δ", "delta": "4"}), 3) == [
        11
    ]
    assert rates(Model({"x": "α - alpha"}, {"α": 5, "alpha": 2}), 0) == [3]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("2x", "no operator between '2' and 'x'"),
        ("1,5*x", "decimals with a point"),
        ("k*x", "Did you mean 'K'"),
        ("K(1 - x)", r"K\*\(...\) for a product"),
        ("(x + 1", "never closed"),
        ("x +", "ends after '\\+'"),
        (" ", "is empty"),
        ("ln(x)", "natural logarithm is 'log'"),
        ("exp", "without an argument"),
        ("exp(x, 1)", "it takes 1"),
        ("e^x", r"Write exp\("),
        ("gamma*x", "'gamma', which is not a state or a parameter"),
        ("k1(1 - x)", "not declared. The Bessel function is special.k1"),
        ("besselj(K, x)", "fixed whole number"),
        ("besselj(0.5, x)", "fixed whole number"),
        ("x*5% - x", "percentage"),
        ("0.5 % K", "a comment after #"),
        ("0·5*x", "two readings"),
        ("!(x > 1)", "Write 'not'"),
        ("K*[1 - x]", "round brackets"),
        ("x/2×10³", "two readings"),
        ("1e999", "too large"),
        ("__import__('os')", "unexpected"),
        ("(" * 5000 + "x" + ")" * 5000, "nested more than"),
        ("-" * 5000 + "x", "nested more than"),
    ],
    ids=lambda value: value[:20],
)
def test_messages_name_the_equation_and_the_cause(text, cause):
    with pytest.raises(ModelError, match=f"The equation for 'x'.*{cause}"):
        Model({"x": text}, {"K": 1})


def test_the_caret_points_at_the_fault():
    with pytest.raises(ModelError) as caught:
        Model({"x": "x*(1 - oops)"})
    _, excerpt, caret = str(caught.value).splitlines()
    assert excerpt[caret.index("^") :].startswith("oops")
