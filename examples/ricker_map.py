"""Ricker's map: the cascade of doublings, with an estimate of Feigenbaum's constant, and the windows in chaos."""

import continuation as ct

diagram = ct.explore(ct.load_model("ricker"), "r", (1.5, 3.3))
print(diagram)

a, b, c = [point.value for point in diagram.find("period_doubling")][1:4]
print(f"Successive doublings lie closer by the factor {(b - a) / (c - b):.3f}")
diagram.plot().figure.savefig("ricker_map.png")
