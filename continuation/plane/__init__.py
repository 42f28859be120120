"""Whole planes of two parameters, and the results that users hold."""
