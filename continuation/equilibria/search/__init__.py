"""Finding equilibria with no start point, and proving that none is missed."""
