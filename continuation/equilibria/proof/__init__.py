"""Prove that the branches drawn are all the equilibria, with the stability shown, and enclose their points."""
