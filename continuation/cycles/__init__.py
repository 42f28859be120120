"""Limit cycles by Gauss collocation."""
