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


@pytest.mark.parametrize("text, value", [("1/4", 1), ("1e-0.6", 1), ("1.5[0,2]", 1.5), ("pi", 0)])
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
        ("global 2 {x-1} {x=0}", "sign 1, -1 or 0"),
        ("global 1 {x-1} {y=0}", "sets 'y', which is not"),
        ("global 1 {x-1} {x=oops}", "uses 'oops'"),
        ("global 1 {x-1} {x=0}\n@ meth=disc", "map cannot have resets"),
        ("q=int{exp(-t)#x}", "volterra"),
        ("u(t)=x+int[.5]{1#u}", "volterra"),
        ("markov z 2", "jumps .markov"),
        ("table w w.tab", "no file 'w.tab' beside"),
        ("table w % 1 0 1 t", "at least 2"),
        ("q=w(t)\ntable w % 3 0 1 x*t", "table that uses a state"),
        ("special k=conv(even,9,2,w,x)", "networks .special"),
        ("export {x} {y}", "code .export"),
        ("0=x-1", "Algebraic"),
        ("solv y=1", "Algebraic"),
        ("#include other.ode", "another file"),
        ("y'=delay(x,x)\n@ delay=1", "state-dependent"),
        ("par X=1", "twice, first on line 1"),
        ("par a=1,5", "decimals with a point"),
        ("x(0)=1,5", "decimals with a point"),
        ("q=1,5", "decimals with a point"),
        ("q=2x", "no operator"),
        ("q=a\naux a=x", "only an aux"),
        ("init y=1", "no equation"),
        ("q=shift(x,2)", "past the last"),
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


@pytest.mark.parametrize(
    "text, start, wanted",
    [
        ("x[1..3]'=0\nx[1..3](0)=0.1*[j]", [0.1, 0.2, 0.3], [0, 0, 0]),
        ("par a=3\nx[1..2]'=0\nx[1..2](0)=a*[j]+t", [3, 6], [0, 0]),
        ("k(T)=exp(-1/T)\nx'=k(1)", [0], [math.exp(-1)]),
        ("x[1..2]'=1 # as in [1..2]\ny'=x[2]+x[3-2]+1\ninit x[2]=4", [0, 4, 0], [1, 1, 5]),
        ("x'=1\nb (x'-1)\nbndry -x", [0], [1]),
        (
            "par a=1\nnumber c=7\n!d=9\npar b=2\nq=4\nx'=shift(a,1)+10*shift(a,2)+100*shift(b,0)\ny'=shift(y,1)",
            [0, 0],
            [297, 4],
        ),
        ("param k=20;\ninit x=2;\nx'=k+erfc(6)*1e17;", [2], [22.1519736712]),
        ("x'=besselj(1.7,2)+lgamma(3)", [0], [0.5767248078 + math.log(2)]),
    ],
)
def test_lines_as_people_write_them(ode, rates, text, start, wanted):
    model = ode(text)
    assert list(model.initial.values()) == approx(start) and rates(model, *start) == approx(wanted)


def test_time_and_maps(ode, law):
    assert law(ode("q=sin(t)\nx'=q-x"), 2, 1) == approx([math.sin(2) - 1])
    with pytest.warns(UserWarning, match="t0 = 5"):
        assert law(ode("x'=t\n@ t0=5"), 2, 0) == [7]
    for text in ("x(t+1)=x+t", "x'=x+t\n@ total=5, METH=disc", "x'=x+t\n@ meth=rk4\n@ method = 0"):
        assert ode(text).discrete and law(ode(text), 2, 1) == [3]
    assert not ode("x'=x\n@ meth=disc\n@ meth=8").discrete


def test_a_reset_sees_the_states_set_before_it_and_the_old_parameters(ode, jump):
    model = ode(
        "x'=1\ny'=0\nq=2*x\npar a=1\nglobal -1 {x-.5} {X=-3; a=7; y=x+10*q+100*a; out_put=1;}\nglobal 0 t {y=1}"
    )
    assert jump(model, 0, 1, 0.5, 0) == {"x": -3, "a": 7, "y": 107}
    assert jump(model, 0, 1, 0.6, 0) is None
    assert jump(model, 1, 0, 0, 0) == {"y": 1} and model.events[1]["at_start"]


@pytest.mark.parametrize(
    "table, wanted",
    [
        ("% 5 -1 3 a*sq(t)", [2.5, 0.5, 2.5, 9, 14]),
        ("w.tab", [2.5, 0.5, 2.5, 9, 14]),
        ("iw.tab", [2.5, 1, 1, 9, 14]),
        ('"data/sw.tab"', [2.5, 0.5, 2.25, 9, 14]),
    ],
)
def test_tables_interpolate_and_extrapolate(ode, law, tmp_path, table, wanted):
    """The values are the squares of -1, 0, 1, 2 and 3."""
    (tmp_path / "data").mkdir()
    for style, name in (("", "w.tab"), ("i", "iw.tab"), ("s", "data/sw.tab")):
        (tmp_path / name).write_text(f"{style}5\r\n-1\r\n3\r\n1\r\n0\r\n1 one\r\n4\r\n9\r\n")
    model = ode(f"par a=1\nsq(u)=u*t\ntable w {table}\nx'=w(t)\ny'=w(1.5)")
    assert [law(model, t, 0, 0)[0] for t in (-2.5, -0.5, 1.5, 3, 4)] == approx(wanted)
    assert law(model, 0, 0, 0)[1] == approx(wanted[2])


@pytest.mark.parametrize(
    "text, message", [("3\n0\n1\n5\n6", ": .*2 values"), ("2\n0\n1\n\n0,5\n1", ", line 5: .*point")]
)
def test_a_faulty_table_is_named(ode, tmp_path, text, message):
    (tmp_path / "w.tab").write_text(text)
    with pytest.raises(ModelError, match=f"^[^,]*w.tab{message}"):
        ode("table w w.tab\nx'=w(x)")
