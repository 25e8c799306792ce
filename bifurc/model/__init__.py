"""From equations to exact derivatives to machine code."""
