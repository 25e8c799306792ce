"""Decides which curves to follow, and joins them into a diagram."""
