"""A model written for solve_ivp, analysed as it stands."""

import numpy as np

import continuation as ct


def reactor(t, u, damkohler, heat, cooling):
    conversion, temperature = u
    reaction = damkohler * (1 - conversion) * np.exp(temperature)
    return [reaction - conversion, heat * reaction - (1 + cooling) * temperature]


model = ct.Model.from_function(
    reactor,
    ["conversion", "temperature"],
    {"damkohler": 0.1, "heat": 14.0, "cooling": 2.0},
    bounds={"conversion": (0, 1), "temperature": (0, 16)},
)
for regime in ct.explore(model, "damkohler", (0.01, 0.2)).regimes:
    print(regime)
