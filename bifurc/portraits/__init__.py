"""Everything at one set of values, and what the flow does as one value is swept."""
