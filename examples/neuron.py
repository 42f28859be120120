"""A Morris-Lecar neuron that starts to fire arbitrarily slowly, in one figure two columns wide."""

from matplotlib import pyplot

import continuation as ct

diagram = ct.explore(ct.load_model("morris_lecar"), "I", (-20, 150))
print(diagram)

with pyplot.rc_context({"font.size": 8}):
    figure, axes = pyplot.subplots(2, 2, figsize=(7, 6), layout="constrained")
    diagram.plot("V", ax=axes[0, 0])
    diagram.plot(view="period", ax=axes[0, 1])
    diagram.plot(view="phase", at=30, ax=axes[1, 0])
    diagram.plot("V", view="response", at=45, ax=axes[1, 1])
    figure.savefig("views.png")
