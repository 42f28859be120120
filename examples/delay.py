"""Nicholson's blowflies: how long a maturation time makes the population oscillate?"""

import continuation as ct

model = ct.Model(
    {"N": "P*N(t - tau)*exp(-N(t - tau)) - d*N"},
    parameters={"P": 2.0, "d": 0.175, "tau": 5.0},
    initial={"N": 1.0},
    bounds={"N": (0, 12)},
)
diagram = ct.explore(model, "tau", (1, 20))
print(diagram)
diagram.plot().figure.savefig("blowflies.png")
