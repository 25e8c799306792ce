"""Finding equilibria from guesses, and saying why there is none."""
