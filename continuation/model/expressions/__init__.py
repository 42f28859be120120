"""The expression graph: parsing, printing and differentiating it."""
