import math
import pickle

import pytest
from pytest import approx

from continuation import ModelError
from continuation.model.assignments import parse_set

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def ode(load):
    return lambda text: load(text, ".ode")


@pytest.mark.parametrize(
    "formula, value",
    [
        ("2^3^2", 64),
        ("-2^2", -4),
        ("3>1+1", 2),
        ("2*1>0", 2),
        ("-1<0", 0),
        ("1+1&0", 1),
        ("2*3|0", 1),
        ("2*-x+2^-1", -5.5),
        ("2 3", 23),
        ("(x!=3)+not(x)+not(0)", 1),
        ("log(X)-ln(x)+log10(100)", 2),
        ("heav(x-3)+sign(x-3)", 1),
        ("mod(2-x,3)+flr(x/2)", 3),
        ("mod(x,-2)", 1),
        ("IF(x>5)THEN(1)ELSE(if(x>2)then(2)else(3))", 2),
        ("sum(1,4)of(i'*x)", 30),
        ("max(x,1)**2−π # a remark", 9 - math.pi),
    ],
)
def test_formulas_follow_xppauts_rules(ode, rates, formula, value):
    assert rates(ode(f"x'={formula}"), 3) == [approx(value, rel=1e-15)]


def test_declarations(ode, rates):
    model = ode(
        "# A small model\r\npotato A = 2, b=3 i=-1e-1\nnumber k=4\n!c=1/4\np = q*2\nq=f(b,\\\n A)\nf(a,x)=a-x\n"
        "dV/dt=p+C+k+I\ndone=2\nw'=done\ninit v=1\nv(0) = -3\naux p=p+t\nset s {a=9}\nb v-1\n\" {a=7}\n% prose\n"
        "@ meth=cvode\nd\nnot read"
    )
    assert (model.states, model.initial) == (("V", "w"), {"V": -3, "w": 0})
    assert (model.parameters, model.description) == ({"A": 2, "b": 3, "i": -0.1}, "A small model")
    assert rates(model, 0, 0) == approx([6.15, 2])
    assert rates(pickle.loads(pickle.dumps(model)), 0, 0) == rates(model, 0, 0)
    assert parse_set(model.with_bounds({"v": (0, 1)}), ["a=1", "B=2"]) == {"A": 1, "b": 2}


def test_arrays_blocks_and_shifts(ode, rates):
    model = ode(
        "%[1..2]\nu[j]'=[j*2]*v[j]\nv[j]'=q[j-1]\n%\nq[0..1]=[j]+10\ninit u[1..2]=[j],v[j]=5\n"
        "s'=sum(0,3)of(10^i'*shift(u1,i'))+shift(q0,1)/100"
    )
    assert model.initial == {"u1": 1, "v1": 5, "u2": 2, "v2": 5, "s": 0}
    assert rates(model, 1, 2, 3, 4, 0) == approx([4, 10, 16, 11, 4321.11])


def test_a_parameter_that_counts_terms_cannot_be_varied(ode, rates):
    with pytest.warns(UserWarning, match="line 1: 'n' is a count"):
        model = ode("par n=3\n!m=n-1\nx'=sum(0,m)of(x)/n")
    assert model.parameters == {} and rates(model, 5) == [5]


@pytest.mark.parametrize("text, value", [("1/4", 1), ("1e-0.6", 1), ("1.5[0,2]", 1.5), ("1;", 1), ("pi", 0)])
def test_only_a_values_leading_number_counts_with_a_warning(ode, text, value):
    with pytest.warns(UserWarning, match="line 2: a=.* is read as"):
        assert ode(f"x'=a\npar a={text},b=2").parameters == {"a": value, "b": 2}


def test_comments_that_are_not_comments(ode):
    with pytest.warns(UserWarning, match="follows a #"):
        assert ode("x'=a\npar a=2 # near the Hopf b=3").parameters == {"a": 2, "b": 3}
    with pytest.warns(UserWarning, match="line 2: The file ends here"):
        assert ode("x'=1\ndefine the rest\ny'=1").states == ("x",)
    with pytest.warns(UserWarning, match="would add a state"):
        assert ode("%v'=1\nx'=1").states == ("x",)


def test_histories(ode, rates):
    model = ode("x'=delay(y,tau)\ny'=f(x)\nf(u)=delay(u,tau+1)\npar tau=2\ninit x=1\ny(0)=3-t\n@ delay=9")
    assert (model.delays, model.initial, model.history) == ((2, 3), {"x": 1, "y": 3}, {"x": "0", "y": "3 - t"})
    assert rates(model, 0, 0, 1, 2, 3, 4) == [2, 3]
    with pytest.warns(UserWarning, match="exp.t. is read as 0"):
        assert ode("x'=-delay(x,1)\nx(0)=exp(t)\n@ delay=1").initial == {"x": 0}


def test_a_name_may_be_one_of_our_functions(ode, rates):
    assert rates(ode("par where=2,floor=1,max=5\nx'=if(x>0)then(flr(where*x))else(floor)+max(x,max)"), 1.7) == [8]


def test_long_chains_and_shared_calls_stay_small(ode, rates):
    doubling = "".join(f"f{k + 1}(u)=f{k}(u)+f{k}(u)\n" for k in range(40))
    model = ode(f"f0(u)=u\n{doubling}x'=f40(x)\ny'=q0\nq[0..2999]=q[j+1]+1\nq3000=sum(1,5000)of(i'*y)")
    assert rates(model, 1, 2) == [2**40, 3000 + 5000 * 5001]


@pytest.mark.parametrize(
    "line, cause",
    [
        ("wiener w", "Noise .wiener"),
        ("q=ran(1)", "Noise"),
        ("global -1 {x-1} {x=0}", "Resets .global"),
        ("@ total=5, METH=disc", "map"),
        ("y(t+1)=y", "map"),
        ("q=int{exp(-t)#x}", "volterra"),
        ("u(t)=x", "volterra"),
        ("markov z 2", "jumps .markov"),
        ("table w w.tab", "A table is"),
        ("special k=conv(even,9,2,w,x)", "networks .special"),
        ("export {x} {y}", "code .export"),
        ("0=x-1", "Algebraic"),
        ("solv y=1", "Algebraic"),
        ("#include other.ode", "another file"),
        ("y'=q\nq=sin(t)", "time"),
        ("y'=delay(x,x)\n@ delay=1", "state-dependent"),
        ("par X=1", "twice, first on line 1"),
        ("par a=1,5", "decimals with a point"),
        ("x(0)=1,5", "decimals with a point"),
        ("q=1,5", "decimals with a point"),
        ("q=2x", "no operator"),
        ("q=a\naux a=x", "only an aux"),
        ("init y=1", "no equation"),
        ("q=shift(x,1)", "past the last"),
        ("q=f(x)\nf(u)=g(u)\ng(u)=oops", "'g' of line 4, which uses 'oops'"),
        ("q=f(x)\nf(u)=f(u+1)", "call itself"),
        ("q=" + "(" * 999 + "x", "nested"),
        ("q[1..999999999]=1", "limit"),
        ("q=sum(0,1e12)of(x)", "limit"),
        ("%[1..2]\nq[j]=1", "never closed"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_line_and_reason(ode, line, cause):
    with pytest.raises(ModelError, match=f"model.ode, line 2: .*{cause}"):
        ode(f"x'=-x\n{line}")
