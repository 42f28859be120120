"""Eight runs of a smooth, autonomous, ordinary equation at once, each with steps and a method of its own."""
