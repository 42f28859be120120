"""Analyses beyond continuation: stability criteria, structure, long-run behaviour, sensitivity and sweeps."""
