"""Compiled bounds on splines, and conservative advancement."""
