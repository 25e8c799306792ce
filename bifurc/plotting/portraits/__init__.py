"""Phase lines, phase planes, and views of more states."""
