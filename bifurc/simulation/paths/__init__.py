"""Deterministic paths, with error control."""
