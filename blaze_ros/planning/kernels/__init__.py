"""Compiled kernels for paths of waypoints."""
