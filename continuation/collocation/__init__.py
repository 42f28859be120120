"""One segment of an orbit as a piecewise polynomial, and Newton's method for it."""
