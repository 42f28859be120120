"""Models: from text to an expression graph, and from the graph to tapes."""
