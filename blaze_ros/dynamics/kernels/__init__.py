"""Compiled forward kinematics and inverse dynamics."""
