"""Expression graphs, and exact work on them."""
