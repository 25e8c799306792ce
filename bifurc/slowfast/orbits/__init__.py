"""Singular orbits: slow arcs and jumps."""
