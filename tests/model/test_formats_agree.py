"""The lionfish model, written out in each format."""

import functools

import pytest
from pytest import approx

import continuation as ct

CATALOGUE = ct.load_model("lionfish")

ODE = """
par r=.3,K=10,mu=.2,h=.04,c=.4,alpha1=.5,alpha=.2,m1=.5,m2=.21,a1=.1,b1=1,c1=1,a2=1,D1=.005,D2=.1
hill(x,half)=x/(half+x)
eaten=m1*u*w/(a1*w+b1*u+c1)
dU/dt=r*u-r*u^2/k-eaten
V'=alpha1*eaten-mu*v-d1*v-(1-alpha)*m2*w*hill(v,a2)
W'=mu*v-d2*w-h*hill(w,c)
init u=5,v=1,w=1.5
done
"""
REACTIONS = [
    (None, "U", "r*U*(1 - U/K)"),
    ("U", None, "m1*U*W/(a1*W + b1*U + c1)"),
    (None, "V", "alpha1*m1*U*W/(a1*W + b1*U + c1)"),
    ("V", None, "D1*V + (1 - alpha)*m2*V*W/(a2 + V)"),
    ("V", "W", "mu*V"),
    ("W", None, "D2*W + h*W/(c + W)"),
]


def rhs(t, y, p):
    U, V, W = y
    food = p.m1 * U / (p.a1 * W + p.b1 * U + p.c1)
    return [
        p.r * U * (1 - U / p.K) - food * W,
        p.alpha1 * food * W - V * (p.mu + p.D1 + (1 - p.alpha) * p.m2 * W / (p.a2 + V)),
        p.mu * V - W * (p.D2 + p.h / (p.c + W)),
    ]


def sbml_text():
    libsbml = pytest.importorskip("libsbml")
    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel()
    reef = model.createCompartment()
    reef.setId("reef"), reef.setSize(3)
    for name, value in CATALOGUE.initial.items():
        species = model.createSpecies()
        species.setId(name), species.setCompartment("reef"), species.setInitialAmount(3 * value)
    for name, value in CATALOGUE.parameters.items():
        parameter = model.createParameter()
        parameter.setId(name), parameter.setValue(value)
    for number, (used, made, rate) in enumerate(REACTIONS):
        reaction = model.createReaction()
        reaction.setId(f"reaction{number}")
        if used:
            reaction.createReactant().setSpecies(used)
        if made:
            reaction.createProduct().setSpecies(made)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(f"reef*({rate})"))
    return libsbml.writeSBMLToString(document)


@pytest.fixture(params=["function", "ode", "sbml"])
def lionfish(request, load):
    if request.param == "function":
        model = ct.Model.from_function(rhs, "U V W", CATALOGUE.parameters, CATALOGUE.initial)
    else:
        model = load(ODE, ".ode") if request.param == "ode" else load(sbml_text(), ".xml")
    return model.with_bounds(CATALOGUE.bounds)


def test_every_format_gives_the_same_trajectory(lionfish):
    found, wanted = (ct.simulate(model, 50, tolerance=1e-12) for model in (lionfish, CATALOGUE))
    assert [found[name][-1] for name in "UVW"] == approx([wanted[name][-1] for name in "UVW"], rel=1e-10)


@functools.cache
def special_points(model):
    return sorted(ct.explore(model, "m1", (0.2, 0.7)).special_points, key=lambda point: point.value)


def test_every_format_gives_the_same_points(lionfish):
    found, wanted = special_points(lionfish), special_points(CATALOGUE)
    assert [point.kind for point in found] == ["fold", "branch", "hopf"]
    assert [point.value for point in found] == approx([0.4272667, 0.451, 0.5280515], abs=1e-7)
    for point, twin in zip(found, wanted):
        assert point.value == approx(twin.value, abs=1e-10) and point.state == approx(twin.state, abs=1e-10)
