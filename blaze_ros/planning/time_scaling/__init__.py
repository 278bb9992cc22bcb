"""Timing a path point by point: as fast as the limits and the gaps allow at each."""
