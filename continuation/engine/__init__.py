"""Pseudo-arclength continuation of any system with one more unknown than equations."""
