"""Trajectories, noise, ensembles and sweeps."""
