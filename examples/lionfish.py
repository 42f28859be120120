"""Parrotfish as lionfish hunt them harder: untouched, then bistable, steady, and at last in booms and busts."""

import continuation as ct

diagram = ct.explore(ct.load_model("lionfish"), "m1", (0.2, 0.7))
print(diagram)

ax = diagram.plot("U")
ax.set(xlabel="predation rate $m_1$", ylabel="parrotfish (mg/L)")
ax.figure.savefig("lionfish.png")
