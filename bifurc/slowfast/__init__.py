"""Slow-fast analysis: critical manifolds, folds, singular cycles and canards."""
