"""Whole diagrams and the results that users hold."""
