"""Diagrams of maps, and of forced models, which are seen as maps once in each period."""
