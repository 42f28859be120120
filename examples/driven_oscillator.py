"""The resonance curve of a hardening spring, with its peak and the two frequencies at which the response jumps."""

import continuation as ct

diagram = ct.explore(ct.load_model("duffing"), "omega", (0.7, 2.5))
print(diagram)

peak = max(diagram.extrema("max(x)"), key=lambda point: point.solution.max["x"])
print(f"The amplitude peaks at {peak.solution.max['x']:.5f}, where omega = {peak.value:.6f}")
diagram.plot("max(x)").figure.savefig("driven_oscillator.png")
