"""Checking that a trajectory is collision-free and within its limits, independently of the optimiser."""
