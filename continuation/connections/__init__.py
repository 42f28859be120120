"""Homoclinic and heteroclinic orbits, as boundary value problems."""
