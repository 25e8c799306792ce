"""Formulas as text, or as SymPy objects."""
