"""The regimes of a diagram in two parameters: the regions between its curves."""
