"""Long-run behaviour by simulation: exponents, sections, orbit diagrams and invasion."""
