"""A Hindmarsh-Rose burster over its fast subsystem, with the firing rate and the phase response of a spike."""

from matplotlib import pyplot

import continuation as ct

model = ct.Model(
    {"x": "y - x^3 + 3*x^2 + I - z", "y": "1 - 5*x^2 - y", "z": "r*(4*(x + 1.6) - z)"},
    parameters={"I": 2.0, "r": 0.001},
    initial={"x": -1.4, "y": -8.8, "z": 1.9},
)
fast = ct.explore(model.freeze("z"), "z", (1.5, 2.4))
print(fast)

(spiking,) = fast.at(1.9).cycles
with pyplot.rc_context({"font.size": 8}):
    figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(7, 2.3), layout="constrained")
    fast.plot("x", trajectory=ct.simulate(model, 1000), ax=left, legend=False)
    fast.plot("frequency", ax=middle, legend=False)
    spiking.phase_response().plot("x", ax=right)
    figure.savefig("burster.png")
