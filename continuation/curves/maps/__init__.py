"""The curves of bifurcations of a map in two parameters."""
