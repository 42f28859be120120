"""One analysis at many sets of parameter values, and what those say about sensitivity."""
