"""What algebra can tell of a model: criteria of stability, signs of interactions, and rescaling."""
