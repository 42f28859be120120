"""Results as data for other programs."""
