"""Proofs in ball arithmetic that a bifurcation point exists and is non-degenerate."""
