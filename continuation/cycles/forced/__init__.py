"""Periodic responses to a periodic forcing."""
