"""Steps along a branch of cycles: compiled in batches, or singly in Python."""
