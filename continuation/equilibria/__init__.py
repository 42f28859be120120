"""Equilibria: finding them, following them, and their bifurcations."""
