"""Limit cycles: collocation, multipliers, and curves of their bifurcations."""
