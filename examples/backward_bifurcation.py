"""An epidemic with an imperfect vaccine: bringing R0 below 1 does not end it."""

import continuation as ct

model = ct.Model(
    {
        "S": "mu - beta*S*I - (mu + phi)*S + gamma*I + theta*V",
        "V": "phi*S - sigma*beta*V*I - (mu + theta)*V",
        "I": "beta*(S + sigma*V)*I - (mu + gamma)*I",
    },
    parameters={"beta": 3.0, "gamma": 1.0, "mu": 0.01, "phi": 0.3, "sigma": 0.1, "theta": 0.01},
    bounds={"S": (0, 1), "V": (0, 1), "I": (0, 1)},
    definitions={"prevalence": "I/(S + V + I)"},
)
r0 = ct.reproduction_number(model, ["I"])
diagram = ct.explore(model, "beta", (1, 9)).with_infected(["I"])
print(diagram)

(fold,) = diagram.find("fold")
print(f"The disease can persist down to R0 = {fold.solution[r0]:.4f}.")
diagram.plot("prevalence", x=r0).figure.savefig("backward_bifurcation.png")
diagram.export("backward_bifurcation.tex", table="points", quantities=[r0, "prevalence"])
