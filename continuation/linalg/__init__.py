"""Dense, complex, bordered and sparse solves, and bounds on eigenvalues."""
