"""Curves of equilibria and of their bifurcations, and normal forms."""
