"""Which pairs of predation rate and harvest keep parrotfish and lionfish steady?"""

import continuation as ct

plane = ct.explore_plane(ct.load_model("lionfish"), {"m1": (0.2, 0.7), "h": (0.0, 0.2)})
print(plane)
plane.plot().figure.savefig("regions.png")
