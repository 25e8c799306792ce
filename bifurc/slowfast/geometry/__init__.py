"""The critical manifold: its window, sheets and folds."""
