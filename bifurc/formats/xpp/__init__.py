"""XPP's .ode files."""
