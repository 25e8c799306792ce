"""Doing the parts of a diagram that stand alone ahead of time, in other processes."""
