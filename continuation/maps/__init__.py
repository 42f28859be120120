"""The periodic orbits of maps."""
