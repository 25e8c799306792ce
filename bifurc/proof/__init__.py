"""Proofs in ball arithmetic that a fold, Hopf or Bautin point exists and is non-degenerate."""
