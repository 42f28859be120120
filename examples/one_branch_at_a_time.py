"""Follow the Rössler system down its period-doubling cascade, and estimate Feigenbaum's constant."""

import numpy as np

import continuation as ct

model = ct.Model(
    {"x": "-y - z", "y": "x + a*y", "z": "b + z*(x - c)"},
    parameters={"a": 0.2, "b": 0.2, "c": 2.5},
    initial={"x": 1.0, "y": 1.0, "z": 0.0},
)
branch = ct.trace_cycles(ct.simulate(model, 500), (2.5, 4.3), parameter="c")
values = []
for _ in range(5):
    doubling = branch.find("period_doubling")[-1]
    print(f"period {doubling.period:8.3f} doubles at c = {doubling.value:.8f}")
    values.append(doubling.value)
    branch = ct.trace_cycles(doubling, (2.5, 4.3))

gaps = np.diff(values)
print("ratios of the gaps, which tend to 4.669:", (gaps[:-1] / gaps[1:]).round(3))
