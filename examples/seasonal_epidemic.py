"""Measles under seasonal contacts: where annual epidemics turn biennial, and a three-year cycle beside them."""

import continuation as ct

diagram = ct.explore(ct.load_model("seasonal_seir"), "beta1", (0, 0.12))
print(diagram)

for cycle in diagram.at(0.1).cycles:
    if cycle.stable:
        print(f"Every {cycle.multiple} years, with a peak prevalence of {cycle.max['I']:.2%}")
diagram.plot("I", log="I").figure.savefig("seasonal_epidemic.png")
