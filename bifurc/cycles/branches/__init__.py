"""Branches of cycles in one parameter, with their starts and ends."""
