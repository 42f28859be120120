"""The roots that decide stability, for ordinary, delay and large systems."""
