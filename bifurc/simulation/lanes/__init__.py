"""Machine code that steps many runs at once."""
