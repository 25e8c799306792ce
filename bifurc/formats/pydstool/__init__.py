"""PyDSTool's generators, and PyCont."""
