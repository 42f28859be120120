"""Curves of bifurcations of cycles, and of homoclinic loops."""
