"""Curves of folds, branch points and Hopf points, and their points of codimension two."""
