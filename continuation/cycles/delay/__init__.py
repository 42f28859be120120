"""Collocation and multipliers for the cycles of delay equations."""
