"""Which curves leave each kind of start, and following them."""
