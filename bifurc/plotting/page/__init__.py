"""A diagram as one interactive page."""
