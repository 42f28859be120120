"""Two-point boundary value problems with a parameter."""
