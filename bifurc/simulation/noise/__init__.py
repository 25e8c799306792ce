"""Stochastic descriptions, and the schemes that step them."""
