"""Kinematics and inverse dynamics, at many points at once."""
