"""Parts of a graph laid out as arrays, and the kernels that run them on numbers, packs and intervals."""
