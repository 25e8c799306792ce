"""Making a diagram whole: finding the attractors that no branch from the start leads to."""
