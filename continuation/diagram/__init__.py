"""Whole diagrams in one parameter, and the results that users hold."""
