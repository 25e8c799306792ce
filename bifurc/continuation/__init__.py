"""One curve follower. It knows nothing of differential equations."""
