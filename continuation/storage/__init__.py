"""Saving and loading results, in formats that every later release reads."""
