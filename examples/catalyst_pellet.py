"""A spherical catalyst pellet that heats itself: its effectiveness has three values for some sizes."""

import continuation as ct

pellet = ct.BoundaryProblem(
    {"c": "slope", "slope": "phi^2*rate - 2*slope/r"},
    {"phi": 0.4, "gamma": 20, "beta": 0.6},
    interval=(0, 1),
    variable="r",
    left=["slope = 0"],
    right=["c = 1"],
    bounds={"c": (0, 1)},
    definitions={"rate": "c*exp(gamma*beta*(1 - c)/(1 + beta*(1 - c)))"},
)
effectiveness = "mean(3*r^2*rate)"

diagram = ct.explore(pellet, "phi", (0.1, 2))
print(diagram)
for solution in diagram.at(0.4).solutions:
    print(f"c = {solution.state['c']:.3g} at the centre: effectiveness {solution.max[effectiveness]:.4g}")
diagram.plot(effectiveness, log=["phi", effectiveness]).figure.savefig("effectiveness.png")
diagram.plot(["c", "rate"], view="profiles", at=0.4).savefig("pellet.png")
