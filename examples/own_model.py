"""The whole diagram of a model in a file, as a summary and a figure."""

from pathlib import Path

import continuation as ct

model = ct.load_model(Path(__file__).with_name("allee.toml"))
diagram = ct.explore(model, "m", (0.3, 1.2))
print(diagram)
diagram.plot(view="states").savefig("allee.png")
