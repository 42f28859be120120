"""Integrators for ordinary and delay equations."""
