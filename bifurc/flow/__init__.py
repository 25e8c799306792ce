"""Trajectories in kernels, and what they tend to. Built for many rough runs; `simulation` makes accurate ones."""
