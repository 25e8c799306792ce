"""Floquet multipliers and periodic normal forms."""
