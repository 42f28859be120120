"""A fish stock that needs numbers to breed: the yield against the effort, and the stocks that recover."""

import continuation as ct

model = ct.Model(
    {"young": "b*adults^2/(A + adults) - (g + m + c*young)*young", "adults": "g*young - d*adults - Y"},
    {"b": 3, "A": 200, "g": 0.5, "m": 0.3, "c": 0.001, "d": 0.2, "E": 0.3},
    bounds={"young": "0:", "adults": "0:"},
    definitions={"Y": "E*adults"},
)

diagram = ct.explore(model, "E", (0, 1))
(best,), (collapse,) = [point for point in diagram.extrema("Y") if point.solution.stable], diagram.find("fold")
print(f"The greatest yield is {best.solution['Y']:.1f}, at E = {best.value:.4f}.")
print(f"The stock collapses at E = {collapse.value:.4f}.")
diagram.plot("Y").figure.savefig("yield.png")

basins = ct.basins(model.with_parameters({"E": 0.95 * collapse.value}), {"young": (0, 1200), "adults": (0, 700)})
print(basins)
basins.plot().figure.savefig("basins.png")
