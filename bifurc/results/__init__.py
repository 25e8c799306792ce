"""Points, branches and diagrams; their tables and files."""
