"""What figures are made of: axes, lines, marks and labels."""
