"""Canard points, explosions and folded nodes."""
