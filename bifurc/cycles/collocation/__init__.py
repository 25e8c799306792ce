"""Cycles as piecewise polynomials: meshes, Newton's method and measures."""
