"""Compiled pose errors and inverse kinematics."""
