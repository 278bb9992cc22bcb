"""Collision scenes: the immutable scene of one plan, and the planning scene that is edited while the system runs."""
